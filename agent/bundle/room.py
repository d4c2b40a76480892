"""Checks that a station fits its board's flash and heap."""

import math
from collections.abc import Iterable

from agent.config.chips import Chip
from agent.config.station import StationConfig
from userfiles.errors import InputError

BLOCK_BYTES = 4096
# The compiled modules and their folders, in whole blocks of littlefs. A test holds the largest bundle to it.
CODE_BYTES = 256 * 1024
# The settings, the other folders, the logger's notes, and free blocks for littlefs to copy into.
_WORKING_BYTES = 80 * 1024
SMALLEST_JOURNAL_KB = 64
# The heap to allow by number of channels, with and without TLS. Tests hold the first two as ceilings.
_HEAP_KIB = {True: {3: 132, 8: 160}, False: {3: 104, 8: 128}}


def flash_bytes(file_sizes: Iterable[int]) -> int:
    return sum(math.ceil(size / BLOCK_BYTES) for size in file_sizes) * BLOCK_BYTES


def journal_bytes(station: StationConfig, chip: Chip, file_sizes: Iterable[int]) -> int:
    """The journal's size beside files of these sizes. The default shrinks to fit; a stated size must fit."""
    board = station.board
    flash_kib = board.flash_kib or chip.flash_kib
    bundle_bytes = CODE_BYTES + _WORKING_BYTES + flash_bytes(file_sizes)
    room_kb = (1024 * flash_kib - bundle_bytes) // 1000
    share = f"the bundle takes up to {bundle_bytes // 1024} of the board's {flash_kib} KiB of files"
    if room_kb < SMALLEST_JOURNAL_KB:
        raise InputError(station.path, "board.flash_kib", f"leaves no room for a journal: {share}")
    if board.states_journal_kb and board.journal_bytes > 1000 * room_kb:
        cause = f"must be at most {room_kb}: {share}. If the board has more, give `flash_kib`"
        raise InputError(station.path, "board.journal_kb", cause)
    return min(board.journal_bytes, 1000 * room_kb)


def heap_needed_kib(n_channels: int, has_tls: bool) -> int:
    """On the line between the two measured stations. A smaller one is taken to need what the first does."""
    (few, few_kib), (many, many_kib) = _HEAP_KIB[has_tls].items()
    return few_kib + math.ceil((many_kib - few_kib) * max(0, n_channels - few) / (many - few))


def check_heap(station: StationConfig, chip: Chip, has_tls: bool) -> list[str]:
    """Raises InputError if the heap is known to be too small, and returns a warning if it may be."""
    needed_kib = heap_needed_kib(len(station.channels), has_tls)
    stated_kib = station.board.heap_kib
    heap_kib = stated_kib or chip.heap_kib
    if needed_kib <= heap_kib:
        return []
    need = f"this station needs about {needed_kib} KiB of heap"
    if stated_kib or chip.is_heap_known:
        place = "board.heap_kib" if stated_kib else "board.chip"
        raise InputError(station.path, place, f"{need}, and the board has {heap_kib}")
    return [
        f"board.chip: {need}, and an {chip.name} without PSRAM may not have over {heap_kib}. "
        "Use a module with PSRAM, and give its `heap_kib`."
    ]
