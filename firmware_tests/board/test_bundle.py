"""Bundles as `aqstation board` writes them, under the real interpreter with a heap of 192 kB."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import tomli_w
import trustme

from agent.calibration.evaluation import evaluation_of
from agent.core.exact import to_float
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.station.clock import FastClock, SystemClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.conftest import INTERPRETER, ROOT
from firmware_tests.peers import Process
from firmware_tests.stations import describe, every_row, merged, simulated, stored, wait_for, write_station

DAY_S = 86400
# A bundle takes any time before it was made for an unset clock.
START_S = (int(time.time()) // DAY_S + 1) * DAY_S
MICROPYTHON = [INTERPRETER, "-X", "heapsize=192K"]
THRESHOLD = {"drift": {"method": "threshold", "zero": 4, "span_percent": 5}}
EIGHT_CHANNELS = describe(
    station={"rounding": "iseo"},
    instruments={
        "horiba": {"protocol": "bayern-hessen", "port": "horiba.tty"},
        "dust": {"protocol": "modbus-rtu", "port": "adam.tty", "address": 9, "pause_seconds": 0},
    },
    channels={
        **dict.fromkeys(("NO", "NO2", "NOx"), {"instrument": "nox", **THRESHOLD}),
        "CO": {"instrument": "horiba", "model": "horiba-apma370", "block": 1, "input_unit": "ppm"},
        "O3b": {
            "instrument": "dust",
            "pollutant": "O3",
            "model": "envea-o342m",
            "input_unit": "ppb",
            "register": {"table": "input", "address": 0, "type": "int16", "scale": 0.1},
        },
        "SO2b": {
            "instrument": "dust",
            "pollutant": "SO2",
            "model": "thermo-43i",
            "input_unit": "ppb",
            "register": {"table": "input", "address": 1, "type": "float32", "order": "ABCD"},
        },
    },
)
STEPS = [{"gas": gas, "seconds": 1800, "measure_seconds": 900} for gas in ("zero", "span")]
NIGHTLY = {"instrument": "nox", "at": "02:30", "expected": {"NO": 800}, "steps": STEPS}


@pytest.fixture(autouse=True)
def needs_the_interpreter(micropython):
    """Skips where it is not packaged."""


class BoardClock:
    """The time that fast_board.py tells."""

    def __init__(self, folder):
        self.path = folder / "time"
        self.path.write_text(str(START_S))

    def now_s(self):
        return int(self.path.read_text())


@contextmanager
def post_for(folder, clock, has_tls=False):
    (folder / "post.token").write_text("a-token-for-the-tests-only")
    settings, uplink = {"listen": "127.0.0.1:0"}, {"token_file": "post.token"}
    if has_tls:
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(folder / "post.pem")
        settings, uplink = (
            settings | dict.fromkeys(("cert_file", "key_file"), "post.pem"),
            uplink | {"ca_file": "ca.pem"},
        )
    stations = {"FR04143": {"token_file": "post.token"}}
    (folder / "post.toml").write_text(tomli_w.dumps({"post": settings, "stations": stations}))
    with PostServer(load_post(folder / "post.toml"), clock.now_s) as post:
        yield {"uplink": uplink | {"url": post.url.replace("127.0.0.1", "localhost")}}


def make_bundle(aqstation, path):
    done = aqstation("board", path)
    assert done.returncode == 0, done.stderr
    return path.with_name("station-board")


def run_fast(bundle, clock, seconds, clock_s=None, drain=True, outage=()):
    """`outage` is (from, until, part of a path): when and where writing fails, in seconds after START_S."""
    start_s = clock.now_s()
    arguments = [bundle, clock.path, start_s, start_s + seconds, start_s if clock_s is None else clock_s]
    if outage:
        arguments += [START_S + outage[0], START_S + outage[1], outage[2]]
    script = Path(__file__).with_name("failing_board.py" if outage else "fast_board.py")
    done = subprocess.run(
        [*MICROPYTHON, script, *map(str, arguments)],
        env={
            "TZ": "UTC",
            "MICROPYPATH": ".frozen",
            "AQSTATION_PINS": str(bundle.parent),
            "DRAIN": "1" * drain,
        },
        capture_output=True,
        text=True,
        timeout=3000 if os.environ.get("AQSTATION_LONG_RUNS") else 600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize("has_tls", [False, True])
def test_main_py_polls_the_simulator_and_delivers_to_the_post(tmp_path, aqstation, has_tls):
    clock = SystemClock()
    with post_for(tmp_path, clock, has_tls) as uplink:
        description = merged(EIGHT_CHANNELS, uplink | {"station": {"sample_seconds": 1, "period_seconds": 2}})
        with simulated(tmp_path, description, clock, ideal=True) as (station, bench, _):
            bundle = make_bundle(aqstation, station.path)
            with Process(*MICROPYTHON, bundle / "main.py"):
                for name in station.channels:
                    valid = wait_for(
                        lambda name=name: [r for r in stored(tmp_path / "post-data", name) if r.code == "A"]
                    )
                    assert valid[0].value() == pytest.approx(
                        bench.true_value(name, valid[0].end_s), abs=0.4, rel=0.02
                    )
    assert not list(bundle.rglob("teledyne*")) and [path.name for path in bundle.rglob("*.py")] == ["main.py"]


@pytest.mark.slow
@pytest.mark.timeout(3600)  # `run_fast` has the closer bound.
def test_a_week_gives_the_pc_agents_records_with_a_steady_heap(tmp_path, aqstation, long_run):
    week = merged(
        EIGHT_CHANNELS, {"station": {"sample_seconds": 300 if long_run else 900}, "sequences": {"n": NIGHTLY}}
    )
    (tmp_path / "pc").mkdir()
    with simulated(tmp_path / "pc", week, FastClock(START_S)) as (pc, _, fast), Daemon(pc, fast) as daemon:
        daemon.run(START_S + 7 * DAY_S)
    clock = BoardClock(tmp_path)
    with post_for(tmp_path, clock) as uplink, simulated(tmp_path, week | uplink, clock) as (station, _, _):
        printed = run_fast(make_bundle(aqstation, station.path), clock, 7 * DAY_S)
    for name in pc.channels:
        ours, theirs = (stored(folder, name) for folder in (tmp_path / "post-data", pc.data_dir))
        assert len(theirs) == 672
        assert [(r.end_s, r.steps, r.code, r.n) for r in ours] == [
            (r.end_s, r.steps, r.code, r.n) for r in theirs
        ]
        assert [r.expanded for r in ours] == [r.expanded for r in theirs]
    with Store(tmp_path / "post-data") as store:
        runs = [
            evaluation_of(each.body)["passed"] for each in store.documents.between(station.id, "calibration")
        ]
    assert runs == [True] * 7
    heaps = [int(line.split()[1]) for line in printed if line.startswith("heap")]
    print("heap by day:", heaps)
    assert max(heaps[2:]) <= heaps[1] + 1024


def test_the_largest_sequence_allowed_fits_the_heap_beside_tls(tmp_path, aqstation):
    clock = BoardClock(tmp_path)
    steps = [{"gas": gas, "seconds": 300, "measure_seconds": 120} for gas in ("zero", "span")]
    description = merged(EIGHT_CHANNELS, {"sequences": {"n": NIGHTLY | {"at": "00:10", "steps": steps}}})
    with (
        post_for(tmp_path, clock, has_tls=True) as uplink,
        simulated(tmp_path, description | uplink, clock) as rig,
    ):
        printed = run_fast(make_bundle(aqstation, rig[0].path), clock, 1800)
    assert all(line.startswith("heap") for line in printed), printed
    with Store(tmp_path / "post-data") as store:
        (run,) = store.documents.between("FR04143", "calibration")
    assert evaluation_of(run.body)["passed"] and len(run.body["plateaus"][1]["values"]["NO"]) == 12


def test_a_stalled_post_disturbs_no_sample_and_gets_everything_later(tmp_path, aqstation):
    clock = SystemClock()
    with socket.create_server(("127.0.0.1", 0)) as stalled, post_for(tmp_path, clock) as uplink:
        nowhere = {"uplink": uplink["uplink"] | {"url": f"http://127.0.0.1:{stalled.getsockname()[1]}"}}
        description = describe(station={"sample_seconds": 1, "period_seconds": 4})
        with simulated(tmp_path, description | nowhere, clock) as (station, _, _):
            bundle = make_bundle(aqstation, station.path)
            journal = bundle / "data" / "journal" / "0"
            with Process(*MICROPYTHON, bundle / "main.py"):
                wait_for(lambda: journal.exists() and journal.read_bytes().count(b"records") >= 3)
        write_station(tmp_path, description | uplink)
        with Process(*MICROPYTHON, make_bundle(aqstation, station.path) / "main.py"):
            wait_for(lambda: len(stored(tmp_path / "post-data", "NO")) >= 3)
    assert [record.code for record in stored(tmp_path / "post-data", "NO")[1:3]] == ["A", "A"]


def test_a_post_that_is_not_the_one_certified_gets_nothing(tmp_path, aqstation):
    clock = BoardClock(tmp_path)
    with (
        post_for(tmp_path, clock, has_tls=True) as uplink,
        simulated(tmp_path, describe() | uplink, clock) as rig,
    ):
        trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
        printed = run_fast(make_bundle(aqstation, rig[0].path), clock, 900, drain=False)
    assert every_row(tmp_path / "post-data") == [] and any("certificate" in line for line in printed)


def test_an_unset_clock_is_set_by_the_post_and_a_restart_repeats_nothing(tmp_path, aqstation):
    clock = BoardClock(tmp_path)
    description = describe(station={"sample_seconds": 60})
    with (
        post_for(tmp_path, clock) as uplink,
        simulated(tmp_path, description | uplink, clock) as (station, _, _),
    ):
        bundle = make_bundle(aqstation, station.path)
        run_fast(bundle, clock, 1800, clock_s=946684800)
        clock.path.write_text(str(START_S + 3600))
        run_fast(bundle, clock, 900, clock_s=946684800)
    rows = every_row(tmp_path / "post-data")
    assert [((row[1] - START_S) // 900, row[5]) for row in rows[::3]] == list(enumerate("AANNA", 1))
    assert sorted(row[3] for row in rows) == list(range(1, 16))


def own_inputs(folder):
    """A station that needs no simulator: two channels, and a check at 00:15."""
    description = describe(
        (ROOT / "config" / "stations" / "logger.toml").read_text(),
        station={"id": "FR04143", "sample_seconds": 60},
        board=None,
        instruments={"ozone": {"protocol": "board-adc", "model": None, "port": None, "board": None}},
        channels={"O3": {"input_unit": "ppb", "frozen_seconds": 0}, "SO2": {"frozen_seconds": 0}},
        sequences={"nightly": {"at": "00:15"}},
    )
    description["channels"]["O3"]["analog"] = {
        "input": 34,
        "divider": 5,
        "signal": [0, 10],
        "signal_unit": "V",
        "range": [0, 200],
    }
    (folder / "adc34").write_text("500000")
    (folder / "ads1115-0").write_text("1800000")
    return description


def test_the_boards_own_inputs_and_valves_even_across_a_power_cut(tmp_path, aqstation):
    clock = BoardClock(tmp_path)
    description = own_inputs(tmp_path)
    with post_for(tmp_path, clock) as uplink:
        bundle = make_bundle(aqstation, write_station(tmp_path, description | uplink))
        run_fast(bundle, clock, 1800)
        assert [(tmp_path / pin).read_text() for pin in ("pin26", "pin27")] == ["0", "1"]
        run_fast(bundle, clock, 1800)
        assert [(tmp_path / pin).read_text() for pin in ("pin26", "pin27")] == ["0", "0"]
    ozone, so2 = (stored(tmp_path / "post-data", name) for name in ("O3", "SO2"))
    # 0.5 V × 5 is 50 ppb; 1.8 V across 150 Ω is 12 mA, so 250 ppb.
    assert (ozone[0].value(), so2[0].value(), to_float(*so2[0].expanded) > 0) == (100, 665, True)
    assert "".join(record.code for record in so2) == "AZZA"
    with Store(tmp_path / "post-data") as store:
        assert [each.body["failure"][:11] for each in store.documents.between("FR04143", "calibration")] == [
            "interrupted"
        ]


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"uplink": None}, "only the post"),
        ({"uplink": {"url": "mqtt://127.0.0.1"}}, "http"),
        ({"uplink": {"url": "https://127.0.0.1"}}, "ca_file"),
        ({"instruments": {"plc": {"port": "tcp://plc.invalid:502"}}}, "IP address"),
        ({"instruments": {"nox": {"protocol": "teledyne-cli", "model": "teledyne-m200e"}}}, "does not speak"),
        (
            {"instruments": dict.fromkeys(("nox", "adam"), {"board": {"uart": 1, "tx": 4, "rx": 5}})},
            "used twice",
        ),
        ({"sequences": {"n": {"instrument": "nox", "test": "check", "expected": {"NO": 800}}}}, "`at`"),
        ({"outputs": {"metrics": {"file": "x"}}}, "outputs"),
    ],
)
def test_what_a_board_cannot_do_is_refused(tmp_path, aqstation, changes, cause):
    (tmp_path / "t").write_text("token")
    description = merged(describe(uplink={"url": "http://127.0.0.1:8700", "token_file": "t"}), changes)
    done = aqstation("board", write_station(tmp_path, description))
    assert done.returncode == 2 and cause in done.stderr and not (tmp_path / "station-board").exists()


def test_the_example_station_makes_a_bundle(tmp_path, aqstation):
    shutil.copy(ROOT / "config" / "stations" / "logger.toml", tmp_path / "station.toml")
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("post.token", "wifi.token"):
        (tmp_path / name).write_text("secret")
    assert (
        make_bundle(aqstation, tmp_path / "station.toml") / "lib" / "drivers" / "codecs" / "on_board.mpy"
    ).exists()
