"""A sequence never starts on settings older than the station file, and standards do not expire unseen."""

import os
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from agent.config.station import load_station
from agent.errors import OperationError
from agent.metrology.standards import expiry_warning
from agent.station import sequence_client
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.station.folder_lock import lock_folder
from agent.station.service import Service
from agent.store.alarms import active_alarms
from agent.store.database import Store
from firmware_tests.station.test_calibrator import NIGHTLY, documents
from firmware_tests.stations import (
    START_S,
    describe,
    logbook,
    make_station,
    merged,
    simulated,
    stored,
    wait_for,
    write_station,
)

DAY_S = 86400
STEPS = [{"gas": gas, "seconds": 240, "measure_seconds": 120} for gas in ("zero", "span")]
NEW_CYLINDER = ("NO = 800", "NO = 600")


def cylinder(at="00:12", **standard):
    return describe(
        NIGHTLY,
        standards={"cyl": {"values": {"NO": 800}, "U_percent": 2, **standard}},
        sequences={"nightly": {"standard": "cyl", "steps": STEPS, "at": at}},
    )


def edit(station, old, new):
    """Leaves the modification time as it was, as some copying tools do."""
    before, text = station.path.stat(), station.path.read_text()
    assert old in text
    station.path.write_text(text.replace(old, new))
    os.utime(station.path, ns=(before.st_atime_ns, before.st_mtime_ns))


def alarms(station, prefix):
    with Store(station.data_dir) as store:
        return {
            each.key: each.text for each in active_alarms(store, station.id) if each.key.startswith(prefix)
        }


def expected_spans(station):
    runs = documents(station)
    steps = [step for run in runs for step in run["evaluation"]["steps"]]
    return [step["expected"] for step in steps if (step["gas"], step["channel"]) == ("span", "NO")]


@contextmanager
def start_requested(station, clock):
    """Asks as `calibrate` and the page do. Yields a list, which gets the refusal if there is one."""
    refusals = []

    def ask():
        with Store(station.data_dir) as store:
            try:
                sequence_client.request(store, station, "start", "nightly", clock.now_s)
            except OperationError as error:
                refusals.append(str(error))

    thread = threading.Thread(target=ask)
    thread.start()
    with Store(station.data_dir) as store:
        wait_for(store.requests.waiting)
    yield refusals
    thread.join()


def serve(station, clock, until_s, at_300_s):
    service, sleep = Service(station.path, clock), clock.sleep

    def sleep_then_act(seconds, interrupt):
        sleep(seconds, interrupt)
        if clock.now_s() == START_S + 300:
            at_300_s()

    clock.sleep = sleep_then_act
    service.run(START_S + until_s)


def serve_a_request(station, clock, old, new):
    request = start_requested(station, clock)
    outcome = []

    def edit_and_ask():
        edit(station, old, new)
        outcome.append(request.__enter__())

    serve(station, clock, 1800, edit_and_ask)
    request.__exit__(None, None, None)
    return outcome[0]


def test_a_start_takes_up_the_new_cylinder_first(tmp_path):
    with simulated(tmp_path, cylinder(at=None)) as (station, _, clock):
        assert serve_a_request(station, clock, *NEW_CYLINDER) == []
    assert expected_spans(station) == [600]
    with Store(station.data_dir) as store:
        times_s = [sample.time_s for sample in store.samples.between(station.id, "NO")]
    assert times_s == list(range(START_S, START_S + 1800, 30))


@pytest.mark.parametrize(
    "new, cause",
    [("NO = 6OO", "no longer valid"), ("NO = 600000", "standards.cyl.values.NO")],
)
def test_a_start_is_refused_while_the_file_is_invalid(tmp_path, new, cause):
    with simulated(tmp_path, cylinder(at=None)) as (station, _, clock):
        (refusal,) = serve_a_request(station, clock, "NO = 800", new)
    assert cause in refusal and documents(station) == []


def test_a_reload_that_fails_is_tried_once_and_named(tmp_path, monkeypatch):
    enter = Daemon.__enter__

    def refuse_the_new(daemon):
        if daemon.station.standards["cyl"]["values"]["NO"] == 600:
            raise OperationError("the output's port is taken")
        return enter(daemon)

    monkeypatch.setattr(Daemon, "__enter__", refuse_the_new)
    with simulated(tmp_path, cylinder(at=None)) as (station, _, clock):
        (refusal,) = serve_a_request(station, clock, *NEW_CYLINDER)
    assert "port is taken" in refusal and documents(station) == []
    assert sum("was refused" in text for text in logbook(station.data_dir)) == 1


@pytest.mark.parametrize("edit_s, cause", [(60, "restart the daemon"), (1260, "has ended and recovered")])
def test_a_daemon_that_cannot_reload_or_is_busy_refuses(tmp_path, edit_s, cause):
    with simulated(tmp_path, cylinder()) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + edit_s)
        edit(station, *NEW_CYLINDER)
        with start_requested(station, clock) as refusals:
            daemon.run(START_S + edit_s + 90)
    assert "station file has changed" in refusals[0] and cause in refusals[0]
    assert "command" not in [run["trigger"] for run in documents(station)]


def test_a_start_from_another_file_with_the_same_folder_is_refused(tmp_path):
    with simulated(tmp_path, cylinder(at=None)) as (station, _, clock), Daemon(station, clock) as daemon:
        (tmp_path / "copy.toml").write_text(station.path.read_text().replace(*NEW_CYLINDER))
        with start_requested(load_station(tmp_path / "copy.toml"), clock) as refusals:
            daemon.run(START_S + 90)
    assert "station.toml, whose settings differ" in refusals[0] and documents(station) == []


def test_a_daemon_of_the_first_release_is_not_made_to_start(tmp_path):
    station = load_station(write_station(tmp_path, cylinder()))
    with Daemon(station, FastClock(START_S)):
        pass
    with (
        lock_folder(station.data_dir),
        Store(station.data_dir) as store,
        start_requested(station, FastClock(START_S)) as refusals,
        store.transaction(),
    ):
        ((number, request),) = store.requests.waiting()
        # That daemon's own test of a start, and its reply.
        name = request["sequence"]
        refusal = f"the running daemon has no sequence {name!r}; reload or restart it"
        store.requests.set_reply(number, "" if name in station.sequences else refusal)
    assert "earlier release" in refusals[0]


@pytest.mark.parametrize(
    "old, new, spans, is_reloaded",
    [
        (*NEW_CYLINDER, [600], True),
        ('at = "00:12"', 'at = "03:00"', [], True),
        ("[station]", "# A remark.\n[station]", [800], False),
        ("[station]", "[retention]\nsample_days = 9\n[station]", [800], False),
    ],
)
def test_a_scheduled_run_takes_up_what_concerns_it(tmp_path, old, new, spans, is_reloaded):
    with simulated(tmp_path, cylinder()) as (station, _, clock):
        serve(station, clock, 1800, lambda: edit(station, old, new))
    assert expected_spans(station) == spans
    if not spans:
        assert [record.n for record in stored(station.data_dir, "NO")] == [30, 30]
    assert ("Reloaded" in logbook(station.data_dir)) == is_reloaded
    assert alarms(station, "settings:") == {}


@pytest.mark.parametrize("new, cause", [("NO = 600", "could not take it up"), ("NO = ", "no longer valid")])
def test_a_scheduled_run_that_cannot_is_skipped_with_an_alarm(tmp_path, new, cause):
    with simulated(tmp_path, cylinder()) as (station, _, clock):
        with Daemon(station, clock) as daemon:
            edit(station, "NO = 800", new)
            daemon.run(START_S + 1800)
        assert cause in alarms(station, "settings:")["settings:nightly"]
        assert documents(station) == [] and [r.code for r in stored(station.data_dir, "NO")] == ["A", "A"]
        edit(station, new, "NO = 600")
        with Daemon(load_station(station.path), clock) as daemon:
            daemon.run(START_S + 1860)
    assert alarms(station, "settings:") == {}


@pytest.mark.parametrize(
    "moment, words",
    [
        ("2027-02-28T23:59:59Z", None),
        ("2027-03-01T00:00:00Z", "will expire"),
        ("2027-03-31T23:59:59Z", "will expire"),
        ("2027-04-01T00:00:00Z", "has expired"),
    ],
)
def test_the_days_of_the_warning(moment, words):
    warning = expiry_warning(
        {"name": "cyl", "expires": "2027-03-31"}, datetime.fromisoformat(moment).timestamp()
    )
    assert words in warning if words else warning == ""


@pytest.mark.parametrize("days, words", [(-2, "has expired"), (10, "will expire"), (40, None)])
def test_check_warns_and_still_succeeds(tmp_path, aqstation, days, words):
    expires = datetime.fromtimestamp(time.time(), UTC).date() + timedelta(days)
    done = aqstation("check", write_station(tmp_path, cylinder(expires=expires)))
    assert done.returncode == 0
    assert f"warning: standard cyl {words}" in done.stdout if words else "warning" not in done.stdout


@pytest.mark.parametrize(
    "cure", [{"standards": {"cyl": {"expires": "2027-01-19"}}}, {"standards": None, "sequences": None}]
)
def test_the_alarm_follows_the_standard(tmp_path, cure):
    spare = {"spare": {"values": {"NO": 800}, "U_percent": 2, "expires": "2020-01-01"}}
    description = merged(cylinder(at=None, expires="2026-01-19"), {"standards": spare})
    with simulated(tmp_path, description, FastClock(START_S + DAY_S - 60)) as (station, _, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + DAY_S)
            assert list(alarms(station, "standard:")) == ["standard:cyl"]
            assert "will expire" in alarms(station, "standard:")["standard:cyl"]
            daemon.run(START_S + DAY_S + 30)
            assert "has expired" in alarms(station, "standard:")["standard:cyl"]
        with Daemon(make_station(tmp_path, station.path.read_text(), **cure), clock) as daemon:
            daemon.run(START_S + DAY_S + 90)
    assert alarms(station, "standard:") == {}
