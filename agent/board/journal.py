"""An append-only journal on flash: numbered segment files of checksummed entries.

An entry is a version byte, a 16-bit length, that many bytes of CBOR, and the CRC-32 of all three. Once
`append` has returned, the entry outlives a power cut. A torn or damaged entry hides no other.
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
    """`most_bytes` bounds its flash. Beyond that the oldest segment goes; `dropped` counts its entries."""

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
        self.dropped = 0

    def append(self, entry: "Any") -> None:
        payload = cbor.dumps(entry)
        if len(payload) > MAX_ENTRY_BYTES:
            raise ValueError("entry too large")
        framed = struct.pack(">BH", ENTRY_VERSION, len(payload)) + payload
        if exists(self._path(self._last)) and os.stat(self._path(self._last))[6] >= SEGMENT_BYTES:
            self._last += 1
            while self._last - self._first >= self._most_segments:
                self.dropped += sum(1 for _ in self._entries(self._first, self._offset_in(self._first)))
                self._remove_first()
        with open(self._path(self._last), "ab") as file:
            file.write(framed + struct.pack(">I", crc32(framed)))

    def waiting(self) -> "Iterator[tuple[Any, Place]]":
        """(entry, the place after it) for what is not yet acknowledged, oldest first."""
        for segment in range(max(self._first, self._cursor[0]), self._last + 1):
            yield from self._entries(segment, self._offset_in(segment))

    def newest_first(self) -> "Iterator[Iterator[tuple[Any, Place]]]":
        """Each segment's entries, acknowledged or not, the newest segment first."""
        for segment in range(self._last, self._first - 1, -1):
            yield self._entries(segment, 0)

    def acknowledge(self, place: "Place") -> None:
        write_json(self._folder + "/cursor", place)
        self._cursor = place
        # One finished segment stays, since the last period and number are read from the journal.
        while self._first < place[0] - 1:
            self._remove_first()

    def _remove_first(self) -> None:
        if exists(self._path(self._first)):
            os.remove(self._path(self._first))
        self._first += 1

    def _offset_in(self, segment: int) -> int:
        return self._cursor[1] if segment == self._cursor[0] else 0 if segment > self._cursor[0] else 1 << 29

    def _path(self, segment: int) -> str:
        return self._folder + "/" + str(segment)

    def _entries(self, segment: int, offset: int) -> "Iterator[tuple[Any, Place]]":
        path = self._path(segment)
        size = os.stat(path)[6] if exists(path) else 0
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
