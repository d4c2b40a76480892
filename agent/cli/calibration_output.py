"""A calibration's result, for the terminal."""

from typing import Final

from agent.bodies.run import Criterion, RunResult, StepResult
from agent.calibration.evaluation import evaluation_of
from agent.cli.output import print_table

_VERDICTS = {True: "passed", False: "FAILED", None: "not judged"}
_NUMBERS: Final = ("expected", "measured", "deviation", "deviation_percent", "s")


def print_evaluation(document: RunResult) -> None:
    evaluation = evaluation_of(document)
    serials = {name: about["serial"] for name, about in document["channels"].items() if about.get("serial")}
    if serials:
        print(
            "Serial numbers: " + ", ".join(f"{name} {serial}" for name, serial in serials.items()), end="\n\n"
        )
    if evaluation["steps"]:
        header = ("step", "channel", "expected", "measured", "deviation", "%", "s", "n", "unit")
        print_table(header, map(_step_row, evaluation["steps"]))
        print()
    if evaluation["criteria"]:
        header_of_criteria = ("channel", "criterion", "value", "limit", "unit", "result", "")
        print_table(header_of_criteria, map(_criterion_row, evaluation["criteria"]))
        print()
    for note in evaluation["notes"]:
        print(note)
    has_failed = any(each["passed"] is False for each in evaluation["criteria"])
    print(f"Verdict: {_VERDICTS[evaluation['passed'] or (False if has_failed else None)]}")


def _step_row(step: StepResult) -> list[object]:
    numbers = [_number(step[key]) for key in _NUMBERS]
    return [f"{step['gas']} {step['role']}".strip(), step["channel"], *numbers, step["n"], step["unit"]]


def _criterion_row(each: Criterion) -> list[object]:
    outcome = _VERDICTS[each["passed"]], "" if each["confirmed"] else "limit unconfirmed"
    return [
        each["channel"],
        each["name"],
        _number(each["value"]),
        f"{each['limit']:g}",
        each["unit"],
        *outcome,
    ]


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:z.3f}"
