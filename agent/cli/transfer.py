"""Guides the level-2 titration of a gas standard, step by step, with its acceptance tests.

Every answer is saved in the record at once; the same command takes up an interrupted titration. With a
station file, the analyser is coded M, Enter takes its live value, and the result is stored.

example: aqstation transfer station.toml --channel NO --record cylinder-12.toml --html cylinder-12.html
"""

import argparse
import re
import sys
import time
from pathlib import Path

from agent.cli.calc_transfer import add_outputs, report, toml_value
from agent.cli.output import add_operator
from agent.cli.transfer_station import hold_maintenance, live_reading, store_result
from agent.config.station import StationConfig, load_station
from agent.errors import OperationError
from agent.files import write_atomically
from agent.metrology.transfer import FIGURES, GASES, Inputs, acceptance_tests, read_inputs, titrate, unit_of
from agent.times import DAY_S, format_time, parse_time
from userfiles.errors import InputError
from userfiles.settings import Table, load_toml

_IDENTITY = {
    "pollutant": f"Pollutant ({', '.join(GASES)})",
    "name": "Name of the standard to titrate",
    "certificate": "Number of the certificate to issue",
    "expires": "Valid until (YYYY-MM-DD)",
}
# Steps 4, 6, 8 and 10 of the LCSQA calibration chain guide, §5.2.2. A return to zero precedes each.
_READINGS = (
    ("verifications", "the reference"),
    ("readings", "the standard to titrate"),
    ("readings", "the standard to titrate again"),
    ("verifications", "the reference again"),
)
_NUMBER = re.compile(r"-?[0-9]{1,9}([.,][0-9]{1,9})?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", type=Path, nargs="?", help="the station file, if the analyser is in one")
    add("--channel", metavar="C", help="the analyser's channel; needed with CONFIG")
    add("--record", type=Path, required=True, metavar="FILE", help="keeps the answers; one per titration")
    add_operator(parser)
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    if bool(arguments.config) != bool(arguments.channel):
        raise InputError("", "--channel", "give both a station file and a channel, or neither")
    station = load_station(arguments.config) if arguments.config else None
    titration = Titration(arguments.record, station, arguments.channel)
    titration.prepare({"operator": arguments.operator, "note": arguments.note})
    titration.measure()
    result = titrate(titration.inputs)
    if station:
        store_result(station, result)
        _say("Stored. Reconnect the sample line; once it has settled, end M with aqstation maintenance.")
    return report(result, arguments)


class Titration:
    def __init__(self, record: Path, station: StationConfig | None, channel: str) -> None:
        self.record, self.station, self.channel = record, station, channel
        table = load_toml(record) if record.exists() else Table({}, record)
        self.inputs = read_inputs(table, complete=False)
        if (len(self.inputs["verifications"]), len(self.inputs["readings"])) not in (
            (0, 0), (1, 0), (1, 1), (1, 2), (2, 2),
        ):  # fmt: skip
            raise table.error("readings", "the order is one verification, two readings, one verification")

    def prepare(self, labels: dict[str, str]) -> None:
        """Asks for whatever the record lacks before the first step."""
        known = {key: text for key, text in labels.items() if text.strip() and key not in self.inputs}
        if self.station:
            pollutant = self.station.channel(self.channel).pollutant
            if pollutant is None or pollutant.name not in GASES:
                raise InputError(self.station.path, "--channel", f"{self.channel} is not a gas channel")
            if self.inputs.get("pollutant", pollutant.name) != pollutant.name:
                raise InputError(self.record, "pollutant", f"the channel measures {pollutant.name}")
            known["pollutant"] = pollutant.name
        self._save(known)
        for key, question in (_IDENTITY | FIGURES).items():
            while key not in self.inputs:
                answer = self._ask(f"{question}, in {unit_of(self.inputs)}" if key in FIGURES else question)
                try:
                    self._save({key: _number(answer) if key in FIGURES else answer})
                except (ValueError, InputError) as error:
                    _say(f"  Not taken: {error}")

    def measure(self) -> None:
        """Runs the steps that remain, and stops at the first failed test."""
        if self._is_over():
            _say(f"{self.record} holds a finished titration, shown again. A new one needs a new record.")
        elif not self.inputs["verifications"]:
            band = "0.3 µmol/mol" if self.inputs["pollutant"] == "CO" else "1 nmol/mol"
            _say(f"At each injection, wait until the reading has stayed within ±{band} for 10 minutes.")
            self._step(1, "Inject zero gas and adjust the analyser to read 0. Enter when done")
            reference = self.inputs["reference"]
            self._step(
                2, f"Inject the reference and adjust the analyser to read {reference:g}. Enter when done"
            )
            self._save({"started": format_time(time.time())})
        if "started" not in self.inputs:
            raise InputError(self.record, "started", "is required with readings: when were they taken?")
        while not self._is_over():
            self._check_same_day()
            taken = len(self.inputs["verifications"]) + len(self.inputs["readings"])
            key, gas = _READINGS[taken]
            self._step(3 + 2 * taken, "Return to near zero. Enter when done")
            reading = self._reading(4 + 2 * taken, gas)
            self._check_same_day()
            earlier = len(acceptance_tests(self.inputs))
            self._save({key: [*self.inputs[key], reading]})
            for test in acceptance_tests(self.inputs)[earlier:]:
                verdict = "passed" if test["passed"] else "FAILED"
                _say(
                    f"  {test['name']}: difference {test['difference']:g}, limit {test['limit']:g}, {verdict}"
                )

    def _is_over(self) -> bool:
        failed = not all(test["passed"] for test in acceptance_tests(self.inputs))
        return failed or len(self.inputs["verifications"]) == 2

    def _check_same_day(self) -> None:
        # §5: repeatability conditions hold for one day.
        if time.time() - parse_time(self.inputs["started"], "started") > DAY_S:
            raise InputError(self.record, "started", "is over a day ago; start again with a new record")

    def _reading(self, number: int, gas: str) -> float:
        live = " (Enter takes the live value)" if self.station else ""
        while True:
            answer = self._step(number, f"Inject {gas}. Stable reading in {unit_of(self.inputs)}{live}")
            try:
                if answer or not self.station:
                    return _number(answer)
                reading = live_reading(self.station, self.channel, self.inputs["resolution"])
            except ValueError as error:
                _say(f"  Not taken: {error}")
            else:
                _say(f"  Live value: {reading:g}")
                return reading

    def _step(self, number: int, instruction: str) -> str:
        if self.station:
            hold_maintenance(self.station, self.channel, self.inputs.get("operator", ""))
        return self._ask(f"Step {number} of 10. {instruction}")

    def _ask(self, question: str) -> str:
        print(f"{question}: ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not line:
            raise OperationError(f"the input ended; {self.record} keeps the answers for the next run")
        return line.strip()

    def _save(self, answers: Inputs) -> None:
        inputs = read_inputs(Table(self.inputs | answers, self.record), complete=False)
        if inputs != self.inputs:
            text = "".join(f"{key} = {toml_value(value)}\n" for key, value in inputs.items())
            write_atomically(self.record, text.encode(), durable=True)
            self.inputs = inputs


def _number(answer: str) -> float:
    if _MAYBE_THOUSANDS.fullmatch(answer):
        raise ValueError(f"the comma in {answer} may mark thousands; use a decimal point, or no mark")
    if not _NUMBER.fullmatch(answer):
        raise ValueError("type a number alone, such as 188.5 or 188,5")
    return float(answer.replace(",", "."))


def _say(text: str) -> None:
    print(text, file=sys.stderr)
