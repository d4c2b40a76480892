import random
import sqlite3
from dataclasses import replace

import pytest

from agent.station import working_store
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.store.retention import Retention, tidy, used_bytes
from firmware_tests.stations import (
    START_S,
    every_row,
    logbook,
    ozone_bank,
    running_post,
    simulated,
    stored,
    wait_for,
    wait_for_delivery,
)  # fmt: skip

HOUR_S, DAY_S, PAGE = 3600, 86400, 4096


@pytest.fixture
def rig(tmp_path):
    with running_post(tmp_path) as uplink:
        description = ozone_bank(4, sample_seconds=60, period_seconds=120) | {"uplink": uplink}
        with simulated(tmp_path, description) as (station, _, clock):
            yield station, clock, tmp_path / "post-data"


def damage(path, how):
    data = bytearray(path.read_bytes())
    if how == "first page":
        data[:PAGE] = random.Random(1).randbytes(PAGE)
    elif how == "cut short":
        del data[-2 * PAGE - 100 :]
    elif how == "pages":
        for page in (-3, -6):
            data[page * PAGE : (page + 1) * PAGE] = bytes(PAGE)
    else:
        data = random.Random(1).randbytes(len(data))
    path.write_bytes(data)


@pytest.mark.parametrize(
    "how, share_saved", [("first page", 1), ("cut short", 0.6), ("pages", 0.6), ("all", 0)]
)
def test_a_damaged_store_is_set_aside_and_salvaged_while_acquisition_goes_on(rig, how, share_saved):
    station, clock, post_dir = rig
    with Daemon(station, clock) as daemon:
        daemon.run(START_S + 5 * HOUR_S)
        wait_for_delivery(station)
    before = every_row(station.data_dir)
    damage(station.data_dir / "store.sqlite", how)
    with Daemon(station, clock) as daemon:
        wait_for(
            lambda: daemon.run(clock.now_s() + 120) or list(station.data_dir.glob("damaged-*/salvaged.txt"))
        )
        daemon.run(clock.now_s() + 600)
        wait_for_delivery(station)
    after, at_post = every_row(station.data_dir), every_row(post_dir)
    old = [row for row in after if row[1] <= START_S + 5 * HOUR_S]
    assert set(old) <= set(before) and len(old) >= share_saved * len(before)
    assert at_post[: len(before)] == before and at_post[-20:] == after[-20:]
    assert len({row[3] for row in at_post}) == len(at_post), "a sequence number was used twice"
    assert any("set aside" in text for text in logbook(station.data_dir))


@pytest.mark.parametrize("at_start", [False, True])
@pytest.mark.parametrize("pragma", ["max_page_count = 1", "query_only = ON"], ids=["full", "read-only"])
def test_polling_and_delivery_go_on_when_the_disk_cannot_be_written(rig, monkeypatch, pragma, at_start):
    station, clock, post_dir = rig
    with Daemon(station, clock) as daemon:
        daemon.run(START_S + 660)
    if at_start:
        monkeypatch.setattr(
            working_store, "open_store", lambda *_: sqlite3.connect(station.data_dir / "no" / "way")
        )
    with Daemon(station, clock) as daemon:
        monkeypatch.setattr(working_store.WorkingStore, "disk_works", lambda _: False)
        if not at_start:
            daemon._working_store.store.connection.execute(f"PRAGMA {pragma}")
        daemon.run(START_S + HOUR_S)
        wait_for(lambda: len(every_row(post_dir)) == 4 * 30 and logbook(post_dir, "alarm"))
        assert len(every_row(station.data_dir)) < 4 * 30
        monkeypatch.undo()
        daemon.run(START_S + HOUR_S + 600)
        wait_for_delivery(station)
    assert every_row(station.data_dir) == every_row(post_dir)
    assert [(r.code, r.n) for r in stored(station.data_dir, "O3")] == [("A", 2)] * 35
    assert any("cannot be written" in text for text in logbook(station.data_dir, "alarm"))
    with Store(station.data_dir) as store:
        assert len(list(store.samples.between(station.id, "O3"))) == 70


def test_old_samples_go_first_and_undelivered_records_last(tmp_path):
    with simulated(tmp_path, ozone_bank(20, sample_seconds=60, period_seconds=60)) as (station, _, clock):  # noqa: SIM117
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 4 * HOUR_S)
    now_s, seen = START_S + 4 * HOUR_S, []
    with Store(station.data_dir) as store:
        with store.transaction():
            store.outbox.remove([ticket for ticket, _ in store.outbox.newest(2400)])
        for _ in range(9):
            tidy(store, station.id, Retention(), used_bytes(store) - 1, now_s)
            samples, records = (
                store.connection.execute(f"SELECT count(*) FROM {t}").fetchone()[0]
                for t in ("samples", "records")
            )
            seen.append((samples, records - store.outbox.backlog()[0], store.outbox.backlog()[0]))
    # The last hour is never dropped.
    assert seen[0] == (3800, 2400, 2400) and seen[-1] == (1200, 1220, 0)
    assert all(samples == 1200 for samples, delivered, _ in seen if delivered < 2400)
    assert all(delivered == 1220 for _, delivered, waiting in seen if waiting < 2400)
    dropped = sum(int(text.split()[1]) for text in logbook(station.data_dir) if text.startswith("Dropped"))
    assert dropped == 3600 + 3580
    assert "undelivered" in logbook(station.data_dir, "alarm")[0]


def test_age_limits(tmp_path):
    with (
        simulated(tmp_path, ozone_bank(sample_seconds=900)) as (station, _, clock),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 3 * DAY_S)
    with Store(station.data_dir) as store:
        for now_s, days_left in ((START_S + 3 * DAY_S, 2), (START_S + 3000 * DAY_S, 1)):
            tidy(store, station.id, Retention(sample_days=2, record_days=1), 10**9, now_s)
            assert len(list(store.samples.between(station.id))) == 96 * days_left
        assert store.outbox.backlog()[0] == len(stored(station.data_dir, "O3")) == 288


def test_a_backup_taken_while_running_opens_whole(rig, aqstation, tmp_path):
    station, clock, _ = rig
    (tmp_path / "copy").mkdir()
    with Daemon(station, clock) as daemon:
        daemon.run(START_S + 600)
        assert aqstation("backup", station.path, tmp_path / "copy" / "store.sqlite").returncode == 0
        assert aqstation("backup", station.path, tmp_path / "copy" / "store.sqlite").returncode == 2
    assert every_row(tmp_path / "copy") == every_row(station.data_dir) != []


def test_records_that_were_waiting_when_the_disk_failed_are_delivered(rig, monkeypatch):
    station, clock, post_dir = rig
    with Daemon(replace(station, uplink=None), clock) as daemon:
        daemon.run(START_S + 600)
    monkeypatch.setattr(
        working_store, "open_store", lambda *_: sqlite3.connect(station.data_dir / "no" / "way")
    )
    with Daemon(station, clock):
        wait_for(lambda: len(every_row(post_dir)) == 4 * 5, seconds=20)
    assert every_row(post_dir) == every_row(station.data_dir)
