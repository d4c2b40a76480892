"""A PostgreSQL cluster of the tests' own, which listens only on a socket in its temporary folder."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest

from firmware_tests.stations import wait_for

PASSWORD = "s3cret-never-shown"


def children_of(pid):
    """From the system's list, since PostgreSQL's processes each have their own group."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(path.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(path.parent.name))
    return found


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


class Cluster:
    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        if not found:
            pytest.skip("Debian's postgresql is not installed")
        self._programs = found[-1].parent
        # Not under pytest's folder, which another user cannot enter and whose path is long for a socket.
        self.folder = Path(tempfile.mkdtemp(prefix="aq-pg-"))
        self._how = {"cwd": self.folder, "stdout": subprocess.DEVNULL}
        (self.folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            self._how["user"] = "nobody"
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, "nobody")
        options = ["-U", "post", "--pwfile=password", "-A", "password", "-E", "UTF8", "--no-locale", "-N"]
        subprocess.run([self._programs / "initdb", "-D", "data", *options], check=True, **self._how)
        self.conninfo = f"host={self.folder} port=5432 dbname=postgres user=post password={PASSWORD}"

    def start(self):
        options = ["-k", self.folder, "-p", "5432", "-h", "", "-F", "-c", "shared_buffers=16MB"]
        command = [self._programs / "postgres", "-D", "data", *options]
        self._server = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._how)
        wait_for(lambda: self.rows("SELECT 1", default=[]))

    def freeze(self):
        """Returns the processes that it stopped."""
        self._server.send_signal(signal.SIGSTOP)
        pids = [self._server.pid, *children_of(self._server.pid)]
        self.signal(pids, signal.SIGSTOP)
        return pids

    def signal(self, pids, number):
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def kill(self):
        pids = self.freeze()
        self.signal(pids, signal.SIGKILL)
        self._server.wait()
        wait_for(lambda: not any(map(is_running, pids)))

    def remove(self):
        if self._server.poll() is None:
            self._server.send_signal(signal.SIGQUIT)
            self._server.wait()
        shutil.rmtree(self.folder)

    def rows(self, query, default=None):
        """`default` stands for an error, if given."""
        try:
            with psycopg.connect(self.conninfo, autocommit=True) as connection:
                cursor = connection.execute(query)
                return cursor.fetchall() if cursor.description else []
        except psycopg.Error:
            if default is None:
                raise
            return default
