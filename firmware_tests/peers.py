"""Real processes and a lossy link, for the tests that break things."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

from firmware_tests.stations import wait_for
from simulator.ports import free_port


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Process:
    """One that a test can kill and start again."""

    def __init__(self, *command):
        self._command = [str(word) for word in command]
        self.child = None

    def start(self):
        self.child = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        return self

    def kill(self):
        self.child.kill()
        self.child.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


def command(*words):
    return Process(sys.executable, "-m", "agent.cli", *words)


def broker(folder, settings="allow_anonymous true"):
    """(Mosquitto, not yet started; its loopback port)."""
    program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
    if not program:
        pytest.skip("Mosquitto is not installed")
    port = free_port()
    # Started by root it would become another user, who cannot read the test's folder.
    own = "user root\n" if os.geteuid() == 0 else ""
    text = f"{own}log_dest none\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n"
    (folder / "mosquitto.conf").write_text(text)
    return Process(program, "-c", folder / "mosquitto.conf"), port


def await_port(port):
    wait_for(lambda: is_listening(port))


class LossyLink:
    """A loopback proxy. `cuts(data)` says whether to hang up rather than pass on what the server sent."""

    def __init__(self, server_port, cuts):
        self._server_port, self._cuts = server_port, cuts
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.n_cuts = 0

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self._server_port)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pass, args=(client, server, lambda _: False), daemon=True).start()
            self._pass(server, client, self._cuts)

    def _pass(self, source, target, cuts):
        with suppress(OSError):
            while data := source.recv(65536):
                if cuts(data):
                    self.n_cuts += 1
                    break
                target.sendall(data)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
