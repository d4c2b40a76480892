"""The reserve, what gives way on a full disk, and files that outlive a power cut."""

import os
import stat

import pytest

from agent.config.basis import build_basis
from agent.core.screening import Screen
from agent.files import write_atomically
from agent.station import working_store
from agent.station.daemon import Daemon
from agent.station.reserve import RESERVE_BYTES, RESERVE_NAME, keep_reserve
from agent.station.storage import open_store
from agent.store.retention import Retention, pragma, tidy
from firmware_tests.stations import START_S, make_station, ozone_bank, simulated, stored

DAY_S = 86400


def test_old_samples_give_way_so_that_records_stay_on_a_full_disk(tmp_path, monkeypatch):
    with simulated(tmp_path, ozone_bank(8, sample_seconds=60, period_seconds=60)) as (station, _, clock):
        basis = build_basis(station, station.channels["O3"])
        old = [basis.sample(START_S - DAY_S + second, str(second % 100)) for second in range(20_000)]
        with open_store(station) as store:
            with store.transaction():
                store.samples.add(station.id, old, False)
            pages = pragma(store, "page_count")
        keep_reserve(station.data_dir)
        assert (station.data_dir / RESERVE_NAME).stat().st_size == RESERVE_BYTES

        def open_on_a_full_disk(*arguments):
            store = open_store(*arguments)
            store.connection.execute(f"PRAGMA max_page_count = {pages}")
            return store

        monkeypatch.setattr(working_store, "open_store", open_on_a_full_disk)
        with Daemon(station, clock) as daemon:
            for minute in range(1, 81):
                daemon.run(START_S + 60 * minute)
                assert not daemon._working_store.store.is_in_memory
    assert len(stored(station.data_dir, "O3")) == 80
    with open_store(station) as store:
        left = [each.time_s for each in store.samples.between(station.id, "O3") if each.time_s < START_S]
    assert 0 < len(left) < len(old) and left[-1] == old[-1].time_s


def test_one_pass_drops_a_whole_day_of_old_records(tmp_path):
    with simulated(tmp_path, ozone_bank(sample_seconds=30, period_seconds=30)) as (station, _, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 30)
        (record,) = stored(station.data_dir, "O3")
    with open_store(station) as store:
        with store.transaction():
            for _ in range(2499):
                record.end_s += 30
                store.outbox.issue(station.id, record)
            store.connection.execute("DELETE FROM outbox")
        tidy(store, station.id, Retention(record_days=1), 10**9, record.end_s + DAY_S)
    assert [each.end_s for each in stored(station.data_dir, "O3")] == [record.end_s]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
@pytest.mark.parametrize("what", ["file", "backup"])
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch, aqstation, what):
    station, target, synced = make_station(tmp_path), tmp_path / "copy", []
    open_store(station).close()
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((stat.S_ISDIR(os.fstat(file).st_mode), target.exists()))
    )
    if what == "file":
        write_atomically(target, b"1", durable=True)
    else:
        assert aqstation("backup", station.path, target).returncode == 0
    assert synced == [(False, False), (True, True)]


def test_time_without_readings_does_not_make_a_value_frozen(tmp_path):
    station = make_station(tmp_path, channels={"NO": {"frozen_seconds": 60}})
    basis, screen = build_basis(station, station.channels["NO"]), Screen()
    times_s = [0, 10, 3600, 3610, 3620, 3630, 3640]
    assert [screen.check(basis.sample(START_S + each, "5.0")).code for each in times_s] == list("AAAAAAD")
