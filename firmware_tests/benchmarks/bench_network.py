"""Times the network view over HTTP, at a post of 1,000 stations with five channels each."""

import json
import sys
import tempfile
import time
import tomllib
from importlib import resources
from pathlib import Path

from agent.config.basis import build_basis
from agent.station.daemon import Daemon
from agent.store.alarms import log_event, set_alarms
from agent.store.bases import seal
from agent.store.database import Store
from agent.store.records import FORMAT_1_COLUMNS
from agent.times import DAY_S, HOUR_S, QUARTER_S
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.stations import START_S, simulated
from firmware_tests.web.visitor import fetch, page_of

TARGET_S = 0.5
STATIONS = [f"FR{number:05}" for number in range(1000)]
DAYS = 2
PAST_ALARMS = 15
EVENTS = 50
NOW_S = START_S + DAYS * DAY_S + 600


def real_station(folder):
    """The bases of five channels, and a night's checks as a daemon wrote them. CO and SO2 copy O3."""
    text = resources.files("agent.demo").joinpath("neighbour.toml").read_text("utf-8")
    ports = {"nox": "tcp://127.0.0.1:1", "ozone": "tcp://127.0.0.1:2"}
    description = tomllib.loads(text.format(station="FR", check_at="00:05", **ports))
    description["station"]["sample_seconds"] = 20
    with simulated(folder, description) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + HOUR_S)
    with Store(station.data_dir) as store:
        runs = [each.body for each in store.documents.between("FR", "calibration")]
    bases = [build_basis(station, channel).settings for channel in station.channels.values()]
    for things in (bases, runs):
        [ozone] = [json.dumps(each) for each in things if "O3" in each.get("channels", [each.get("channel")])]
        things += [json.loads(ozone.replace('"O3"', f'"{gas}"')) for gas in ("CO", "SO2")]
    return bases, runs


def fill(store, bases, runs):
    """One station in ten has an alarm, one in twenty is silent, and each channel loses 2 % to its check."""
    channels = []
    for number, station in enumerate(STATIONS):
        heard_s = NOW_S - (5 * HOUR_S if number % 20 == 7 else 60)
        store.set_meta(
            f"contact:{station}", json.dumps({"time_s": heard_s, "clock_s": heard_s, "backlog": 0})
        )
        for settings in bases:
            basis_id = store.bases.ensure(seal(settings | {"site": station}))
            channels.append((store.channels.ensure(station, settings["channel"]), basis_id, heard_s))
        for day in range(DAYS):
            for run in runs:
                store.documents.add(station, "calibration", START_S + day * DAY_S + HOUR_S + number, run)
        for change in range(2 * PAST_ALARMS + (number % 10 == 0)):
            wanted = {} if change % 2 else {"link:nox": "nox has not answered for five minutes"}
            set_alarms(store, station, ("link:",), wanted, START_S + change, at_post=True)
        for event in range(EVENTS):
            log_event(store, station, START_S + event, "Changed the inlet filter", "technician")
    # In the order of arrival, which scatters a channel's records over the file.
    store.connection.executemany(
        f"INSERT INTO records (channel_id, {FORMAT_1_COLUMNS}) VALUES (?,?,?,412,?,90,90,61,-1,0,0,0,NULL)",
        (
            (channel_id, basis_id, end_s, {QUARTER_S: "Z", 2 * QUARTER_S: "C"}.get(end_s % DAY_S, "A"))
            for end_s in range(START_S + QUARTER_S, NOW_S, QUARTER_S)
            for channel_id, basis_id, heard_s in channels
            if end_s <= heard_s
        ),
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Store(folder / "post-data") as store, store.transaction():
            fill(store, *real_station(folder))
        post = '[post]\nlisten = "127.0.0.1:0"\ndata_dir = "post-data"\n'
        for station in STATIONS:
            (folder / f"{station}.token").write_text(f"a-token-for-the-benchmark-only-{station}")
            post += f'[stations.{station}]\ntoken_file = "{station}.token"\n'
        (folder / "post.toml").write_text(post)
        times_s = []
        with page_of(folder / "post.toml", now_s=lambda: NOW_S) as url:
            # The first request of a server reads the post file again and compiles the templates.
            for query in ("", "", "?page=30", "?show=trouble&page=5", "?q=FR009", "?show=alarms"):
                started_s, cpu_s = time.perf_counter(), time.process_time()
                answer = fetch(f"{url}/{query}")
                times_s.append(time.perf_counter() - started_s)
                assert answer.status == 200 and answer.text.count('href="/run?') == 20 * 9
                print(f"/{query}: {times_s[-1]:.2f} s, {time.process_time() - cpu_s:.2f} s of CPU")
    return report(
        Figure("Slowest view of 1,000 stations", max(times_s[1:]), "s", at_most=TARGET_S),
        Figure("A server's first answer", times_s[0], "s"),
    )


if __name__ == "__main__":
    sys.exit(main())
