"""The steps of the ready tests, spelt as a station file would spell them."""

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
AS_FOUND = "as-found"
ADJUST = "adjust"
AS_LEFT = "as-left"
OZONE_OFF = "ozone-off"
OZONE_ON = "ozone-on"
INLET = "inlet"
FILTER = "filter"
DIRECT = "direct"
ROLES = {
    "adjustment": (AS_FOUND, ADJUST, AS_LEFT),
    "converter": (OZONE_OFF, OZONE_ON),
    "loss": (INLET, FILTER, DIRECT),
}
# LCSQA 2009 recommendations, §4.3.1.
LINEARITY_PERCENTS = (80, 40, 0, 60, 20, 95)

_ADJUST = "Wait for a steady reading, then adjust the analyser's {} at its front panel."
_STEPS = {
    "check": [("zero", "", ""), ("span", "", "")],
    "repeatability": [("zero", "", ""), ("span", "", "")],
    "response": [("zero", "", ""), ("span", "", ""), ("zero", "", "")],
    "adjustment": [
        ("zero", AS_FOUND, ""),
        ("span", AS_FOUND, ""),
        ("zero", ADJUST, _ADJUST.format("zero")),
        ("span", ADJUST, _ADJUST.format("span")),
        ("zero", AS_LEFT, ""),
        ("span", AS_LEFT, ""),
    ],
    "converter": [
        ("span", OZONE_OFF, "Supply NO from the titration unit, with its ozone off."),
        ("span", OZONE_ON, "Turn the ozone on, to titrate about half of the NO. Leave the flows alone."),
    ],
    "loss": [
        ("span", INLET, "Supply span gas at the sampling head, through the line and the used filter."),
        ("span", FILTER, "Supply the same gas just before the filter holder, with the used filter in."),
        ("span", DIRECT, "Take the filter out, and supply the same gas just before the filter holder."),
    ],
    "reproducibility": [("sample", "", "Put both analysers on the same ambient air.")],
}


def ready_steps(test: str) -> list[Step]:
    """For every test but linearity."""
    return [
        {"gas": gas}
        | ({"role": role} if role else {})
        | ({"prompt": prompt} if prompt else {})
        | ({"seconds": 30, "measure_seconds": 30, "until_stable": False} if role == ADJUST else {})
        for gas, role, prompt in _STEPS[test]
    ]


def linearity_steps(levels: list[float], channels: list[str], unit: str) -> list[Step]:
    return [
        {"gas": "span", "prompt": f"Supply {level:g} {unit}.", "expected": dict.fromkeys(channels, level)}
        if level
        else {"gas": "zero"}
        for level in levels
    ]
