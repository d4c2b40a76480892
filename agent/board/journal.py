"""An append-only journal on flash: numbered segment files of checksummed entries.

An entry is a version byte, a 16-bit length, that many bytes of CBOR, and the CRC-32 of all three. Once
`append` has returned, the entry outlives a power cut. A torn or damaged entry hides no other.

The newest entry need not hold the newest records, since what the post refuses is appended again. So each
segment opens with ["issued", [end, seq]], and the highest number outlives the segment that held its record.
A start therefore reads only the newest segments; the others are counted later.
"""

import json
import os
import struct
import sys
from binascii import crc32
from errno import ENOENT

from agent.board import cbor
from agent.board.files import exists, give_way, read_json, remove, write, write_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    Place = list[int]  # [segment, offset]

ENTRY_VERSION = 1
SEGMENT_BYTES = 16 * 1024
MAX_ENTRY_BYTES = 24 * 1024
_BLOCK_BYTES = 4096
_OVERHEAD_BYTES = 7
_PIECE_BYTES = 640
_LEAST_RECORD_BYTES = 16
_COUNT = b'"parameters": {"count":'
# For the cursor, the valve note, the open period, a document's draft, and littlefs's copies of them.
RESERVE_BYTES = 32 * 1024


class Journal:
    """Beyond `most_bytes`, or when the flash is short, the oldest segment goes; `dropped` counts its entries.

    `issued` is [end, seq] of the record with the highest number ever. Long reading calls `feed` often.
    """

    def __init__(self, folder: str, most_bytes: int, feed: "Callable[[], None]" = lambda: None) -> None:
        self._folder = folder
        self._feed = feed
        if not exists(folder):
            os.mkdir(folder)
        # Of a board's file systems only FAT ignores case. Its rename does not outlive a power cut.
        parent, slash, name = folder.rpartition("/")
        is_board = sys.platform not in ("darwin", "win32")
        if is_board and name != name.upper() and exists(parent + slash + name.upper()):
            raise ValueError("the flash is FAT; format it as littlefs")
        # A segment's last block is only partly used.
        self._most_segments = max(2, most_bytes // (SEGMENT_BYTES + _BLOCK_BYTES))
        numbers = [int(name) for name in os.listdir(folder) if name.isdigit()]
        self._cursor: Place = self._read_pair("/cursor")
        self._last = max(numbers + [self._cursor[0]])
        self._first = min(numbers + [self._last])
        self._reader: Any = None
        self._reader_segment = -1
        self._backlog = self._entry_start = 0
        # The second is the first segment that is not yet in the count.
        self.dropped, self._dropped_until = self._read_pair("/dropped")
        # `_backlog` covers the segments from this one on.
        self._counted_from = self._last + 1
        self.issued = self._read_pair("/issued")
        self._kept_seq = self.issued[1]
        self._find_issued()
        give_way[:] = [self._drop_oldest]

    @property
    def backlog(self) -> int:
        """The records that wait."""
        while self.count_more():
            pass
        return self._backlog

    @backlog.setter
    def backlog(self, n_records: int) -> None:
        self._backlog = n_records
        self._counted_from = 0

    def is_uncounted(self) -> bool:
        return self._counted_from > max(self._first, self._cursor[0])

    def count_more(self) -> bool:
        """Counts one more segment towards `backlog`. False if none was left."""
        if not self.is_uncounted():
            return False
        segment = self._counted_from - 1
        self._backlog += self._count(self._waiting_in(segment), [segment + 1, 0])[1]
        self._counted_from = segment
        return True

    def append(self, entry: "Any") -> None:
        framed = _framed(entry)
        size = self._size(self._last)
        self._close_reader()
        if size >= SEGMENT_BYTES:
            self._last = self._last + 1
            size = 0
        while self._last - self._first >= self._most_segments and self._drop_oldest():
            pass
        # littlefs walks every file to tell its free space, so it is asked only for a new block.
        if not size or size % _BLOCK_BYTES + len(framed) >= _BLOCK_BYTES:
            while self._is_short_of(len(framed)) and self._drop_oldest():
                pass
        if not size and self.issued[1]:
            framed = _framed(["issued", self.issued]) + framed
        write(self._path(self._last), "ab", framed)
        self._note(entry)
        if entry[0] == "records" and self._last >= self._counted_from:
            self._backlog += len(entry[1])

    def waiting(self) -> "Iterator[tuple[Any, Place]]":
        """(entry, the place after it) for what is not yet acknowledged, oldest first."""
        for segment in range(max(self._first, self._cursor[0]), self._last + 1):
            yield from self._waiting_in(segment)

    def acknowledge(self, place: "Place") -> None:
        while self.count_more():
            pass
        self._close_reader()
        # What the post holds must not be issued again, even if its entry is damaged later.
        if self.issued[1] > self._kept_seq:
            write_json(self._folder + "/issued", self.issued)
            self._kept_seq = self.issued[1]
        write_json(self._folder + "/cursor", place)
        try:
            # Counted afresh, since a batch's segment may have been dropped while it was on its way.
            self._backlog -= self._count(self.waiting(), place)[1]
        finally:
            self._cursor = place
        # One finished segment stays, in case the next one's opening is damaged.
        while self._first < place[0] - 1:
            self._remove_first()

    def mark_reported(self, n_dropped: int) -> None:
        """Once an event in the journal holds that count."""
        self.dropped -= n_dropped
        self._keep_dropped()

    def _keep_dropped(self) -> None:
        """Not through `write`, which would drop more. On a full flash the count stays in memory."""
        path = self._folder + "/dropped"
        try:
            with open(path + ".new", "w") as file:
                json.dump([self.dropped, self._dropped_until], file)
            os.rename(path + ".new", path)
        except OSError:
            pass

    def _read_pair(self, name: str) -> list[int]:
        try:
            first, second = read_json(self._folder + name, [0, 0])
            return [int(first), int(second)]
        except (ValueError, TypeError):
            return [0, 0]  # Damaged. The post takes a record twice without harm.

    def _find_issued(self) -> None:
        """Reads back to a segment whose opening is whole, since that sums up all before it."""
        n_doubtful_bytes = 0
        for segment in range(self._last, self._first - 1, -1):
            has_opening = False
            n_damaged_bytes = 0
            at = 0
            for entry, place in self._entries(segment, 0):
                has_opening = has_opening or entry[0] == "issued"
                n_damaged_bytes += self._entry_start - at
                at = place[1]
                if self._note(entry):
                    n_damaged_bytes = 0
            n_doubtful_bytes += n_damaged_bytes + self._size(segment) - at
            if has_opening:
                break
        # Damage after the highest number may have held higher ones, which the post may have seen.
        self.issued = [self.issued[0], self.issued[1] + n_doubtful_bytes // _LEAST_RECORD_BYTES]

    def _note(self, entry: "Any") -> bool:
        """Whether the entry holds the highest number so far."""
        pairs = [row[1:3] for row in entry[1]] if entry[0] == "records" else []
        is_highest = False
        for pair in [entry[1]] if entry[0] == "issued" else pairs:
            if pair[1] > self.issued[1]:
                self.issued = pair
            is_highest = is_highest or pair[1] == self.issued[1]
        return is_highest

    def _waiting_in(self, segment: int) -> "Iterator[tuple[Any, Place]]":
        for found in self._entries(segment, self._cursor[1] if segment == self._cursor[0] else 0):
            if found[0][0] != "issued":
                yield found

    def _count(self, entries: "Iterator[tuple[Any, Place]]", end: "Place") -> tuple[int, int]:
        """(entries, records) up to `end`."""
        n_entries = n_records = 0
        for entry, place in entries:
            if place > end:
                break
            n_entries += _entries_told_by(entry)
            n_records += len(entry[1]) if entry[0] == "records" else 0
        self._close_reader()
        return n_entries, n_records

    def _is_short_of(self, n_bytes: int) -> bool:
        if not hasattr(os, "statvfs"):
            return False
        space = os.statvfs(self._folder)
        return space[1] * space[4] < RESERVE_BYTES + n_bytes

    def _drop_oldest(self) -> bool:
        """Never the newest segment that holds anything, since a restart goes on from it."""
        oldest = self._first
        if oldest >= self._last - (not self._size(self._last)):
            return False
        n_entries = n_records = 0
        if oldest >= self._cursor[0]:
            n_entries, n_records = self._count(self._waiting_in(oldest), [oldest + 1, 0])
        # Noted first, so that a reset loses no count. The segment may then come here again.
        if n_entries and oldest >= self._dropped_until:
            self.dropped = self.dropped + n_entries
            self._dropped_until = oldest + 1
            self._keep_dropped()
        self._remove_first()
        if oldest >= self._counted_from:
            self._backlog -= n_records
        return True

    def _remove_first(self) -> None:
        self._close_reader()
        remove(self._path(self._first))
        self._first += 1

    def _size(self, segment: int) -> int:
        try:
            return os.stat(self._path(segment))[6]
        except OSError as error:
            if error.errno != ENOENT:
                raise
            return 0

    def _path(self, segment: int) -> str:
        return self._folder + "/" + str(segment)

    def _close_reader(self) -> None:
        reader = self._reader
        self._reader = None
        self._reader_segment = -1
        if reader:
            reader.close()

    def _entries(self, segment: int, offset: int) -> "Iterator[tuple[Any, Place]]":
        # Opening is costly on littlefs. The journal holds the one open file, since MicroPython does not
        # finish a generator that is left early.
        self._close_reader()
        size = self._size(segment)
        try:
            while offset + _OVERHEAD_BYTES <= size and segment >= self._first:
                self._feed()
                if self._reader_segment != segment:
                    self._close_reader()
                    self._reader = open(self._path(segment), "rb")  # noqa: SIM115
                    self._reader_segment = segment
                payload = _payload_at(self._reader, offset, size)
                if payload is None:
                    offset += 1
                else:
                    self._entry_start = offset
                    offset += len(payload) + _OVERHEAD_BYTES
                    yield cbor.loads(payload), [segment, offset]
        finally:
            self._close_reader()


def _entries_told_by(entry: "Any") -> int:
    """One, or the count of an event about earlier losses: the post must still hear of those."""
    if entry[0] == "document" and entry[1][1] == len(entry[1][2]) and _COUNT in entry[1][2]:
        return int(json.loads(entry[1][2])["body"]["parameters"]["count"])
    return 1


def _payload_at(file: "Any", offset: int, size: int) -> bytes | None:
    file.seek(offset)
    head = file.read(3)
    version, length = struct.unpack(">BH", head)
    if version != ENTRY_VERSION or length > min(MAX_ENTRY_BYTES, size - offset - _OVERHEAD_BYTES):
        return None
    # In pieces, since a damaged length may be more than the heap has.
    checksum = crc32(head)
    piece = b""
    for at in range(0, length, _PIECE_BYTES):
        piece = file.read(min(_PIECE_BYTES, length - at))
        checksum = crc32(piece, checksum)
    if file.read(4) != struct.pack(">I", checksum):
        return None
    if length > _PIECE_BYTES:
        file.seek(offset + 3)
        piece = file.read(length)
    return piece


def _framed(entry: "Any") -> bytes:
    payload = cbor.dumps(entry)
    if len(payload) > MAX_ENTRY_BYTES:
        raise ValueError("entry too large")
    framed = struct.pack(">BH", ENTRY_VERSION, len(payload)) + payload
    return framed + struct.pack(">I", crc32(framed))
