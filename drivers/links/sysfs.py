"""Reads the attributes of a Linux IIO device."""

import errno
import os
import select
import time
from pathlib import Path

from drivers.codecs.requests import AttributeRead, NoReply, PollError

_LONGEST_BYTES = 128
_BUSY_TRIES = 3
_BUSY_PAUSE_SECONDS = 0.02


def read_attributes(folder: Path, request: AttributeRead, timeout_seconds: float) -> list[str | int | None]:
    deadline = time.monotonic() + timeout_seconds
    # Found anew each time: a device's number can change when it is plugged in again.
    found = [
        device
        for device in folder.glob("iio:device*")
        if request.device in (_read(device / "name", deadline), _read(device / "label", deadline))
    ]
    if not found:
        raise NoReply(f"no IIO device in {folder} has the name or label {request.device!r}")
    if len(found) > 1:
        raise PollError(f"{len(found)} IIO devices are called {request.device!r}; give each a label")
    return [_read(found[0] / name, deadline) for name in request.names]


def _read(path: Path, deadline: float) -> str | int | None:
    for _ in range(_BUSY_TRIES):
        try:
            return _read_once(path, deadline)
        except FileNotFoundError:
            return None
        except OSError as error:
            if error.errno != errno.EBUSY:
                return error.errno or errno.EIO
            time.sleep(_BUSY_PAUSE_SECONDS)
    return AttributeRead.BUSY


def _read_once(path: Path, deadline: float) -> str | int:
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        if not select.select([descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
            raise NoReply("no reply")
        data = os.read(descriptor, _LONGEST_BYTES)
    finally:
        os.close(descriptor)
    return errno.EOVERFLOW if len(data) == _LONGEST_BYTES else data.decode("ascii", "replace").strip()
