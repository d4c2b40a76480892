"""Runs every worked example and gathers the report, as plain JSON."""

import importlib
import math
import platform
from dataclasses import asdict
from typing import Any

from agent import __version__
from agent.errors import OperationError
from agent.times import format_time
from agent.validation.example import Example

REPORT_VERSION = 1
# Named one by one, so that a module lost from an installation is an error and not a shorter report.
MODULES = ("gas", "means", "chain", "particulates", "equivalence", "emission", "correction")
MATCH = "match"
MISMATCH = "MISMATCH"
# A difference equal to the tolerance must not fail on its binary representation.
_FLOAT_SLACK = 1e-12


def judge(example: Example) -> dict[str, Any]:
    """An example that raises, or gives no finite number, is a mismatch."""
    ours = None
    error = None
    try:
        value = float(example.compute())
        if not math.isfinite(value):
            raise ValueError(f"the result is {value}")
        ours = value
    except Exception as raised:
        error = f"{type(raised).__name__}: {raised}"
    allowed = example.tolerance + _FLOAT_SLACK * abs(example.published)
    agrees = ours is not None and abs(ours - example.published) <= allowed
    stated = ("source", "clause", "what", "unit", "published", "tolerance")
    row = {key: getattr(example, key) for key in stated}
    return row | {"ours": ours, "error": error, "verdict": MATCH if agrees else MISMATCH}


def build_report(now_s: int) -> dict[str, Any]:
    rows = []
    contradictions = []
    omissions = []
    for name in MODULES:
        try:
            module = importlib.import_module(f"agent.validation.{name}")
            examples = module.examples()
            contradictions += [asdict(each) for each in module.CONTRADICTIONS]
        except Exception as error:
            raise OperationError(f"the {name} examples cannot be loaded: {error!r}") from error
        if not examples:
            raise OperationError(f"the {name} examples cannot be loaded: there are none")
        omissions += [asdict(each) for each in getattr(module, "OMISSIONS", [])]
        rows += [judge(example) for example in examples]
    mismatches = sum(row["verdict"] != MATCH for row in rows)
    return {
        "version": REPORT_VERSION,
        "date": format_time(now_s),
        "product": f"aqstation {__version__}",
        "platform": f"{platform.python_implementation()} {platform.python_version()}, {platform.platform()}",
        "passed": not mismatches,
        "mismatches": mismatches,
        "examples": rows,
        "contradictions": contradictions,
        "not_recomputed": omissions,
    }
