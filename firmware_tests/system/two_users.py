"""Plays a daemon and a technician as two users, and prints what each step gave. It needs root.

Arguments: a folder, the data folder's mode and the daemon's umask, both in octal.
"""

import io
import json
import os
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

from agent.cli.main import main
from agent.config.station import load_station
from agent.snapshot import read_snapshot, write_snapshot
from agent.station.folder_lock import lock_folder
from agent.station.storage import open_store
from agent.store.database import Store

GROUP = 61000
DAEMON, TECHNICIAN, OUTSIDER = 61001, 61002, 61003


def start(user, umask, action):
    """Runs the action in a process of that user, whose exit status is the action's result."""
    if child := os.fork():
        return child
    status = 99
    try:
        os.setgroups([GROUP] if user == TECHNICIAN else [])
        os.setgid(GROUP if user == DAEMON else user)
        os.setuid(user)
        os.umask(umask)
        status = action()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def wait(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def command(name, path, *words):
    with redirect_stdout(io.StringIO()):
        return main([name, str(path), *words])


def write_as_daemon(path, meanwhile=lambda: None):
    """Takes the folder and the store as the daemon does, but fails where that would fall back on memory."""
    station = load_station(path)
    with lock_folder(station.data_dir), open_store(station) as store:
        assert not store.is_in_memory
        write_snapshot(station.data_dir, {})
        meanwhile()
        with store.transaction():
            store.set_meta("written", os.getpid())
    return 0


def look(path):
    with redirect_stdout(io.StringIO()) as shown:
        main(["status", str(path)])
    return 0 if "maintenance" in shown.getvalue().lower() else 1


def look_and_die(path):
    """Leaves the log and its index behind, under this user's name."""
    store = Store(load_station(path).data_dir)
    store.get_meta("written")
    os._exit(0)


def play(folder, mode, umask):
    # The interpreter may lie where other users cannot read, so root first imports all that is needed.
    rehearsal = folder / "rehearsal" / "station.toml"
    write_as_daemon(rehearsal)
    command("maintenance", rehearsal, "on", "--operator", "me")
    command("status", rehearsal)

    def as_user(user, name, *words):
        return wait(start(user, 0o077, lambda: command(name, path, *words)))

    def as_daemon():
        return wait(start(DAEMON, umask, lambda: write_as_daemon(path)))

    def hold():
        os.write(is_up[1], b".")
        os.read(may_go[0], 1)

    path, data_dir = folder / "station.toml", folder / "data"
    data_dir.mkdir()
    os.chown(data_dir, DAEMON, GROUP)
    data_dir.chmod(mode)
    is_up, may_go = os.pipe(), os.pipe()
    daemon = start(DAEMON, umask, lambda: write_as_daemon(path, hold))
    os.close(is_up[1])
    os.read(is_up[0], 1)
    steps = {"command beside the daemon": as_user(TECHNICIAN, "maintenance", "on", "--operator", "me")}
    steps["outsider is refused"] = as_user(OUTSIDER, "maintenance", "off", "--operator", "me") != 0
    os.write(may_go[1], b".")
    steps["daemon"] = wait(daemon)
    steps["status shows the maintenance"] = wait(start(TECHNICIAN, 0o077, lambda: look(path)))
    steps["daemon after a look"] = as_daemon()
    wait(start(TECHNICIAN, 0o077, lambda: look_and_die(path)))
    steps["log is the technician's"] = (data_dir / "store.sqlite-wal").stat().st_uid == TECHNICIAN
    steps["daemon after a killed look"] = as_daemon()
    steps["snapshot is read"] = wait(start(TECHNICIAN, 0o077, lambda: 0 if read_snapshot(data_dir) else 1))
    steps["open to others"] = [file.name for file in data_dir.iterdir() if file.stat().st_mode & 0o007]
    # As a release that did not share its files left them.
    for file in data_dir.iterdir():
        file.chmod(0o640)
    steps["daemon on an older store"] = as_daemon()
    steps["command on an older store"] = as_user(TECHNICIAN, "maintenance", "off", "--operator", "me")
    return steps


if __name__ == "__main__":
    print(json.dumps(play(Path(sys.argv[1]), int(sys.argv[2], 8), int(sys.argv[3], 8))))
