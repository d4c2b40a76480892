"""What a sequence keeps of its samples: a sliding window for the plateau, and a thinned trace."""

MIN_STABLE_SAMPLES = 4


class Window:
    """Each channel's values of the last `seconds`."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        self._points: dict[str, list[tuple[int, int]]] = {}
        self.n_expected = 0

    def add(self, channel: str, now_s: int, value_nano: int, sample_s: int) -> None:
        self.n_expected = max(1, self._seconds // sample_s)
        points = self._points.setdefault(channel, [])
        points.append((now_s, value_nano))
        while points[0][0] < now_s - self._seconds:
            points.pop(0)

    def values(self, channel: str, now_s: int) -> list[int]:
        return [value for at_s, value in self._points.get(channel, ()) if at_s >= now_s - self._seconds]

    def is_stable(self, now_s: int, tolerances_nano: dict[str, int]) -> bool:
        """Whether, on every channel, the window is three quarters full and its two halves agree."""
        for channel, tolerance_nano in tolerances_nano.items():
            values = self.values(channel, now_s)
            half = len(values) // 2
            if len(values) < MIN_STABLE_SAMPLES or 4 * len(values) < 3 * self.n_expected:
                return False
            if abs(sum(values[-half:]) - sum(values[:half])) > tolerance_nano * half:
                return False
        return True


class Trace:
    """At most `most` points a channel: when it is full, every other one goes."""

    def __init__(self, most: int) -> None:
        self._most = most
        self.points: dict[str, list[tuple[int, int]]] = {}
        self._counts: dict[str, list[int]] = {}

    def add(self, channel: str, time_s: int, value_nano: int) -> None:
        points = self.points.setdefault(channel, [])
        counts = self._counts.setdefault(channel, [0, 1])
        seen, stride = counts
        counts[0] += 1
        if seen % stride == 0:
            points.append((time_s, value_nano))
            if len(points) > self._most:
                self.points[channel] = [points[at] for at in range(0, len(points), 2)]
                counts[1] *= 2
