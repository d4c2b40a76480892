import socket
import subprocess
import sys

import pytest

from agent.station import polling
from agent.station.clock import SystemClock
from agent.station.service import Service
from firmware_tests.peers import command
from firmware_tests.stations import START_S, logbook, ozone_bank, simulated, stored, wait_for


@pytest.mark.parametrize(
    "old, new, fmul",
    [('"ppb"', '"ppb"\nfmul = -2', -2), ('"ppb"', '"pbb"', -1), ('"FR04143"', '"OTHER"', -1)],
)
def test_a_reload_keeps_the_open_period_and_refuses_a_bad_file(tmp_path, old, new, fmul):
    with simulated(tmp_path, ozone_bank()) as (station, _, clock):
        service, sleep = Service(station.path, clock), clock.sleep

        def edit_in_mid_period(seconds, interrupt):
            sleep(seconds, interrupt)
            if clock.now_s() == START_S + 400:
                station.path.write_text(station.path.read_text().replace(old, new))
                service.reload()

        clock.sleep = edit_in_mid_period
        service.run(START_S + 900)
    assert [(r.n, r.code, r.basis.fmul) for r in stored(station.data_dir, "O3")] == [(90, "A", fmul)]
    assert ("Reloaded" in logbook(station.data_dir)) == (fmul == -2)


def test_the_reload_command(tmp_path, aqstation):
    with simulated(tmp_path, ozone_bank(sample_seconds=1), SystemClock()) as (station, _, _):
        assert aqstation("reload", station.path).returncode == 1
        with command("run", station.path):
            wait_for((station.data_dir / "status.json").exists)
            assert aqstation("reload", station.path).stdout == "Reloaded.\n"


@pytest.mark.parametrize("is_stuck", [False, True])
def test_the_watchdog_is_fed_by_progress_only(tmp_path, monkeypatch, is_stuck):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path.name}-{id(systemd)}")
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())
        if is_stuck:
            monkeypatch.setattr(polling, "STUCK_AFTER_S", -1)
        with simulated(tmp_path, ozone_bank()) as (station, _, clock):
            Service(station.path, clock).run(START_S + 30)
        heard = list(iter(lambda: systemd.recv(99), b"STOPPING=1"))
    assert heard[0] == b"READY=1" and (b"WATCHDOG=1" in heard) != is_stuck


def test_the_daemon_needs_nothing_posix_only_and_nothing_it_does_not_use(tmp_path):
    source = f"""
import sys
sys.modules.update(dict.fromkeys(["fcntl", "termios", "tty", "pty", "pwd", "grp", "resource", "syslog"]))
from pathlib import Path
from agent.cli import run
from agent.station.clock import FastClock
run.Service(Path({str(tmp_path / "station.toml")!r}), FastClock({START_S})).run({START_S + 900})
assert not {{"numpy", "paho", "jinja2", "babel", "bottle", "tqdm", "simulator"}} & sys.modules.keys()
assert not {{"agent.bodies", "agent.config.chips"}} & sys.modules.keys()
"""
    with simulated(tmp_path, ozone_bank()) as (station, _, _):
        subprocess.run([sys.executable, "-c", source], check=True)
    assert stored(station.data_dir, "O3")[0].n == 90
