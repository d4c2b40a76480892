"""Whatever a8751e9 stored or sent opens whole today, and gives the same records."""

import http.client
import json
import tomllib
from urllib.parse import urlsplit

import cbor2
import pytest

from agent.config.station import load_station
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.board.test_bundle import BoardClock, make_bundle, run_fast
from firmware_tests.compat.released import json_lines, unpack
from firmware_tests.stations import (
    START_S,
    running_post,
    simulated,
    wait_for,
    wait_for_delivery,
    write_station,
)
from simulator.scenario import load_scenario

STATION = "FR04143"
VIEWS = {"standing": [], "all-revisions": ["--all-revisions"], "samples": ["--period", "sample"]}
STORES = [("empty-cylinder", "station"), ("empty-cylinder", "post"), ("mixed", "station")]
DATA_DIRS = {"station": "data", "post": "post-data"}
END_S = {"empty-cylinder": START_S + 7 * 3600, "mixed": START_S + 6 * 3600}


def released_part(today, released):
    """`today` without the keys that later releases added, at any depth."""
    if not (isinstance(today, dict) and isinstance(released, dict)):
        return today
    return {key: released_part(value, released[key]) for key, value in today.items() if key in released}


def by_period(rows):
    return sorted(rows, key=lambda row: (row["channel"], row.get("end") or row["time"], row.get("revision")))


def assert_same_export(aqstation, config, released_file, view, *options):
    done = aqstation("export", config, "--format", "jsonl", *VIEWS[view], *options)
    assert done.returncode == 0, done.stderr
    today = by_period(map(json.loads, done.stdout.splitlines()))
    released = by_period(json_lines(released_file))
    assert len(today) == len(released) > 0
    for row, released_row in zip(today, released):
        assert released_part(row, released_row) == released_row


def assert_same_records(aqstation, config, folder, who, *options):
    for view in ("standing", "all-revisions"):
        assert_same_export(aqstation, config, folder / f"{who}-{view}.jsonl", view, *options)


def assert_same_documents(data_dir, released_file):
    released = json_lines(released_file)
    assert released
    with Store(data_dir) as store:
        for each in released:
            document = store.documents.get(STATION, each["id"])
            assert document is not None, each
            assert (document.kind, document.time_s) == (each["kind"], each["time_s"])
            assert released_part(document.body, each["body"]["body"]) == each["body"]["body"]


def settings_in(path):
    return tomllib.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("name, who", STORES)
def test_a_store_opens_whole_and_opening_it_revises_nothing(tmp_path, aqstation, name, who):
    folder = unpack(name, tmp_path)
    config = folder / f"{who}.toml"
    assert_same_records(aqstation, config, folder, who)
    for command, *words in (["status"], ["history"], ["explain", "NO", "2026-01-19T01:30"]):
        done = aqstation(command, config, *words)
        # `status` fails when the station is silent or has an alarm.
        assert done.stdout and done.returncode in ((0, 1) if command == "status" else (0,)), done.stderr
    assert_same_records(aqstation, config, folder, who)
    assert_same_documents(folder / DATA_DIRS[who], folder / f"{who}-documents.jsonl")
    if who == "station":
        assert_same_export(aqstation, config, folder / "station-samples.jsonl", "samples")


def test_a_post_that_starts_on_a_released_store_revises_nothing(tmp_path, aqstation):
    folder = unpack("empty-cylinder", tmp_path)
    with running_post(folder, now_s=lambda: END_S["empty-cylinder"]) as uplink:
        # A station whose acknowledgements were lost sends everything again.
        deliver(unpack("station-batches", tmp_path), uplink, folder / "post.token")
    assert_same_records(aqstation, folder / "post.toml", folder, "post")


@pytest.mark.parametrize("name", END_S)
def test_a_daemon_goes_on_from_a_released_store_and_revises_nothing(tmp_path, aqstation, name):
    folder = unpack(name, tmp_path)
    clock = FastClock(END_S[name])
    with (
        simulated(folder, settings_in(folder / "station.toml"), clock) as (station, _, _),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(END_S[name] + 900)
    released = json_lines(folder / "station-all-revisions.jsonl")
    assert_same_records(aqstation, station.path, folder, "station", "--to", max(r["end"] for r in released))
    with Store(station.data_dir) as store:
        new = {each: store.records.at(STATION, each, END_S[name] + 900) for each in station.channels}
    assert min(record.seq for record in new.values()) > max(row["seq"] for row in released)
    still_failing = {"O3", "PM10"} if name == "mixed" else set()
    assert {each: record.code for each, record in new.items()} == {
        each: "P" if each in still_failing else "A" for each in new
    }


def test_a_released_backlog_is_delivered(tmp_path, aqstation):
    folder = unpack("mixed", tmp_path)
    clock = FastClock(END_S["mixed"])
    with Store(folder / "data") as store:
        assert store.outbox.backlog()[0] == len(json_lines(folder / "station-all-revisions.jsonl"))
    with running_post(folder, now_s=clock.now_s) as uplink:
        description = settings_in(folder / "station.toml") | {"uplink": uplink}
        with simulated(folder, description, clock) as (station, _, _), Daemon(station, clock) as daemon:
            daemon.run(END_S["mixed"] + 60)
            wait_for_delivery(station)
            with Store(station.data_dir) as store:
                wait_for(lambda: not store.documents.queued(1))
    assert_same_records(aqstation, folder / "post.toml", folder, "station")
    assert_same_documents(folder / "post-data", folder / "station-documents.jsonl")


def deliver(folder, uplink, token_file):
    """Sends a fixture's batches, and checks each answer for what the released senders need of it."""
    headers = {"Authorization": f"Bearer {token_file.read_text()}", "Content-Type": "application/cbor"}
    for path in sorted((folder / "batches").iterdir()):
        connection = http.client.HTTPConnection(urlsplit(uplink["url"]).netloc, timeout=60)
        connection.request("POST", f"/v1/stations/{STATION}/batches", path.read_bytes(), headers)
        response = connection.getresponse()
        batch, answer = cbor2.loads(path.read_bytes()), cbor2.loads(response.read())
        connection.close()
        assert response.status == 200, answer
        assert (answer["v"], answer["nonce"]) == (1, batch["nonce"])
        assert isinstance(answer["time"], int) and not answer.get("refused")
        lacking = [row for row in batch["records"] if batch["digests"][row[0]] in answer.get("need", [])]
        assert answer["stored"] == len(batch["records"]) - len(lacking)
        assert answer.get("documents", 0) == len(batch.get("documents", []))


@pytest.mark.parametrize("name", ["station-batches", "board-batches"])
def test_released_batches_are_accepted(tmp_path, aqstation, name):
    folder = unpack(name, tmp_path)
    with running_post(folder, now_s=lambda: END_S["empty-cylinder"]) as uplink:
        deliver(folder, uplink, folder / "post.token")
    assert_same_records(aqstation, folder / "post.toml", folder, "post")
    assert_same_documents(folder / "post-data", folder / "post-documents.jsonl")


@pytest.mark.parametrize("name", ["board-journal", "board-full-journal"])
def test_a_new_bundle_delivers_a_released_journal(tmp_path, aqstation, micropython, name):
    folder = unpack(name, tmp_path)
    clock = BoardClock(folder)
    with running_post(folder, now_s=clock.now_s) as uplink:
        path = write_station(folder, settings_in(folder / "station.toml") | {"uplink": uplink})
        with simulated(folder, settings_in(path), clock):
            run_fast(make_bundle(aqstation, path), clock, 0)
    assert_same_records(aqstation, folder / "post.toml", folder, "post", "--to", "2026-01-19T02:00")
    assert_same_documents(folder / "post-data", folder / "post-documents.jsonl")


@pytest.mark.parametrize("name, station", [("urban-day", "urban"), ("shared-line-faults", "shared-line")])
def test_a_released_scenario_reads_the_same(tmp_path, name, station):
    folder = unpack("scenario", tmp_path)
    assert load_station(folder / f"{station}.toml").channels
    scenario = load_scenario(folder / f"{name}.toml", settings_in(folder / f"{station}.toml"))
    released = json.loads((folder / f"{name}.json").read_text("utf-8"))
    events = released.pop("events")
    assert len(scenario.events) == len(events)
    for today, was in [(scenario, released), *zip(scenario.events, events)]:
        # As text, since one event shows NaN.
        fields = {key: getattr(today, key) for key in was}
        assert json.dumps(fields, sort_keys=True) == json.dumps(was, sort_keys=True)
