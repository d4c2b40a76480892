"""The open period's sums on flash, so that a reset costs a minute of samples and not the whole period.

The file is a CRC-32 in eight hex digits, then JSON: [version, settings, start, time saved, tallies].
"""

import json
from binascii import crc32

from agent.board.files import write_whole
from agent.core.averaging import Recorder

VERSION = 1
# Each save wears the flash; docs/guides/small-logger.md says how much.
SAVE_EVERY_S = 60


class OpenPeriod:
    """`settings` is any text that changes when the settings do."""

    def __init__(self, path: str, settings: str) -> None:
        self._path = path
        self._settings = _checksum(settings.encode()).decode()
        self._saved_s = 0

    def save(self, recorder: Recorder, time_s: int) -> None:
        if time_s - recorder.start_s < SAVE_EVERY_S or 0 <= time_s - self._saved_s < SAVE_EVERY_S:
            return
        self._saved_s = time_s
        tallies = [[tally.last_time_s, tally.by_code] for tally in recorder.tallies()]
        text = json.dumps([VERSION, self._settings, recorder.start_s, time_s, tallies]).encode()
        write_whole(self._path, _checksum(text) + text)

    def restore(self, recorder: Recorder, time_s: int) -> None:
        """Into an empty recorder, and only if settings and period are the same and time has not gone back."""
        try:
            with open(self._path, "rb") as file:
                stated = file.read(8)
                text = file.read()
        except OSError:
            return
        saved = json.loads(text) if stated == _checksum(text) else []
        if saved[:3] == [VERSION, self._settings, recorder.start_s] and saved[3] <= time_s:
            # With the time of its last sample, a tally refuses to count one again.
            for tally, (last_time_s, by_code) in zip(recorder.tallies(), saved[4]):
                tally.last_time_s = last_time_s
                tally.by_code = by_code


def _checksum(text: bytes) -> bytes:
    return f"{crc32(text):08x}".encode()
