"""A running post, with PostgreSQL stalled, refusing or killed."""

import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import psycopg

from agent.post.config import load_post
from agent.post.server import PostServer
from agent.store.alarms import active_alarms
from agent.store.database import STORE_NAME, Store
from agent.uplink import wire
from firmware_tests.mirror.cluster import PASSWORD, children_of, is_running
from firmware_tests.mirror.test_copying import records
from firmware_tests.peers import command
from firmware_tests.post.test_post_server import status_of
from firmware_tests.stations import wait_for
from firmware_tests.uplink.network import STATION, batch

WAITING = "SELECT 1 FROM pg_locks WHERE NOT granted"


def send(mirrored, post, quarters):
    assert status_of(post, wire.encode_batch(batch(records(mirrored, quarters)))) == 200


def alarm(mirrored):
    with Store(mirrored.data_dir) as store:
        return {each.key: each.text for each in active_alarms(store, STATION)}.get("post mirror")


def await_level(mirrored, n_records):
    wait_for(lambda: mirrored.count() == n_records and not mirrored.count("mirror_stale"))


def test_a_stalled_server_holds_up_no_station_and_raises_the_alarm(mirrored, caplog):
    mirrored.configure("timeout_seconds = 1\nalarm_after_minutes = 0.02")
    with PostServer(load_post(mirrored.post_file)) as post:
        send(mirrored, post, range(10))
        await_level(mirrored, 10)
        wait_for(lambda: not alarm(mirrored))
        frozen = mirrored.cluster.freeze()
        try:
            send(mirrored, post, range(10, 100))
            wait_for(lambda: "did not answer within 1 s" in caplog.text)
            wait_for(lambda: alarm(mirrored))
            send(mirrored, post, range(100, 120))
        finally:
            mirrored.cluster.signal(frozen, signal.SIGCONT)
        await_level(mirrored, 120)
        wait_for(lambda: not alarm(mirrored))
    mirrored.assert_equals_export()


def test_a_wrong_password_is_not_shown_and_the_alarm_goes_with_the_mirror(mirrored, caplog):
    mirrored.configure("alarm_after_minutes = 0.005")
    (mirrored.folder / "mirror.conninfo").write_text(mirrored.cluster.conninfo + "-wrong")
    config = load_post(mirrored.post_file)
    with PostServer(config):
        wait_for(lambda: "authentication failed" in caplog.text and alarm(mirrored))
    assert PASSWORD not in caplog.text + alarm(mirrored)
    with PostServer(replace(config, mirror=None)):
        assert not alarm(mirrored)


def test_kills_of_either_side_in_mid_transaction(mirrored):
    cluster = mirrored.cluster
    mirrored.receive(records(mirrored, range(100)))
    with command("post", mirrored.post_file) as post:
        await_level(mirrored, 100)
        # The next transaction that has written so many records waits for the test, before its cursor moves.
        cluster.rows(
            """CREATE FUNCTION aqstation.hold() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                   IF (SELECT count(*) FROM aqstation.records) > 2500 THEN
                       PERFORM pg_advisory_xact_lock(1);
                   END IF;
                   RETURN NULL; END $$;
               CREATE TRIGGER hold BEFORE UPDATE ON aqstation.mirror_state
                   EXECUTE FUNCTION aqstation.hold()"""
        )
        with closing(psycopg.connect(cluster.conninfo)) as holder:
            holder.execute("SELECT pg_advisory_lock(1)")
            mirrored.receive(records(mirrored, range(100, 3000)))
            wait_for(lambda: cluster.rows(WAITING))
            # A checkpoint of this kind succeeds only if nobody reads or writes the store.
            with closing(sqlite3.connect(mirrored.data_dir / STORE_NAME)) as connection:
                assert connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
            (copier,) = children_of(post.child.pid)
            post.kill()
            wait_for(lambda: not is_running(copier))
        assert mirrored.count() == 2100
        mirrored.await_lock()
        with closing(psycopg.connect(cluster.conninfo)) as holder:
            holder.execute("SELECT pg_advisory_lock(1)")
            post.start()
            wait_for(lambda: cluster.rows(WAITING))
            cluster.kill()
        mirrored.receive(records(mirrored, range(-50, 0)))
        cluster.start()
        await_level(mirrored, 3050)
    mirrored.assert_equals_export()
