"""Keeps a monitor's moving mean out of use for as long as it may hold something other than ambient air."""

from agent.core import codes
from agent.core.basis import Sample

HELD = "moving mean: "
_NOT_AMBIENT = {
    codes.ZERO: "still holds zero air",
    codes.SPAN: "still holds the span check",
    codes.MAINTENANCE: "still holds maintenance or another mode",
    codes.FAULT: "still holds a fault",
}
_UNKNOWN = codes.MAINTENANCE, "covers a time when the monitor was not watched"


class MovingMeans:
    """Acts on channels whose basis has `moving_mean`: [its length, the longest harmless silence], in s."""

    def __init__(self) -> None:
        # By channel: when it was last heard, since when it has measured air, and the code and cause before.
        self._pasts: dict[str, tuple[int, int | None, tuple[str, str]]] = {}

    def hold(self, sample: Sample) -> Sample:
        """Give it every sample in order, once calibration and maintenance are marked. The value is kept."""
        lengths = sample.basis.settings.get("moving_mean")
        if not lengths or sample.code == codes.ABSENT:
            return sample
        channel = sample.basis.channel
        time_s = sample.time_s
        heard_s, ambient_since_s, before = self._pasts.get(channel, (None, None, _UNKNOWN))
        if heard_s is None or not 0 <= time_s - heard_s <= lengths[1]:
            ambient_since_s = None
            before = _UNKNOWN
        # A stored sample that was held says nothing against the air at its own time.
        if sample.code in _NOT_AMBIENT and not sample.cause.startswith(HELD):
            ambient_since_s = None
            before = (sample.code, _NOT_AMBIENT[sample.code])
        elif ambient_since_s is None:
            ambient_since_s = time_s
        self._pasts[channel] = time_s, ambient_since_s, before
        if sample.code in codes.USABLE and time_s - (ambient_since_s or 0) < lengths[0]:
            sample.code = before[0]
            sample.cause = HELD + before[1]
        return sample
