"""Channels whose instrument gives one value for each hour or each few minutes, once that time is over.

Such a channel takes one sample for each of these slots, stamped at the slot's start. It is read in the
second quarter of the next slot, which allows for an instrument's clock being a little off. A value with
the instrument's own stamp can still be read in the third.

A record that comes every few minutes is too short for that: no instrument's clock keeps to a quarter of it.
It is taken once, when its stamp is seen to change, for the slot that holds its middle.
"""

from dataclasses import dataclass
from datetime import datetime

from agent.core import codes
from agent.core.basis import Basis, Sample

LONGEST_SHORT_SLOT_S = 300
_LASTING = (codes.MAINTENANCE, codes.FAULT, codes.ZERO, codes.SPAN)


def lag_s(basis: Basis) -> int:
    """How long after its end a period of this channel is closed."""
    return basis.sample_s // 2 if basis.settings.get("paced") else 0


@dataclass
class _Memory:
    taken_s: int = -1
    stamp: str = ""
    stamp_seen_s: int = 0
    changed_s: int = 0
    advanced_s: int | None = None
    trouble: tuple[int, str, str] | None = None
    earlier_trouble: tuple[int, str, str] | None = None


class SlotSampler:
    def __init__(self) -> None:
        self._memories: dict[str, _Memory] = {}

    def take(self, polled: Sample, stamp: str, as_read: tuple[str, str]) -> Sample | None:
        """The sample to record for this poll, if any. `stamp` is the instrument's own, where it gives one.

        `as_read` is the code and cause that the instrument gave, before any maintenance was laid over them.
        """
        basis = polled.basis
        slot_s = polled.basis.sample_s
        if not lag_s(basis):
            return polled
        memory = self._memories.setdefault(basis.channel, _Memory())
        start_s = polled.time_s - polled.time_s % slot_s
        into_s = polled.time_s % slot_s
        is_new = stamp != memory.stamp != "" and polled.time_s - memory.stamp_seen_s <= slot_s
        _remember(memory, polled, stamp, start_s)
        # Work that begins now does not spoil a record that the instrument has already closed.
        code, cause = as_read if stamp and polled.cause == "maintenance" else (polled.code, polled.cause)
        if stamp and slot_s <= LONGEST_SHORT_SLOT_S:
            return _take_short(memory, polled, code, cause) if is_new else None
        is_time = slot_s <= 4 * into_s < (3 if stamp else 2) * slot_s
        if memory.taken_s == start_s or not is_time or code == codes.ABSENT:
            return None
        if stamp and not _is_fresh(memory, start_s, slot_s):
            return None
        memory.taken_s = start_s
        sample = Sample(basis, start_s - slot_s, polled.value_nano, code, polled.reading, cause)
        for trouble in (memory.trouble, memory.earlier_trouble):
            if trouble and trouble[0] == sample.time_s and sample.code in codes.USABLE:
                _, sample.code, sample.cause = trouble
        return sample

    def is_stale(self, polled: Sample, stamp: str) -> bool:
        """After `take`: whether a stamped record is older than the monitor's pace allows."""
        if not (stamp and lag_s(polled.basis)):
            return False
        memory = self._memories[polled.basis.channel]
        slot_s = polled.basis.sample_s
        if slot_s <= LONGEST_SHORT_SLOT_S:
            return polled.time_s - memory.changed_s >= 2 * slot_s
        # Within a quarter of a slot's start, the record on either side of it will do.
        near_s = (polled.time_s - slot_s // 4, polled.time_s + slot_s // 4)
        return not any(_is_fresh(memory, at_s - at_s % slot_s, slot_s) for at_s in near_s)


def _take_short(memory: _Memory, polled: Sample, code: str, cause: str) -> Sample | None:
    """The sample of a record that has just appeared."""
    slot_s = polled.basis.sample_s
    start_s = (polled.time_s - lag_s(polled.basis)) // slot_s * slot_s
    if memory.taken_s == start_s:
        return None
    memory.taken_s = start_s
    for trouble in (memory.trouble, memory.earlier_trouble):
        if trouble and polled.time_s - 2 * slot_s < trouble[0] < polled.time_s and code in codes.USABLE:
            _, code, cause = trouble
    return Sample(polled.basis, start_s, polled.value_nano, code, polled.reading, cause)


def _remember(memory: _Memory, polled: Sample, stamp: str, start_s: int) -> None:
    # A stamped record's own flags describe the slot before, and come with its value.
    is_trouble = polled.cause == "maintenance" if stamp else polled.code in _LASTING
    if is_trouble and (memory.trouble is None or memory.trouble[0] != start_s):
        memory.earlier_trouble = memory.trouble
        memory.trouble = (start_s, polled.code, polled.cause)
    if stamp and stamp != memory.stamp:
        memory.changed_s = polled.time_s
        was_watched = 4 * (polled.time_s - memory.stamp_seen_s) <= polled.basis.sample_s
        memory.advanced_s = polled.time_s if was_watched and "" < memory.stamp < stamp else None
    if stamp:
        memory.stamp = stamp
        memory.stamp_seen_s = polled.time_s


def _is_fresh(memory: _Memory, start_s: int, slot_s: int) -> bool:
    """A monitor that has stopped keeps showing its last record, which must not pass for this slot's."""
    if memory.advanced_s is not None:
        return -2 * slot_s < 4 * (start_s - memory.advanced_s) <= slot_s
    try:
        return 4 * abs(datetime.fromisoformat(memory.stamp + "Z").timestamp() - start_s) <= slot_s
    except ValueError:
        return False
