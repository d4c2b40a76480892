"""Keeps a wrong or stepping wall clock from spoiling records.

docs/guides/running-unattended.md states the rules.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from agent.core import codes
from agent.core.basis import Sample
from agent.phrases import Number, Time
from agent.station.clock import Clock
from agent.station.health import MAX_SKEW_S
from agent.station.recording import MAX_PENDING_SAMPLES, WRONG_BY_S
from agent.station.recording_by_lag import RecordingByLag
from agent.station.slow_monitors import lag_s
from agent.times import DAY_S
from agent.wordings import station as words

SMALLEST_STEP_S = 1.5
# A clock that is set by more than this soon after the start was wrong until then.
WRONG_AT_START_S = WRONG_BY_S
DOUBTFUL_FOR_S = DAY_S
# A longer step is left as a gap rather than filled with absent periods.
LONGEST_FILLED_STEP_S = 7 * DAY_S
MAX_SPELLS = 32


@dataclass
class _Spell:
    """A time without a large step. `offset_s` is the wall clock less the monotonic one."""

    offset_s: float
    # The first and the last tick that were recorded.
    from_s: int | None = None
    to_s: int = 0
    is_confirmed: bool = False

    def agrees_with(self, other: "_Spell") -> bool:
        return abs(self.offset_s - other.offset_s) <= WRONG_BY_S


class Timekeeper:
    """Stands between the polls and the recording, and holds samples while the clock cannot be right."""

    def __init__(self, clock: Clock, recording: RecordingByLag, note: Callable[[int, str], None]) -> None:
        self._clock = clock
        self._recording = recording
        self._note = note
        self._offset_s = clock.now_s() - clock.monotonic_s()
        self._started_monotonic_s = clock.monotonic_s()
        self._doubtful_from_s: int | None = int(clock.now_s())
        self._held: deque[Sample] = deque(maxlen=MAX_PENDING_SAMPLES)
        self._n_held = 0
        self._is_confirmed = False
        self._spells = [_Spell(self._offset_s)]
        self.problem = ""
        # A reading of `time.monotonic`. What the post said before it, it said of another clock.
        self.stepped_at_s = -math.inf

    def hear(self, skew_s: int | None) -> None:
        """Takes our clock less the post's, if that was measured since the last step."""
        if skew_s is not None and abs(skew_s) <= MAX_SKEW_S:
            self.confirm()

    def confirm(self) -> None:
        """The post's time agrees with ours."""
        # An answer that comes between a step and the next look says nothing of the spell before it.
        if abs(self._clock.now_s() - self._clock.monotonic_s() - self._offset_s) >= SMALLEST_STEP_S:
            return
        self._doubtful_from_s = None
        self._is_confirmed = self._spells[-1].is_confirmed = True
        self._invalidate_wrong_spells(0)

    def add(self, sample: Sample) -> None:
        if self.problem and lag_s(sample.basis):
            return  # Its slot was chosen by the wrong clock.
        if self.problem:
            self._held.append(sample)
            self._n_held += 1
        else:
            self._recording.add(sample)

    def look(self, tick_s: int) -> int:
        """Call it at each tick, before periods are closed. Returns by how much the clock has stepped."""
        offset_s = self._clock.now_s() - self._clock.monotonic_s()
        step_s = offset_s - self._offset_s
        self._offset_s = offset_s
        if abs(step_s) >= SMALLEST_STEP_S:
            self._note(tick_s, words.CLOCK_STEPPED(seconds=Number(f"{step_s:+.0f}")))
            self._is_confirmed = False
            self.stepped_at_s = time.monotonic()
            self._after_step(round(step_s), tick_s)
            if abs(step_s) > WRONG_BY_S:
                self._begin_spell()
        if not self._recording.can_record(tick_s, self._is_confirmed):
            self.problem = words.CLOCK_UNUSABLE(time=Time(tick_s))
        elif self.problem:
            self._release(tick_s)
        if not self.problem:
            spell = self._spells[-1]
            spell.from_s = spell.from_s or tick_s
            spell.to_s = tick_s
        return round(step_s) if abs(step_s) >= SMALLEST_STEP_S else 0

    def _begin_spell(self) -> None:
        """A clock that comes back to where it was has been wrong in between."""
        self._spells = [*self._spells[1 - MAX_SPELLS :], _Spell(self._offset_s)]
        alike = [
            place for place, spell in enumerate(self._spells[:-1]) if spell.agrees_with(self._spells[-1])
        ]
        if alike:
            self._invalidate_wrong_spells(alike[-1])

    def _invalidate_wrong_spells(self, first: int) -> None:
        """Those from this place on that disagree with the present one, unless the post vouched for them."""
        present = self._spells[-1]
        for spell in self._spells[first:-1]:
            if spell.from_s is None or spell.is_confirmed or spell.agrees_with(present):
                continue
            # Where recording has gone back since, the later periods are dealt with, and are being replaced.
            before_s = present.from_s if present.from_s is not None and present.from_s <= spell.to_s else None
            self._recording.invalidate(spell.from_s, spell.to_s, before_s)
            text = words.MISDATED(start=Time(spell.from_s), end=Time(spell.to_s), code=codes.INVALIDATED)
            self._note(int(self._clock.now_s()), text)
            spell.from_s = None

    def _after_step(self, step_s: int, tick_s: int) -> None:
        for sample in self._held:
            sample.time_s += step_s
            sample.time_s -= sample.time_s % sample.basis.sample_s
        if self._held:
            self._recording.can_record(self._held[0].time_s)  # A new store then starts with the first one.
        if self.problem:
            return
        is_early = self._clock.monotonic_s() - self._started_monotonic_s < DOUBTFUL_FOR_S
        if step_s > WRONG_AT_START_S and is_early and self._doubtful_from_s is not None:
            self._recording.invalidate_since(self._doubtful_from_s)
            since = Time(self._doubtful_from_s)
            self._note(tick_s, words.MISDATED_UNTIL_STEP(start=since, code=codes.INVALIDATED))
            self._doubtful_from_s = self._spells[-1].from_s = None
        if step_s > LONGEST_FILLED_STEP_S:
            self._recording.skip_to(tick_s)

    def _release(self, tick_s: int) -> None:
        """Samples that now fall in open time are recorded. The others fell in periods already issued."""
        n_kept = 0
        for sample in self._held:
            if sample.time_s < tick_s and self._recording.can_record(sample.time_s):
                self._recording.close_until(sample.time_s)
                n_kept += self._recording.add(sample)
                # It has its time from the present clock, and is wrong if that is.
                self._spells[-1].from_s = self._spells[-1].from_s or sample.time_s
        self._note(tick_s, words.CLOCK_USABLE(kept=n_kept, held=self._n_held))
        if not self._is_confirmed:
            self._doubtful_from_s = min(tick_s, self._held[0].time_s) if n_kept else tick_s
        self._held.clear()
        self._n_held = 0
        self.problem = ""
