"""Every writer commits with `synchronous` at FULL or above: with less, a power cut undoes a WAL commit."""

import sqlite3

import pytest

from agent.station.daemon import Daemon
from agent.store.database import STORE_NAME, Store
from firmware_tests.stations import START_S, describe, make_station, running_post, simulated, wait_for

FULL = 2  # https://www.sqlite.org/pragma.html#pragma_synchronous


@pytest.fixture
def commits(monkeypatch):
    """The `synchronous` level of each commit to a store on the disk, by the name of its folder."""
    levels = {}
    connect = sqlite3.connect

    class Watched(sqlite3.Connection):
        def execute(self, statement, *parameters):
            if statement == "COMMIT":
                path = super().execute("PRAGMA database_list").fetchone()[2]
                if path.endswith(STORE_NAME):
                    level = super().execute("PRAGMA synchronous").fetchone()[0]
                    levels.setdefault(path.split("/")[-2], []).append(level)
            return super().execute(statement, *parameters)

    monkeypatch.setattr(sqlite3, "connect", lambda *args, **more: connect(*args, **more, factory=Watched))
    return levels


def test_a_new_store_and_a_reopened_one(tmp_path, commits):
    for _ in range(2):
        with Store(tmp_path) as store, store.transaction():
            store.set_meta("note", 1)
    assert min(commits[tmp_path.name]) >= FULL


def test_a_replay_and_a_decision(tmp_path, commits, aqstation):
    station = make_station(tmp_path)
    rows = "".join(f"2020-01-17T10:{minute:02}:00Z,10\n" for minute in range(15))
    (tmp_path / "log.csv").write_text("time,O3\n" + rows)
    decision = ("--channel", "O3", "--from", "2020-01-17T10:00Z", "--to", "2020-01-17T10:15Z")
    for words in (
        ("replay", station.path, tmp_path / "log.csv", "--unit", "O3=ppb"),
        ("invalidate", station.path, *decision, "--reason", "A leak.", "--operator", "AB"),
    ):
        commits.clear()
        done = aqstation(*words)
        assert done.returncode == 0, done.stderr
        assert min(commits[station.data_dir.name]) >= FULL


def test_the_daemon_its_sender_and_the_post(tmp_path, commits):
    with (
        running_post(tmp_path) as uplink,
        simulated(tmp_path, describe(uplink=uplink)) as (station, _, clock),
        Daemon(station, clock) as daemon,
        Store(station.data_dir) as store,
    ):
        daemon.run(until_s=START_S + 920)
        assert store.records.at(station.id, "O3", START_S + 900)
        wait_for(lambda: store.outbox.backlog()[0] == 0, seconds=20)
    assert min(commits[station.data_dir.name]) >= FULL
    assert min(commits["post-data"]) >= FULL
