"""A titration in progress, kept in a file. The command and the page both guide it through this."""

import json
import re
from pathlib import Path

from agent.files import write_atomically
from agent.metrology.transfer import Inputs, acceptance_tests, read_inputs
from agent.times import DAY_S, format_time, parse_time
from userfiles.errors import InputError
from userfiles.settings import Table, load_toml

# Steps 4, 6, 8 and 10 of the LCSQA calibration chain guide, §5.2.2. A return to zero precedes each.
READINGS = (
    ("verifications", "the reference"),
    ("readings", "the standard to titrate"),
    ("readings", "the standard to titrate again"),
    ("verifications", "the reference again"),
)
_NUMBER = re.compile(r"-?[0-9]{1,9}([.,][0-9]{1,9})?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


class TitrationRecord:
    """Every answer is on the disk as soon as it is taken."""

    def __init__(self, record: Path) -> None:
        self.record = record
        table = load_toml(record) if record.exists() else Table({}, record)
        self.inputs = read_inputs(table, complete=False)
        if (len(self.inputs["verifications"]), len(self.inputs["readings"])) not in (
            (0, 0), (1, 0), (1, 1), (1, 2), (2, 2),
        ):  # fmt: skip
            raise table.error("readings", "the order is one verification, two readings, one verification")

    @property
    def readings_taken(self) -> int:
        return len(self.inputs["verifications"]) + len(self.inputs["readings"])

    @property
    def steady_within(self) -> tuple[float, str]:
        """How little a reading may move in 10 minutes, and the unit."""
        return (0.3, "µmol/mol") if self.inputs["pollutant"] == "CO" else (1, "nmol/mol")

    def is_over(self) -> bool:
        """It ends with the last reading, or at the first failed test."""
        failed = not all(test["passed"] for test in acceptance_tests(self.inputs))
        return failed or len(self.inputs["verifications"]) == 2

    def note_adjustment(self, now_s: float) -> None:
        self.save({"started": format_time(now_s)})

    def has_lapsed(self, now_s: float) -> bool:
        # §5: repeatability conditions hold for one day.
        return "started" in self.inputs and now_s - parse_time(self.inputs["started"], "started") > DAY_S

    def check_same_day(self, now_s: float) -> None:
        if self.has_lapsed(now_s):
            raise InputError(self.record, "started", "is over a day ago; start again with a new record")

    def add_reading(self, reading: float, now_s: float) -> None:
        self.check_same_day(now_s)
        key, _ = READINGS[self.readings_taken]
        self.save({key: [*self.inputs[key], reading]})

    def save(self, answers: Inputs) -> None:
        inputs = read_inputs(Table(self.inputs | answers, self.record), complete=False)
        if inputs != self.inputs:
            # Printable text, finite numbers and lists of them are spelt in TOML as in JSON.
            lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in inputs.items())
            write_atomically(self.record, "".join(lines).encode(), durable=True)
            self.inputs = inputs


def typed_number(answer: str) -> float:
    """A figure as a person types it, with either decimal mark. Else ValueError."""
    if _MAYBE_THOUSANDS.fullmatch(answer):
        raise ValueError(f"the comma in {answer} may mark thousands; use a decimal point, or no mark")
    if not _NUMBER.fullmatch(answer):
        raise ValueError("type a number alone, such as 188.5 or 188,5")
    return float(answer.replace(",", "."))
