"""Gas, maintenance and failed checks are remembered on a failing disk, or else values are held back."""

import sqlite3
from contextlib import contextmanager
from unittest import mock

import pytest

from agent.evidence.reviser import Reviser
from agent.outputs.metrics import write_metrics
from agent.outputs.modbus_server import channel_registers
from agent.station import working_store
from agent.station.daemon import Daemon
from agent.station.maintenance import set_maintenance
from agent.station.outside_gas import LONGEST_ON_GAS_S
from agent.station.status import station_status
from agent.store import salvage
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.store.rework import SEEN_KEY
from firmware_tests.station.test_calibrator import BY_RELAYS, NIGHTLY, killed_at_the_end, send
from firmware_tests.stations import START_S, describe, logbook, merged, simulated, stored

# The run lasts from 00:12 to 00:20, and has recovered by 00:23.
SHORT = {"station": {"sample_seconds": 60, "period_seconds": 300}}


def nightly(folder, *changes):
    description = describe(NIGHTLY, **SHORT)
    for each in changes:
        description = merged(description, each)
    return simulated(folder, description)


@contextmanager
def unwritable_disk():
    """Nothing opens for writing, and SQLite cannot make the log's index for a reader either."""
    really_open = salvage._open

    def open_to_read(path, options):
        if options:
            return really_open(path, options)
        return mock.Mock(**{"execute.side_effect": sqlite3.OperationalError("disk I/O error")})

    with (
        mock.patch.object(
            working_store, "open_store", side_effect=sqlite3.OperationalError("disk I/O error")
        ),
        mock.patch.object(salvage, "_open", open_to_read),
    ):
        yield


def run(station, clock, until_s):
    """The codes of NO as they are issued."""
    issued = []
    with Daemon(station, clock, issued.extend) as daemon:
        daemon.run(START_S + until_s)
    return codes_of(issued)


def codes_of(records):
    return "".join(record.code for record in records if record.basis.channel == "NO")


def alarms(station):
    with Store(station.data_dir) as store:
        return [alarm.key for alarm in active_alarms(store, station.id)]


@pytest.mark.parametrize("loss", ["disk", "store"])
def test_a_valve_left_on_span_returns_to_sample_whatever_became_of_the_note(tmp_path, loss):
    with nightly(tmp_path, BY_RELAYS) as (station, bench, clock):
        clock.step(600)
        with killed_at_the_end(station, clock) as daemon:
            daemon.run(START_S + 1200 - 60)
        clock.step(60)
        assert bench.analyser("NO").gas_path == "span"
        if loss == "store":
            for path in station.data_dir.glob("store.sqlite*"):
                path.unlink()
            issued = run(station, clock, 1800)
        else:
            with unwritable_disk():
                issued = run(station, clock, 1800)
        assert bench.analyser("NO").gas_path == "sample"
    assert issued[-2:] == "CA" and "A" not in issued[:-1]


def test_maintenance_is_read_from_the_log_of_a_disk_that_cannot_be_written(tmp_path):
    with nightly(tmp_path) as (station, _, clock):
        run(station, clock, 300)
        with Store(station.data_dir) as store:
            set_maintenance(store, station.id, ["NO"], START_S, 900, "AB", "filter")
            files = {path: path.read_bytes() for path in station.data_dir.glob("store.sqlite*")}
        # As a kill leaves them: the entry is in the log alone.
        for path, content in files.items():
            if not path.name.endswith("-shm"):
                path.write_bytes(content)
        with unwritable_disk():
            assert run(station, clock, 1200) == "MMA"


def test_maintenance_given_while_the_daemon_works_from_memory_takes_effect(tmp_path):
    issued = []
    with nightly(tmp_path) as (station, _, clock):
        run(station, clock, 60)
        with unwritable_disk(), Daemon(station, clock, issued.extend) as daemon:
            with Store(station.data_dir) as store:
                set_maintenance(store, station.id, ["NO"], START_S, 900, "AB", "filter")
            daemon.run(START_S + 600)
    assert codes_of(issued) == "MM"


def test_values_are_held_back_if_the_state_cannot_be_read(tmp_path):
    with nightly(tmp_path) as (station, _, clock):
        run(station, clock, 300)
        (station.data_dir / "store.sqlite").write_bytes(b"no database" * 1000)
        with unwritable_disk():
            assert run(station, clock, 600) == "M"


def test_a_failed_check_stands_after_a_start_on_a_full_disk(tmp_path):
    with nightly(tmp_path) as (station, bench, clock):
        bench.analyser("NO").gain = 1.5
        assert run(station, clock, 1800)[-1] == "I"
        with unwritable_disk():
            assert run(station, clock, 2400) == "II"


def test_a_check_that_fails_on_a_full_disk_marks_as_on_a_good_one_and_the_store_keeps_its_id(tmp_path):
    with nightly(tmp_path) as (station, bench, clock):
        bench.analyser("NO").gain = 1.5
        with Store(station.data_dir) as store, store.transaction():
            store.set_meta("store_id", "0123456789abcdef")
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 840)
            daemon._working_store.store.connection.execute("PRAGMA query_only = ON")
            with unwritable_disk():
                daemon.run(START_S + 1800)
                assert daemon._working_store.store.is_in_memory
                assert daemon._working_store.store.get_meta("store_id") == "0123456789abcdef"
            daemon.run(START_S + 2100)
            assert not daemon._working_store.store.is_in_memory
            assert daemon._working_store.store.get_meta("store_id") == "0123456789abcdef"
    found = codes_of(stored(station.data_dir, "NO"))
    assert (found[:2], found[-2:]) == ("II", "II") and "A" not in found
    assert "check:NO" in alarms(station)


def test_a_damaged_check_makes_no_record_milder_and_holds_new_values_back(tmp_path):
    with nightly(tmp_path) as (station, bench, clock):
        bench.analyser("NO").gain = 1.5
        run(station, clock, 1800)
        with Store(station.data_dir) as store:
            with store.transaction():
                # Another digest too, since runs that were read once are remembered by it.
                store.connection.execute(
                    "UPDATE documents SET text = '{}', digest = 'lost' WHERE kind = 'calibration'"
                )
                store.drop_meta(SEEN_KEY)
            assert Reviser().finish(store) == 0
        assert codes_of(stored(station.data_dir, "NO"))[:2] == "II"
        with mock.patch("agent.station.housekeeping.check_evidence"):  # The start alone must find it.
            assert run(station, clock, 2400) == "MM"
    assert "state unknown" in alarms(station)


def test_a_decision_damaged_while_the_daemon_runs_holds_values_back_and_stops_nothing(tmp_path):
    changes = {"sequences": {"nightly": {"at": None}}}
    with nightly(tmp_path, changes) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(clock.now_s() + 600)
        with Store(station.data_dir) as store, store.transaction():
            store.documents.receive(station.id, "decision", int(clock.now_s()), "{}")
            store.connection.execute("UPDATE documents SET text = '{\x7f' WHERE kind = 'decision'")
        daemon.run(clock.now_s() + 600)
    assert codes_of(stored(station.data_dir, "NO")) == "AAMM"
    assert "state unknown" in alarms(station)


def test_the_alarm_of_an_aborted_run_ends_when_its_sequence_is_removed(tmp_path):
    with nightly(tmp_path) as (station, _, clock):
        clock.step(660)
        run(station, clock, 840)
        run(station, clock, 1200)
        assert "run:nightly" in alarms(station)
        del station.sequences["nightly"]
        run(station, clock, 1320)
    assert "run:nightly" not in alarms(station)
    assert any("no longer in the station file" in text for text in logbook(station.data_dir, "alarm"))


def test_an_analyser_left_on_span_stays_coded_raises_an_alarm_and_holds_up_no_reload(tmp_path):
    changes = {"sequences": {"nightly": {"at": None}}, "station": {"sample_seconds": 100}}
    with nightly(tmp_path, changes) as (station, bench, clock):
        run(station, clock, 300)
        bench.analyser("NO").gas_path = "span"
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 1200)
            assert daemon.can_be_restarted
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 300 + LONGEST_ON_GAS_S + 100)
            assert "left on gas:NO" not in alarms(station)
            daemon.run(clock.now_s() + 100)
            assert "left on gas:NO" in alarms(station)
            assert set(codes_of(stored(station.data_dir, "NO"))[1:]) == {"C"}
            bench.analyser("NO").gas_path = "sample"
            daemon.run(clock.now_s() + 1200)
    assert "left on gas:NO" not in alarms(station)
    assert stored(station.data_dir, "NO")[-1].code == "A"


def test_an_adjustment_that_fails_as_found_marks_the_open_period_too(tmp_path):
    step = {"gas": "span", "seconds": 180, "measure_seconds": 60, "expected": {"NO": 800}}
    steps = [step | {"role": "as-found"}, step | {"role": "as-left"}]
    changes = {
        "station": {"sample_seconds": 30, "period_seconds": 3600},
        "sequences": {"nightly": {"at": None, "test": "adjustment", "steps": steps, "recovery_seconds": 60}},
    }
    with nightly(tmp_path, changes) as (station, bench, clock), Daemon(station, clock) as daemon:
        bench.analyser("NO").gain = 1.5
        daemon.run(START_S + 3000)
        send(station, clock, "start")
        daemon.run(START_S + 3210)
        bench.analyser("NO").gain = 1.0
        daemon.run(START_S + 3630)
        assert daemon._present.samples["NO"].code == "A"
    assert codes_of(stored(station.data_dir, "NO")) == "I"


def test_a_record_in_the_future_is_never_shown_as_the_last(tmp_path):
    with nightly(tmp_path) as (station, _, clock):
        run(station, clock, 600)
    for now_s, end_s in ((599, 300), (600, 600)):
        record = station_status(station, START_S + now_s)["channels"][0]["record"]
        assert record["end"] == f"2026-01-19T00:{end_s // 60:02}:00Z"
        with Store(station.data_dir) as store:
            write_metrics(tmp_path / "m.prom", station.id, ["NO"], store, lambda at_s=now_s: START_S + at_s)
        assert (str(START_S + 600) in _record_lines(tmp_path / "m.prom")) == (end_s == 600)
        last = stored(station.data_dir, "NO")[-1]
        assert chr(channel_registers(last, None, START_S + now_s)[4]) == ("A" if end_s == 600 else "N")


def _record_lines(path):
    return "".join(line for line in path.read_text().splitlines() if 'channel="NO"' in line)
