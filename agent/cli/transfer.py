"""Guides the level-2 titration of a gas standard, step by step, with its acceptance tests.

Every answer is saved in the record at once; the same command takes up an interrupted titration. With a
station file, the analyser is coded M, Enter takes its live value, and the result is stored.

example: aqstation transfer station.toml --channel NO --record cylinder-12.toml --html cylinder-12.html
"""

import argparse
import sys
import time
from pathlib import Path

from agent.cli.calc_transfer import add_outputs, report
from agent.cli.output import add_operator
from agent.config.station import StationConfig, load_station
from agent.errors import OperationError
from agent.metrology.transfer import FIGURES, GASES, acceptance_tests, titrate, unit_of
from agent.station.titration import READINGS, TitrationRecord, typed_number
from agent.station.titration_support import hold_maintenance, live_reading, store_result
from userfiles.errors import InputError

_IDENTITY = {
    "pollutant": f"Pollutant ({', '.join(GASES)})",
    "name": "Name of the standard to titrate",
    "certificate": "Number of the certificate to issue",
    "expires": "Valid until (YYYY-MM-DD)",
}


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


class Titration(TitrationRecord):
    """Guides it at the terminal."""

    def __init__(self, record: Path, station: StationConfig | None, channel: str) -> None:
        super().__init__(record)
        self.station = station
        self.channel = channel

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
        self.save(known)
        for key, question in (_IDENTITY | FIGURES).items():
            while key not in self.inputs:
                answer = self._ask(f"{question}, in {unit_of(self.inputs)}" if key in FIGURES else question)
                try:
                    self.save({key: typed_number(answer) if key in FIGURES else answer})
                except (ValueError, InputError) as error:
                    _say(f"  Not taken: {error}")

    def measure(self) -> None:
        """Runs the steps that remain, and stops at the first failed test."""
        if self.is_over():
            _say(f"{self.record} holds a finished titration, shown again. A new one needs a new record.")
        elif not self.inputs["verifications"]:
            band = "{:g} {}".format(*self.steady_within)
            _say(f"At each injection, wait until the reading has stayed within ±{band} for 10 minutes.")
            self._step(1, "Inject zero gas and adjust the analyser to read 0. Enter when done")
            reference = self.inputs["reference"]
            self._step(
                2, f"Inject the reference and adjust the analyser to read {reference:g}. Enter when done"
            )
            self.note_adjustment(time.time())
        if "started" not in self.inputs:
            raise InputError(self.record, "started", "is required with readings: when were they taken?")
        while not self.is_over():
            self.check_same_day(time.time())
            taken = self.readings_taken
            _, gas = READINGS[taken]
            self._step(3 + 2 * taken, "Return to near zero. Enter when done")
            reading = self._reading(4 + 2 * taken, gas)
            earlier = len(acceptance_tests(self.inputs))
            self.add_reading(reading, time.time())
            for test in acceptance_tests(self.inputs)[earlier:]:
                verdict = "passed" if test["passed"] else "FAILED"
                _say(
                    f"  {test['name']}: difference {test['difference']:g}, limit {test['limit']:g}, {verdict}"
                )

    def _reading(self, number: int, gas: str) -> float:
        live = " (Enter takes the live value)" if self.station else ""
        while True:
            answer = self._step(number, f"Inject {gas}. Stable reading in {unit_of(self.inputs)}{live}")
            try:
                if answer or not self.station:
                    return typed_number(answer)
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


def _say(text: str) -> None:
    print(text, file=sys.stderr)
