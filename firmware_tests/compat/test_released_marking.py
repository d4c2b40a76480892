"""A program that applies runs through the released functions."""

import math
from dataclasses import replace

import pytest

from agent.calibration.loop import current_basis, doubted, record_result
from agent.calibration.revision import judge
from agent.core.record import Record
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.times import DAY_S, format_time
from firmware_tests.stations import START_S, make_station

STATION = """
[station]
id = "S1"

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"

[channels.NO]
instrument = "nox"

[channels.NO2]
instrument = "nox"
drift = { method = "threshold", zero = 1, span_percent = 1 }

[sequences.nightly]
instrument = "nox"
steps = [
  { gas = "zero", seconds = 240, measure_seconds = 120 },
  { gas = "span", seconds = 240, measure_seconds = 120, expected = { NO = 800 } },
]
"""
SQRT3 = math.sqrt(3)


class Site:
    def __init__(self, station, store):
        self.station, self.store = station, store

    def basis(self, day, channel="NO"):
        return current_basis(self.store, self.station, self.station.channels[channel], at(day))

    def term(self, day, name, channel="NO"):
        return next(term for term in self.basis(day, channel).terms if term["name"] == name)

    def measure(self, day, code="A"):
        with self.store.transaction():
            for channel in self.station.channels:
                record = Record(self.basis(day, channel), at(day), 1000, code, 90, 90)
                self.store.outbox.issue("S1", record.with_expanded())

    def run(self, day, *plateaus, **changes):
        plan = self.station.sequences["nightly"]
        document = {key: plan[key] for key in ("test", "standard", "channels")}
        document |= {"sequence": "nightly", "trigger": "schedule", "operator": "", "note": "", "failure": ""}
        document |= {"run_id": "r", "start_s": at(day) - 480, "end_s": at(day), "trace": {}}
        with self.store.transaction():
            return record_result(self.store, self.station, document | {"plateaus": list(plateaus)} | changes)

    def codes(self, day, channel="NO"):
        return "".join(r.code for r in self.store.records.revisions("S1", channel, at(day) - 1, at(day)))

    def alarms(self):
        return {alarm.key for alarm in active_alarms(self.store, "S1")}


def at(day):
    return START_S + round(day * DAY_S)


def plateau(gas, reading, role="", stable=None):
    expected = {"NO": 800} if gas == "span" else {"NO": 0, "NO2": 0}
    times = {"start_s": 0, "measure_from_s": 120, "end_s": 240}
    values = {"NO": [reading] * 12, "NO2": [0] * 12}
    return {
        "gas": gas,
        "role": role,
        "expected": expected,
        "stable": stable,
        "n_expected": 12,
        "values": values,
    } | times


def check(zero=0, span=800, role=""):
    return plateau("zero", zero, role), plateau("span", span, role)


@pytest.fixture
def site(tmp_path):
    station = make_station(tmp_path, STATION)
    with Store(station.data_dir) as store:
        yield Site(station, store)


def test_a_failed_span_revises_back_to_the_last_good_check_whatever_the_method(site, aqstation):
    site.measure(0.5)
    site.run(1, *check())
    site.measure(1.25)
    site.measure(1.5, "M")
    site.run(2, *check(span=864))
    for channel in ("NO", "NO2"):
        assert [site.codes(day, channel) for day in (0.5, 1.25, 1.5)] == ["A", "AP", "M"]
        revised = site.store.records.at("S1", channel, at(1.25))
        assert revised.steps == 1000
        assert revised.uncertainties()["drift_span"] == pytest.approx(revised.value() * 0.08 / SQRT3)
        assert site.basis(2, channel).settings["marked"] == "P"
    assert site.alarms() == {"check:NO", "check:NO2"}
    assert (
        "NO span off by +8 %" in aqstation("explain", site.station.path, "NO2", format_time(at(1.25))).stdout
    )


def test_a_failed_zero_widens_the_term_in_the_channels_unit(site):
    site.measure(0.5)
    site.run(1, plateau("zero", -9))
    u = site.store.records.at("S1", "NO", at(0.5)).uncertainties()["drift_zero"]
    assert u == pytest.approx(9 * 1.247 / SQRT3, rel=0.003)
    assert site.codes(0.5, "NO2") == "A"


def test_later_checks_leave_an_earlier_interval_alone(site):
    site.measure(0.5)
    for day, span, expected in [
        (1, 864, "AP"),
        (2, 864, "AP"),
        (3, 850, "AP"),
        (4, 600, "AP"),
        (5, 864, "AP"),
    ]:
        site.run(day, *check(span=span))
        assert site.codes(0.5) == expected


def test_only_a_good_span_ends_the_marking_of_a_bad_span(site):
    site.run(1, *check(span=864))
    site.run(2, plateau("zero", 0))
    assert site.basis(2).settings["marked"] == "P"
    site.run(3, *check())
    assert "marked" not in site.basis(3).settings
    assert not site.alarms()


def test_an_adjustment_revises_the_past_frees_the_future_and_brings_its_standard(site):
    site.measure(0.5)
    standard = {"name": "B12", "values": {"NO": 800}, "U_percent": 1.5, "certificate": "C1", "expires": None}
    site.run(1, *check(0, 864, "as-found"), *check(role="as-left"), test="adjustment", standard=standard)
    assert site.codes(0.5) == "AP"
    for channel in ("NO", "NO2"):
        assert "marked" not in site.basis(1, channel).settings
        assert site.term(1, "span_gas", channel)["lines"] == [[0, 0.0075]]
    assert site.term(0.9, "span_gas")["lines"] == [[0, 0.02]]


@pytest.mark.parametrize(
    ("plateaus", "changes", "alarms"),
    [
        (check(span=864), {"trigger": "front panel"}, set()),
        (check(span=864), {"failure": "aborted by the operator"}, {"run:nightly"}),
        ([plateau("zero", 0), plateau("span", 864, stable=False)], {}, {"run:nightly"}),
    ],
)
def test_a_doubtful_run_changes_nothing(site, plateaus, changes, alarms):
    site.measure(0.5)
    site.run(1, *plateaus, **changes)
    assert (site.codes(0.5), site.alarms()) == ("A", alarms)
    assert site.basis(1).digest == site.basis(0).digest


def test_observed_drift_takes_over_stays_put_and_ages_out(site):
    for day in range(1, 12):
        site.run(day, *check(span=808 if day == 2 else 800 + day / 10))
    assert site.term(8, "drift_span")["lines"] == [[0, pytest.approx(0.01 / SQRT3)]]
    assert site.basis(8).digest == site.basis(11).digest
    assert site.basis(400).digest == site.basis(0).digest


def test_another_model_inherits_nothing(site):
    site.run(1, *check(span=864))
    other = replace(site.station.channels["NO"], model="teledyne-t200")
    with_store, without = (current_basis(store, site.station, other, at(2)) for store in (site.store, None))
    assert with_store.digest == without.digest


def test_an_own_test_replaces_the_figure_from_then_on(site):
    zero = plateau("zero", 0) | {
        "values": {"NO": [-0.3, 0.3] * 10, "NO2": [0] * 20},
        "n_expected": 20,
        "end_s": 3720,
    }
    run = site.run(1, zero, test="repeatability")
    own = site.term(1, "zero_reading")
    assert own["lines"][0][0] == pytest.approx(0.3 * math.sqrt(20 / 19) * 1.247, rel=0.003)
    assert (own["source"], run.digest in own["note"]) == ("own test", True)
    assert site.term(0.9, "zero_reading")["source"] != "own test"


def test_a_record_made_later_is_marked_by_the_check_that_covers_its_time(site):
    for day, span in ((1, 800), (2, 856), (3, 800)):
        site.run(day, plateau("zero", 0), plateau("span", span))
    stretches = doubted(site.store, site.station, site.station.channels["NO"])
    records = [Record(site.basis(0), at(day), 1000, "A", 90, 90) for day in (0.5, 1.5, 2.5, 3.5)]
    for record in records:
        judge(record, stretches)
    assert "".join(record.code for record in records) == "APPA"
    assert records[1].uncertainties()["drift_span"] == pytest.approx(7 / SQRT3)
