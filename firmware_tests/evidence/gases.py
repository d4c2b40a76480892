"""A site with an ozone analyser, a NOx analyser and a thermometer, whose checks are given as deviations."""

from agent.config.basis import build_basis
from agent.core.averaging import complete
from agent.core.record import Record
from agent.evidence.ledger import read_evidence
from agent.evidence.standing import standing
from firmware_tests.evidence.site import QUARTER, Site, at
from firmware_tests.stations import merged

# The ends of the quarter-hours of December 2025, in days.
DECEMBER = [-49 + QUARTER * number for number in range(1, 31 * 96 + 1)]
SPAN_GAS = 400
_MORE = {
    "instruments": {
        "ozone": {"model": "thermo-49i", "protocol": "clink", "port": "ozone.tty"},
        "plc": {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5020"},
    },
    "channels": {
        "NO2": {"drift": None},
        "NOx": {"instrument": "nox"},
        "O3": {"instrument": "ozone"},
        "T": {
            "instrument": "plc",
            "unit": "°C",
            "register": {"table": "holding", "address": 0, "type": "int16"},
        },
    },
    "sequences": {"ozone": {"instrument": "ozone", "expected": {"O3": SPAN_GAS}, "test": "check"}},
}


def _plateau(gas, role, expected, readings):
    values = {name: [reading] * 12 for name, reading in readings.items()}
    times = {"start_s": 0, "measure_from_s": 120, "end_s": 240}
    return {
        "gas": gas,
        "role": role,
        "expected": expected,
        "stable": None,
        "n_expected": 12,
        "values": values,
    } | times


class Gases(Site):
    def __init__(self, folder, **changes):
        more = merged(_MORE, changes)
        more["channels"]["NO2"]["drift"] = {"method": "auto", "zero": None, "span_percent": None}
        super().__init__(folder, **more)

    def record_values(self, days, replayed=False, code="A", **values):
        evidence = read_evidence(self.store, "S1")
        bases = {name: build_basis(self.station, self.station.channels[name]) for name in values}
        with self.store.transaction():
            for day in days:
                records = [
                    Record(
                        basis, at(day), round(values[name] * 10**-basis.fmul), code, 90, 90, replayed=replayed
                    )
                    for name, basis in bases.items()
                ]
                for record in complete(records):
                    self.store.outbox.issue("S1", standing(record, evidence))

    def check(self, day, left=None, gas=SPAN_GAS, standard=None, shelter_celsius=None, **found):
        """Each channel has (zero in nmol/mol, span in %). With `left` it is an adjustment."""
        plateaus = []
        for role, side in (("as-found", found), ("as-left", left)) if left else (("", found),):
            zeros = {name: zero for name, (zero, _) in side.items()}
            spans = {
                name: zero + gas * (1 + span / 100) for name, (zero, span) in side.items() if span is not None
            }
            unread = {name: 0 for name in self._described(found) if name not in side}
            plateaus.append(_plateau("zero", role, dict.fromkeys(zeros, 0), unread | zeros))
            if spans:
                plateaus.append(_plateau("span", role, dict.fromkeys(spans, gas), unread | zeros | spans))
        channels = self._described(found)
        if shelter_celsius is not None:
            channels = {
                name: about | {"shelter_celsius": shelter_celsius} for name, about in channels.items()
            }
        return self.run(
            day, *plateaus, channels=channels, standard=standard, test="adjustment" if left else "check"
        )

    def converter(self, day, percent):
        """Ozone turns 200 nmol/mol of NO into NO2."""
        off = _plateau("span", "ozone-off", {}, {"NO": 400, "NO2": 0, "NOx": 400})
        on = _plateau("span", "ozone-on", {}, {"NO": 200, "NO2": 2 * percent, "NOx": 200 + 2 * percent})
        return self.run(day, off, on, test="converter", sequence="converter")

    def _described(self, names):
        return self.station.sequences["ozone" if "O3" in names else "nightly"]["channels"]
