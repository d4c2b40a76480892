"""Prints a calibration's evaluation."""

from typing import Any

from agent.calibration.evaluation import evaluation_of
from agent.cli.output import print_table
from agent.times import format_time

_VERDICTS = {True: "passed", False: "FAILED", None: ""}


def print_evaluation(document: dict[str, Any]) -> None:
    evaluation = evaluation_of(document)
    print(f"{document['sequence']} ({document['test']}), {format_time(document['start_s'])}\n")
    columns = ("gas", "role", "channel", "expected", "measured", "deviation", "s", "n", "unit")
    print_table(columns, [[_shown(step[key]) for key in columns] for step in evaluation["steps"]])
    print()
    print_table(
        ("channel", "criterion", "value", "limit", "unit", "verdict"),
        [
            (
                each["channel"],
                each["name"],
                _shown(each["value"], 3),
                _limit(each),
                each["unit"],
                _VERDICTS[each["passed"]],
            )
            for each in evaluation["criteria"]
        ],
    )
    if not all(each["confirmed"] for each in evaluation["criteria"]):
        print("* a default that we could not confirm in the EN standards; set your network's own")
    for note in filter(None, [document["failure"], *evaluation["notes"]]):
        print(note)
    print(f"\nVerdict: {'passed' if evaluation['passed'] else 'NOT PASSED'}")


def _limit(criterion: dict[str, Any]) -> str | None:
    limit = criterion["limit"]
    return None if limit is None else f"{limit:g}{'' if criterion['confirmed'] else '*'}"


def _shown(value: object, digits: int = 5) -> object:
    return f"{value:.{digits}g}" if isinstance(value, float) else value
