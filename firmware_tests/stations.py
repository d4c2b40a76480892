"""Station files and simulated stations for the tests."""

import time
import tomllib
from contextlib import contextmanager

import tomli_w

from agent.config.station import load_station
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.station.clock import FastClock
from agent.store.database import Store
from simulator.bench import Bench
from simulator.ports import free_port

START_S = 1768780800  # 2026-01-19T00:00:00Z

THREE_PATHS = """
[station]
id = "FR04143"

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"

[channels.NO]
instrument = "nox"

[instruments.plc]
protocol = "modbus-tcp"
port = "tcp://127.0.0.1:5020"
address = 1

[channels.O3]
instrument = "plc"
model = "thermo-49i"
register = { table = "holding", address = 0, type = "float32", order = "CDAB" }
input_unit = "ppb"

[instruments.adam]
protocol = "dcon"
port = "adam.tty"
address = 1

[channels.SO2]
instrument = "adam"
model = "envea-af22m"
analog = { input = 0, signal = [0, 10], signal_unit = "V", range = [0, 500] }
input_unit = "ppb"
"""


def merged(base, changes):
    """`base` with `changes` laid over it; None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key, {}), value) if isinstance(value, dict) else value
    return result


def describe(text=THREE_PATHS, **changes):
    return merged(tomllib.loads(text), changes)


def write_station(folder, description):
    (folder / "station.toml").write_text(tomli_w.dumps(description), "utf-8")
    return folder / "station.toml"


def make_station(folder, text=THREE_PATHS, **changes):
    return load_station(write_station(folder, describe(text, **changes)))


@contextmanager
def simulated(folder, description=None, clock=None, **bench_options):
    """Yields (station, bench, clock), the station file pointing at the bench."""
    description = merged({}, description or describe())
    clock = clock or FastClock(START_S)
    free_ports = {}
    for instrument in description["instruments"].values():
        if instrument["port"].startswith("tcp://"):
            instrument["port"] = free_ports.setdefault(instrument["port"], f"tcp://127.0.0.1:{free_port()}")
    with Bench(description, folder, clock.now_s, **bench_options) as bench:
        ports = {"instruments": {name: {"port": port} for name, port in bench.ports.items()}}
        for name, port in bench.http_ports.items():
            ports["instruments"][name]["catch_up"] = {"http_port": port}
        yield load_station(write_station(folder, merged(description, ports))), bench, clock


@contextmanager
def running_post(folder, station_id="FR04143", now_s=time.time):
    """Yields the `[uplink]` table that reaches a post whose store is in `folder`/post-data."""
    (folder / "post.token").write_text("a-token-for-the-tests-only-0123456789")
    description = {
        "post": {"listen": "127.0.0.1:0", "data_dir": "post-data"},
        "stations": {station_id: {"token_file": "post.token"}},
    }
    (folder / "post.toml").write_text(tomli_w.dumps(description))
    with PostServer(load_post(folder / "post.toml"), now_s) as post:
        yield {"url": f"http://127.0.0.1:{post.port}", "token_file": "post.token"}


def wait_for(condition, seconds=60, pause_s=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause_s)
    return result


def wait_for_delivery(station):
    with Store(station.data_dir) as store:
        wait_for(lambda: store.outbox.backlog()[0] == 0)


def stored(data_dir, channel, station_id="FR04143"):
    with Store(data_dir) as store:
        return list(store.records.latest(station_id, channel))


def ozone_bank(n_channels=1, port="tcp://127.0.0.1:5020", **station):
    """Ozone channels, each with its whole budget, on one Modbus instrument."""
    channels = {
        "O3" if number == 0 else f"O3_{number}": {
            "instrument": "plc",
            "pollutant": "O3",
            "model": "thermo-49i",
            "input_unit": "ppb",
            "register": {"table": "holding", "address": 2 * number, "type": "float32", "order": "ABCD"},
        }
        for number in range(n_channels)
    }
    instrument = {"protocol": "modbus-tcp", "port": port}
    return {"station": {"id": "FR04143", **station}, "instruments": {"plc": instrument}, "channels": channels}


def every_row(data_dir):
    """Each issued record, revisions and any duplicates included, in a form that two stores can compare."""
    with Store(data_dir) as store:
        found = store.records.by_time(store.channels.listed(), 0, 2**40, all_revisions=True)
        return [
            (r.basis.digest, r.end_s, r.revision, r.seq, r.steps, r.code, r.n, r.expanded)
            for _, r in found
            if not r.post_revision
        ]


def logbook(data_dir, kind="event", station_id="FR04143"):
    """What the station wrote."""
    with Store(data_dir) as store:
        bodies = [document.body for document in store.documents.between(station_id, kind)]
    return [body["text"] for body in bodies if body.get("made_at") != "post"]
