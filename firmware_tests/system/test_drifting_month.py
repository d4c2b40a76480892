"""A month of nightly checks on an analyser whose drift is known, from the wire to the post."""

import math

import pytest

from agent.calibration.trend import channel_history, trend
from agent.core.codes import USABLE
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.station.explanation import explain
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.times import DAY_S
from firmware_tests.stations import START_S, describe, running_post, simulated, wait_for, wait_for_delivery

STATION = """
[station]
id = "FR04143"
sample_seconds = 900
period_seconds = 3600

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"

[channels.NO]
instrument = "nox"

[channels.NO2]
instrument = "nox"

[sequences.nightly]
instrument = "nox"
at = "00:30"
recovery_seconds = 900
steps = [
  { gas = "zero", seconds = 2700, measure_seconds = 1800 },
  { gas = "span", seconds = 2700, measure_seconds = 1800, expected = { NO = 800 } },
]
"""
SPAN_PERCENT_PER_DAY, ZERO_PER_DAY = 0.18, 0.05
# The limit is 5 %, and the span is measured about two hours into the day.
FIRST_FAILING_DAY = math.ceil(5 / SPAN_PERCENT_PER_DAY - 2 / 24)


def revisions(store, channel):
    return [
        (r.end_s, r.revision, r.steps, r.code, r.expanded, r.basis.digest)
        for r in store.records.revisions("FR04143", channel)
    ]


def drift_percent(record, value):
    terms = record.basis.uncertainties(value)
    return 100 * math.hypot(terms["drift_zero"], terms["drift_span"]) / value


@pytest.mark.slow
def test_a_known_drift_is_recovered_fails_the_right_check_and_is_revised_at_the_post(tmp_path):
    clock = FastClock(START_S)
    with (
        running_post(tmp_path, now_s=clock.now_s) as uplink,
        simulated(tmp_path, describe(STATION, uplink=uplink), clock) as (station, bench, _),
        Daemon(station, clock) as daemon,
    ):
        analyser = bench.analyser("NO")
        analyser.span_drift_percent_per_day, analyser.zero_drift_per_day = SPAN_PERCENT_PER_DAY, ZERO_PER_DAY
        daemon.run(START_S + 30 * DAY_S)
        wait_for_delivery(station)
        with Store(station.data_dir) as store:
            wait_for(lambda: not store.documents.queued(1))

    with Store(station.data_dir) as store, Store(tmp_path / "post-data") as post:
        checks = channel_history(store, station.id, "NO")
        assert [check.passed for check in checks] == [day < FIRST_FAILING_DAY for day in range(30)]
        found = trend(checks)
        assert found["span"].slope_per_day == pytest.approx(SPAN_PERCENT_PER_DAY, abs=0.002)
        assert found["zero"].slope_per_day == pytest.approx(ZERO_PER_DAY, abs=0.01)
        foreseen_s = trend(checks[:10])["span"].limit_reached_s
        assert (foreseen_s - START_S) / DAY_S == pytest.approx(5 / SPAN_PERCENT_PER_DAY, abs=0.5)
        assert channel_history(post, station.id, "NO") == checks

        last_good_s = checks[FIRST_FAILING_DAY - 1].time_s
        for channel in ("NO", "NO2"):
            assert revisions(post, channel) == revisions(store, channel)
            before = list(post.records.latest(station.id, channel, until_s=last_good_s))
            # A night's drift moves the U of some NO records, and is lost in the wider U of NO2.
            expected = {("A", 0), ("A", 1)} if channel == "NO" else {("A", 0)}
            assert {(r.code, r.revision) for r in before if r.code in USABLE} == expected
            after = [r for r in post.records.latest(station.id, channel, last_good_s) if r.code in USABLE]
            assert {r.code for r in after} == {"P"}
            first, *_, last = post.records.revisions(station.id, channel, after[0].end_s - 1, after[0].end_s)
            assert (first.code, first.steps) == ("A", last.steps)
            # Both checks show the deviation, so it counts in full.
            opening, closing = (checks[FIRST_FAILING_DAY + day].span_percent for day in (-1, 0))
            assert drift_percent(last, last.value()) > opening
            if channel == "NO":  # At NO2's level the method's figures are the larger, and stand.
                assert opening < drift_percent(last, 1e6) < closing
            assert "NO span off by +5" in explain(post, station.id, last)["revised_because"][0]["text"]
        assert {alarm.key for alarm in active_alarms(post, station.id)} == {"check:NO", "check:NO2"}
