"""A real daemon is stopped for two hours, and its records are set against the simulator's air."""

from contextlib import contextmanager

import pytest

from agent.station.daemon import Daemon
from agent.station.explanation import explain
from agent.station.maintenance import set_maintenance
from agent.store.database import Store
from firmware_tests.stations import START_S, logbook, simulated, stored

OFF_S, ON_S = START_S + 3600 + 300, START_S + 3 * 3600 + 600
GAP = range(START_S + 4500, START_S + 3 * 3600 + 901, 900)


def thermo(model="thermo-49i", channels=("O3",), **catch_up):
    instrument = {"model": model, "protocol": "clink", "port": "tcp://127.0.0.1:1", "pause_seconds": 0}
    return {
        "station": {"id": "FR04143", "sample_seconds": 30},
        "instruments": {"it": instrument | {"catch_up": {"unit": "ppb"} | catch_up}},
        "channels": {name: {"instrument": "it", "fmul": -1} for name in channels},
    }


def run(station, clock, from_s, until_s):
    clock.sleep(from_s - clock.now_s(), None)
    with Daemon(station, clock) as daemon:
        daemon.run(until_s)


@contextmanager
def outage(folder, description, until_s=ON_S + 1500):
    """The body runs while the logger is off."""
    with simulated(folder, description, ideal=True) as (station, bench, clock):
        run(station, clock, OFF_S - 1200, OFF_S)
        yield station, bench, clock
        run(station, clock, ON_S, until_s)


def gap(station, channel="O3"):
    return [record for record in stored(station.data_dir, channel) if record.end_s in GAP]


def letters(station):
    return "".join(record.code for record in gap(station))


def assert_true(bench, records, tolerance=0.06):
    assert records
    for each in records:
        truth = bench.true_mean(each.basis.channel, each.end_s - each.basis.period_s, each.end_s)
        assert each.value() == pytest.approx(truth, abs=tolerance)


def test_the_gap_is_filled_with_the_true_air_and_marked(tmp_path):
    with outage(tmp_path, thermo(never_switches_gas=True)) as (station, bench, _):
        pass
    assert letters(station) == "W" * 9
    assert_true(bench, gap(station))
    assert {(r.revision, r.n, r.basis.settings["recovered"]) for r in gap(station)} == {(1, 15, "lrec")}
    polled = [record for record in stored(station.data_dir, "O3") if record.end_s not in GAP]
    assert {(r.code, r.revision, "recovered" in r.basis.settings) for r in polled} == {("A", 0, False)}
    assert not [request for request in bench.logs["it"].heard if b"set" in request]
    with Store(station.data_dir) as store:
        for record in gap(station):
            story = explain(store, station.id, record)
            assert (story["recovered"], story["reproduced"]) == ("lrec", True)
        live = store.samples.between(station.id, "O3", OFF_S - 300, ON_S + 1500, False)
        assert [each.code for each in live] == ["A"] * 60


def test_without_the_statement_the_number_is_kept_but_not_usable(tmp_path):
    with outage(tmp_path, thermo()) as (station, bench, _):
        pass
    assert letters(station) == "I" * 9
    assert_true(bench, gap(station))


def test_flags_maintenance_and_missing_minutes_decide_the_code(tmp_path):
    with outage(tmp_path, thermo(gas_mask=0x30000)) as (station, bench, clock):
        log = bench.logs["it"]
        log.missing = {GAP[1] - 60 * n for n in range(3)} | {GAP[2] - 60 * n for n in range(4)}
        for at_s, gas in ((GAP[3] - 600, "span"), (GAP[3], "sample")):
            clock.sleep(at_s - clock.now_s(), None)
            bench.analyser("O3").gas_path = gas
            log.note_state()
        with Store(station.data_dir) as store:
            set_maintenance(store, station.id, ["O3"], GAP[5], 7200, "", "")
            set_maintenance(store, station.id, ["O3"], GAP[6], 0, "", "")
    assert letters(station) == "AANCCAMAA"


@pytest.mark.parametrize(
    ("name", "value", "expected", "said"),
    [
        ("clock_error_s", 60, "W" * 9, "off by +60 s"),
        ("clock_error_s", 61, "N" * 9, "61 s ahead"),
        ("clock_error_s", -61, "N" * 9, "61 s behind"),
        ("set_back", (GAP[4] + 1, 1800), "NNNNNWWWW", "clock or log period was changed"),
        ("unit", "ug/m3", "N" * 9, "check `unit`"),
        ("period_s", 1800, "N" * 9, "cannot fill periods of 900 s"),
    ],
)
def test_a_log_that_cannot_be_trusted_is_left(tmp_path, name, value, expected, said):
    with outage(tmp_path, thermo(never_switches_gas=True)) as (station, bench, _):
        setattr(bench.logs["it"], name, value)
    assert letters(station) == expected
    assert any(said in text for text in logbook(station.data_dir))


def test_no2_is_derived_and_a_stop_in_the_middle_loses_nothing(tmp_path):
    description = thermo("thermo-42i", ("NO", "NO2", "NOx"), never_switches_gas=True)
    with outage(tmp_path, description, ON_S) as (station, bench, clock):
        with Daemon(station, clock) as daemon:
            clock.sleep(ON_S - clock.now_s(), None)
            while not any(record.revision for record in gap(station, "NO2")):
                assert clock.now_s() < ON_S + 1800
                daemon.run(clock.now_s() + 30)
        assert gap(station, "NO2")[-1].code == "N"
        run(station, clock, clock.now_s(), clock.now_s() + 1500)
    assert [(record.code, record.revision) for record in gap(station, "NO2")] == [("W", 1)] * 9
    assert_true(bench, gap(station, "NO2"), 0.15)
    assert all(record.companion is not None for record in gap(station, "NO2"))


def test_a_bam_gives_its_hours_and_keeps_its_pointer(tmp_path):
    description = thermo("metone-bam1020", ("PM10",))
    description["instruments"]["it"] |= {"protocol": "metone-bam", "catch_up": {}}
    with outage(tmp_path, description, ON_S + 2 * 3600) as (station, bench, _):
        pass
    records = stored(station.data_dir, "PM10")
    recovered = [record for record in records if "recovered" in record.basis.settings]
    assert [(record.end_s - START_S, record.code) for record in recovered] == [(3600, "A"), (7200, "A")]
    assert_true(bench, recovered, 0.51)
    assert set(bench.logs["it"].heard) == {b"\x1bQ", b"\x1bQH", b"\r\r\r", b"6", b"2"}


@pytest.mark.parametrize(("error_s", "expected"), [(0, "W" * 9), (-180, "N" * 9), (120, "N" * 9)])
def test_numaview(tmp_path, error_s, expected):
    columns = {"O3": "O3 Concentration"}
    description = thermo("teledyne-t400", log="HI RES", columns=columns, never_switches_gas=True)
    description["instruments"]["it"]["protocol"] = "modbus-tcp"
    with outage(tmp_path, description) as (station, bench, _):
        bench.logs["it"].clock_error_s = error_s
    assert letters(station) == expected
    if not error_s:
        assert_true(bench, gap(station))


def test_recovered_values_are_screened_like_polled_ones(tmp_path):
    description = thermo(gas_mask=0x30000)
    description["channels"]["O3"]["alarm_range"] = [900, 901]
    with outage(tmp_path, description) as (station, _, _):
        pass
    assert letters(station) == "W" * 9
