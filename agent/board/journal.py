"""An append-only journal on flash: numbered segment files of checksummed entries.

An entry is a version byte, a 16-bit length, that many bytes of CBOR, and the CRC-32 of all three. Once
`append` has returned, the entry outlives a power cut. A torn or damaged entry hides no other.

The newest entry need not hold the newest records, since what the post refuses is appended again. So each
segment opens with ["issued", [end, seq]], and the highest number outlives the segment that held its record.
"""

import os
import struct
from binascii import crc32

from agent.board import cbor
from agent.board.files import exists, read_json, write_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    Place = list[int]  # [segment, offset]

ENTRY_VERSION = 1
SEGMENT_BYTES = 16 * 1024
MAX_ENTRY_BYTES = 24 * 1024
_BLOCK_BYTES = 4096
_OVERHEAD_BYTES = 7


class Journal:
    """`most_bytes` bounds its flash. Beyond that the oldest segment goes; `dropped` counts its entries.

    `backlog` counts the records that wait. `issued` is [end, seq] of the record with the highest number ever.
    """

    def __init__(self, folder: str, most_bytes: int) -> None:
        self._folder = folder
        if not exists(folder):
            os.mkdir(folder)
        # A segment's last block is only partly used.
        self._most_segments = max(2, most_bytes // (SEGMENT_BYTES + _BLOCK_BYTES))
        numbers = [int(name) for name in os.listdir(folder) if name.isdigit()]
        self._cursor: Place = read_json(folder + "/cursor", [0, 0])
        self._last = max(numbers + [self._cursor[0]])
        self._first = min(numbers + [self._last])
        self.dropped = self.backlog = 0
        self.issued = [0, 0]
        for segment in range(self._first, self._last + 1):
            for entry, place in self._entries(segment, 0):
                self._note(entry, place > self._cursor)

    def append(self, entry: "Any") -> None:
        framed = _framed(entry)
        if self._size(self._last) >= SEGMENT_BYTES:
            self._last += 1
        while self._last - self._first >= self._most_segments:
            n_entries, n_records = self._count_until([self._first + 1, 0])
            self._remove_first()
            self.dropped += n_entries
            self.backlog -= n_records
        opening = b"" if self._size(self._last) or not self.issued[1] else _framed(["issued", self.issued])
        with open(self._path(self._last), "ab") as file:
            file.write(opening)
            file.write(framed)
        self._note(entry, True)

    def waiting(self) -> "Iterator[tuple[Any, Place]]":
        """(entry, the place after it) for what is not yet acknowledged, oldest first."""
        for segment in range(max(self._first, self._cursor[0]), self._last + 1):
            for found in self._entries(segment, self._cursor[1] if segment == self._cursor[0] else 0):
                if found[0][0] != "issued":
                    yield found

    def acknowledge(self, place: "Place") -> None:
        # Counted afresh, since a batch's segment may have been dropped while it was on its way.
        n_records = self._count_until(place)[1]
        write_json(self._folder + "/cursor", place)
        self._cursor = place
        self.backlog -= n_records
        # One finished segment stays, in case the next one's opening is damaged.
        while self._first < place[0] - 1:
            self._remove_first()

    def _note(self, entry: "Any", is_waiting: bool) -> None:
        if entry[0] == "records":
            self.backlog += len(entry[1]) * is_waiting
            for row in entry[1]:
                if row[2] > self.issued[1]:
                    self.issued = row[1:3]
        elif entry[0] == "issued" and entry[1][1] > self.issued[1]:
            self.issued = entry[1]

    def _count_until(self, end: "Place") -> tuple[int, int]:
        """(entries, records) that wait before `end`."""
        n_entries = n_records = 0
        for entry, place in self.waiting():
            if place > end:
                break
            n_entries += 1
            n_records += len(entry[1]) if entry[0] == "records" else 0
        return n_entries, n_records

    def _remove_first(self) -> None:
        if exists(self._path(self._first)):
            os.remove(self._path(self._first))
        self._first += 1

    def _size(self, segment: int) -> int:
        return os.stat(self._path(segment))[6] if exists(self._path(segment)) else 0

    def _path(self, segment: int) -> str:
        return self._folder + "/" + str(segment)

    def _entries(self, segment: int, offset: int) -> "Iterator[tuple[Any, Place]]":
        path, size = self._path(segment), self._size(segment)
        while offset + _OVERHEAD_BYTES <= size:
            # Opened for each entry, since a generator that is not run to its end would leave it open.
            with open(path, "rb") as file:
                file.seek(offset)
                head = file.read(3)
                version, length = struct.unpack(">BH", head)
                fits = version == ENTRY_VERSION and length <= min(
                    MAX_ENTRY_BYTES, size - offset - _OVERHEAD_BYTES
                )
                payload, stated = (file.read(length), file.read(4)) if fits else (b"", b"")
            if stated == struct.pack(">I", crc32(payload, crc32(head))):
                offset += length + _OVERHEAD_BYTES
                yield cbor.loads(payload), [segment, offset]
            else:
                offset += 1


def _framed(entry: "Any") -> bytes:
    payload = cbor.dumps(entry)
    if len(payload) > MAX_ENTRY_BYTES:
        raise ValueError("entry too large")
    framed = struct.pack(">BH", ENTRY_VERSION, len(payload)) + payload
    return framed + struct.pack(">I", crc32(framed))
