"""The steps of the ready sequences, as a station file would give them."""

from typing import Any

Step = dict[str, Any]

TESTS = (
    "check",
    "adjustment",
    "repeatability",
    "linearity",
    "response",
    "converter",
    "loss",
    "reproducibility",
)
# The roles that a test's steps may have, the first being the default.
ROLES = {
    "check": ("", "as-found"),
    "adjustment": ("as-found", "adjust", "as-left"),
    "converter": ("no", "titration"),
    "loss": ("direct", "filter", "line"),
}


def ready_steps(test: str, levels: list[float], unit: str) -> list[Step]:
    """LCSQA 2009 recommendations, §2.1 and §4; `levels` are those of a linearity test."""
    zero, span = {"gas": "zero"}, {"gas": "span"}
    if test == "linearity":
        return [
            span | {"expected": level, "prompt": f"Generate {level:g} {unit}."} if level else zero
            for level in levels
        ]
    long = {"seconds": 1800, "measure_seconds": 1200}
    adjust = {"role": "adjust", "seconds": 60, "measure_seconds": 60}
    steps: dict[str, list[Step]] = {
        "check": [zero, span],
        "adjustment": [
            zero,
            span,
            zero | adjust | {"prompt": "Once the reading is steady, adjust the analyser's zero."},
            span | adjust | {"prompt": "Once the reading is steady, adjust the analyser's span."},
            zero | {"role": "as-left"},
            span | {"role": "as-left"},
        ],
        "repeatability": [{**zero, **long}, {**span, **long}],
        "response": [zero, span, zero],
        "converter": [
            span | {"prompt": "Generate NO alone, with the ozone off."},
            span | {"role": "titration", "prompt": "Add ozone, to turn about half of the NO into NO2."},
        ],
        "loss": [
            span | {"prompt": "Inject span gas at the filter holder, without the filter."},
            span | {"role": "filter", "prompt": "Put the used filter back, and inject at the same place."},
            span | {"role": "line", "prompt": "Inject at the inlet of the sampling line."},
        ],
        "reproducibility": [{"gas": "sample", "seconds": 86400}],
    }
    return steps[test]
