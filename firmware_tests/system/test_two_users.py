"""The systemd unit's user, group, folder mode and umask, with real users."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from firmware_tests.stations import make_station

ROOT = Path(__file__).resolve().parents[2]


def root_prefix():
    if os.geteuid() == 0:
        return []
    if shutil.which("sudo") and subprocess.run(["sudo", "-n", "true"], capture_output=True).returncode == 0:
        return ["sudo", "-n"]
    pytest.skip("acting as two users needs root, or sudo without a password")


def test_a_technician_of_the_group_gives_commands_and_never_locks_the_daemon_out():
    prefix = root_prefix()
    lines = (ROOT / "config/systemd/aqstation.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line and not line.startswith("#"))
    assert unit["User"] == unit["Group"] == "aqstation"
    # Other users cannot enter pytest's own folders.
    folder = Path(tempfile.mkdtemp())
    try:
        folder.chmod(0o755)
        (folder / "rehearsal").mkdir()
        make_station(folder / "rehearsal")
        make_station(folder).path.chmod(0o644)
        play = [sys.executable, "-B", "-m", "firmware_tests.system.two_users", folder]
        play += [unit["StateDirectoryMode"], unit["UMask"]]
        done = subprocess.run([*prefix, *play], cwd=ROOT, capture_output=True, text=True, timeout=120)
    finally:
        subprocess.run([*prefix, "rm", "-r", folder], check=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "command beside the daemon": 0,
        "outsider is refused": True,
        "daemon": 0,
        "status shows the maintenance": 0,
        "daemon after a look": 0,
        "log is the technician's": True,
        "daemon after a killed look": 0,
        "daemon on an older store": 0,
        "command on an older store": 0,
        "snapshot is read": 0,
        "open to others": [],
    }, done.stderr
