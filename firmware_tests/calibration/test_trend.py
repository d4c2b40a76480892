from dataclasses import replace

import pytest

from agent.calibration.trend import Check, trend
from firmware_tests.evidence.site import at


def test_the_trend_gives_the_gums_thermometer_line():
    # GUM H.3, table H.6: slope 0.00218 with a standard uncertainty of 0.00067.
    days = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    values = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]
    checks = [Check(at(day), value, 1, True, False, 4, 5, "") for day, value in zip(days, values)]
    found = trend(checks)
    assert (found["zero"].slope_per_day, found["zero"].u_slope_per_day) == pytest.approx(
        (0.00218, 0.00067), abs=5e-6
    )
    assert found["span"].limit_reached_s is None
    checks[-2] = replace(checks[-2], adjusted=True)
    assert trend(checks) == {"zero": None, "span": None}
