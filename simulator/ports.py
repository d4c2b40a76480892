"""Where simulated instruments listen.

Nothing here binds beyond loopback, or opens or replaces a device or a file: a configured port that
cannot be served safely gets a substitute.
"""

import ipaddress
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit

HAS_PSEUDO_TERMINALS = hasattr(os, "openpty")
_TIOCGEXCL = 0x80045440  # Linux; Python's termios lacks it.
_LOOPBACK = "127.0.0.1"
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")
_NOT_A_PATH = re.compile(r"COM\d+:?$|\\\\|\w+://", re.IGNORECASE)


class Stream(Protocol):
    def fileno(self) -> int: ...

    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytes, /) -> int: ...

    def close(self) -> None: ...


class Terminal:
    """A pseudo-terminal, seen from the instrument's end."""

    def __init__(self) -> None:
        import tty  # POSIX only.

        # The client's end is held open too; otherwise ours fails whenever no client is there.
        self._own_end, self._client_end = os.openpty()
        tty.setraw(self._client_end)
        os.set_blocking(self._own_end, False)
        self.path = os.ttyname(self._client_end)

    def fileno(self) -> int:
        return self._own_end

    def recv(self, size: int, /) -> bytes:
        return os.read(self._own_end, size)

    def send(self, data: bytes, /) -> int:
        return os.write(self._own_end, data)

    def drop_stale_lock(self) -> None:
        """A real port is unlocked when its holder is killed; a pseudo-terminal would stay locked."""
        import fcntl
        import termios

        with suppress(OSError):
            if any(fcntl.ioctl(self._client_end, _TIOCGEXCL, bytes(4))):
                fcntl.flock(self._client_end, fcntl.LOCK_EX | fcntl.LOCK_NB)  # Fails while the holder lives.
                fcntl.ioctl(self._client_end, termios.TIOCNXCL)
                fcntl.flock(self._client_end, fcntl.LOCK_UN)

    def close(self) -> None:
        os.close(self._own_end)
        os.close(self._client_end)


@dataclass
class Port:
    """An open port. `name` is what a station file would call it."""

    name: str
    is_substitute: bool
    listener: socket.socket | None = None
    terminal: Terminal | None = None

    def replug(self) -> None:
        """Points the link at a new pseudo-terminal. A port with no link of ours stays as it is."""
        old = self.terminal
        if self.is_substitute or not isinstance(old, Terminal):
            return
        if os.path.islink(self.name) and os.readlink(self.name) == old.path:
            self.terminal = Terminal()
            os.unlink(self.name)
            os.symlink(self.terminal.path, self.name)
            old.close()

    def close(self) -> None:
        if self.listener:
            self.listener.close()
        if self.terminal:
            with suppress(OSError):
                if not self.is_substitute and os.readlink(self.name) == self.terminal.path:
                    os.unlink(self.name)
            self.terminal.close()


def free_port() -> int:
    """A loopback TCP port that is free at this moment."""
    with socket.create_server((_LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


def locate(configured: str, folder: Path) -> str:
    """One spelling for each place, so that instruments on the same port are seen to share it."""
    if _NOT_A_PATH.match(configured):
        return configured.replace("tcp://localhost:", f"tcp://{_LOOPBACK}:")
    return os.path.abspath(folder / configured)


def remove_stale_link(place: str) -> None:
    """Removes the link that a killed simulator left: one to a pseudo-terminal that no longer exists."""
    with suppress(OSError):
        if may_link(place) and _PSEUDO_TERMINAL.fullmatch(os.readlink(place)) and not os.path.exists(place):
            os.unlink(place)


def open_port(place: str) -> Port:
    """Listens at a place given by `locate` if that is safe, else on a substitute of the same kind."""
    if place.startswith("tcp://"):
        return _configured_listener(place) or _substitute_listener()
    if not HAS_PSEUDO_TERMINALS:
        return _substitute_listener()
    terminal = Terminal()
    if may_link(place):
        with suppress(OSError):
            os.symlink(terminal.path, place)  # Fails if anything at all is there.
            return Port(place, False, terminal=terminal)
    return Port(terminal.path, True, terminal=terminal)


def may_link(place: str) -> bool:
    if _NOT_A_PATH.match(place):
        return False
    folders = (os.path.dirname(place), os.path.realpath(os.path.dirname(place)))
    return not any(Path(folder).is_relative_to("/dev") for folder in folders)


def _configured_listener(place: str) -> Port | None:
    with suppress(OSError, ValueError):
        url = urlsplit(place)
        host = ipaddress.ip_address(url.hostname or "")  # A name is never looked up.
        if host.is_loopback and url.port:
            family = socket.AF_INET6 if host.version == 6 else socket.AF_INET
            return Port(place, False, listener=_listen(str(host), url.port, family))
    return None


def _substitute_listener() -> Port:
    listener = _listen(_LOOPBACK, 0, socket.AF_INET)
    return Port(f"tcp://{_LOOPBACK}:{listener.getsockname()[1]}", True, listener=listener)


def _listen(host: str, number: int, family: socket.AddressFamily) -> socket.socket:
    listener = socket.create_server((host, number), family=family)
    listener.setblocking(False)
    return listener
