"""Codes live samples whose value is frozen or beyond its alarm limits. The value is kept."""

from agent.core import codes
from agent.core.basis import Sample


class Screen:
    """Remembers, for each channel, its last reading, when it came, and for how long it has been the same."""

    def __init__(self) -> None:
        self._unchanged: dict[str, tuple[int, int, int]] = {}

    def check(self, sample: Sample) -> Sample:
        value_nano = sample.value_nano
        settings = sample.basis.settings
        if value_nano is None or sample.code not in codes.USABLE:
            return sample
        limits = settings.get("alarm_nano")
        if limits and not limits[0] <= value_nano <= limits[1]:
            sample.code = codes.WARNING
            sample.cause = "beyond its alarm limits"
        frozen = settings.get("frozen")
        if frozen:
            last = self._unchanged.get(sample.basis.channel)
            same_for_s = 0
            if last is not None and last[0] == value_nano and sample.time_s >= last[1]:
                # Time without readings does not count: nobody saw what the value did then.
                same_for_s = last[2] + min(sample.time_s - last[1], sample.basis.sample_s)
            self._unchanged[sample.basis.channel] = value_nano, sample.time_s, same_for_s
            if same_for_s >= frozen[0]:
                # Some analysers show zero for anything below it, so a steady zero may well be right.
                sample.code = frozen[1] if value_nano else codes.WARNING
                sample.cause = "frozen value"
        return sample
