"""The mean of directions, as that of their unit vectors. In integers, so every platform gives the same."""

from agent.core.exact import NANO, divide_nearest

FULL_TURN_NANO = 360 * NANO
_ONE = 10**18
_PI = 3141592653589793238
# Below this length the mean vector has no direction worth the name.
_CANCELLED = _ONE // 10**9


def unit_vector(angle_nano: int) -> tuple[int, int]:
    """(east, north), in 10^-18, of an angle in billionths of a degree."""
    quadrant, rest_nano = divmod(angle_nano % FULL_TURN_NANO, FULL_TURN_NANO // 4)
    radians = rest_nano * 2 * _PI // FULL_TURN_NANO
    # Taylor's series: the terms go in turn to +cos, +sin, -cos and -sin.
    sums = [0, 0, 0, 0]
    term = _ONE
    power = 0
    while term:
        sums[power % 4] += term
        power += 1
        term = term * radians // (_ONE * power)
    east = sums[1] - sums[3]
    north = sums[0] - sums[2]
    for _ in range(quadrant):
        east, north = north, -east
    return east, north


def direction_nano(east: int, north: int, count: int) -> int | None:
    """The direction of a sum of `count` unit vectors, to a millionth of a degree; None if they cancel."""
    if abs(east) + abs(north) < _CANCELLED * count:
        return None
    low = 0 if east >= 0 else FULL_TURN_NANO // 2
    high = low + FULL_TURN_NANO // 2
    while high - low > 1:
        middle = (low + high) // 2
        trial_east, trial_north = unit_vector(middle)
        if east * trial_north >= north * trial_east and (east or north < 0):
            low = middle
        else:
            high = middle
    angle_nano: int = divide_nearest(low, 1000) * 1000 % FULL_TURN_NANO
    return angle_nano


def wrap_steps(steps: int, fmul: int) -> int:
    """A direction that was rounded up to 360 is 0."""
    return 0 if steps * 10 ** (fmul + 9) >= FULL_TURN_NANO else steps
