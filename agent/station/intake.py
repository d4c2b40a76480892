"""Turns the polls' readings into coded samples, and hands them on to be recorded and shown."""

from collections.abc import Iterable

from agent.core import codes
from agent.core.basis import Sample
from agent.core.screening import Screen
from agent.station.moving_means import resume_moving_means
from agent.station.parts import Parts
from agent.station.polling import Poll
from agent.station.slow_monitors import SlotSampler, lag_s
from drivers.codecs.reading import Reading


class Intake:
    def __init__(self, parts: Parts, now_s: int) -> None:
        self._parts = parts
        bases = parts.in_force.measured_bases.values()
        self._moving_means = resume_moving_means(parts.working_store.store, parts.station.id, bases, now_s)
        self._screen = Screen()
        self._slot_sampler = SlotSampler()
        self._slow_channels = {basis.channel for basis in bases if lag_s(basis)}

    def record(self, polls: Iterable[Poll]) -> None:
        parts = self._parts
        for poll in polls:
            for sample in poll.samples(parts.in_force.bases):
                channel = sample.basis.channel
                if channel in self._slow_channels:
                    self._record_slow(sample, poll.readings[channel])
                else:
                    self._code(sample)
                    parts.timekeeper.add(sample)
                    parts.present.show_sample(sample)

    def _code(self, sample: Sample) -> None:
        """Lays calibration, maintenance and the screening over the instrument's own code."""
        self._parts.calibrator.mark(sample)
        self._moving_means.hold(sample)
        self._screen.check(sample)

    def _record_slow(self, sample: Sample, reading: Reading) -> None:
        """Records at most one sample a slot, for a monitor that repeats its value until it has the next."""
        as_read = (sample.code, sample.cause)
        stamp = getattr(reading, "stamp", "")
        self._code(sample)
        if taken := self._slot_sampler.take(sample, stamp, as_read):
            self._parts.timekeeper.add(taken)
        if self._slot_sampler.is_stale(sample, stamp):
            cause = "the monitor's record is old"
            sample = sample.basis.sample(sample.time_s, None, code=codes.FAULT, cause=cause)
        self._parts.present.show_sample(sample)
