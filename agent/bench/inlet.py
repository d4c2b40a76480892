"""Tells, from the simulator alone, when an analyser is not measuring the air."""

from simulator.analyser import Analyser

# Less than 1 % of the calibration gas is left after this many time constants.
_FLUSH_TIME_CONSTANTS = 5


class InletWatch:
    """Ask it at every tick, since it remembers the gas that is still being flushed out."""

    def __init__(self, analyser: Analyser, sample_s: int) -> None:
        self._analyser = analyser
        self._sample_s = sample_s
        self._flushed_s = 0.0

    def why_unusable(self, time_s: float) -> str:
        """Why no usable sample may be taken now, or ""."""
        analyser = self._analyser
        if analyser.gas_path != "sample":
            flush_s = _FLUSH_TIME_CONSTANTS * analyser.time_constant_s
            if analyser.moving_mean:
                flush_s = analyser.memory_s - self._sample_s
            self._flushed_s = time_s + self._sample_s + flush_s
        if time_s < self._flushed_s:
            return "calibration gas"
        if any(analyser.cabinet.known_states[state] != 1 for state in analyser.cabinet.states):
            return "not measuring"
        return "service" if analyser.service else ""
