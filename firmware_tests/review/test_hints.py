import pytest

from agent.review import hints
from agent.review.hints import Point, Stretch
from agent.review.looking import find_hints
from agent.store.database import Store
from firmware_tests.export.series import NEW_YEAR_S, basis, fill

NO2 = hints.SCALES["NO2"]


def points(values, expanded=0.0, step=0.1, period_s=900):
    return [
        Point(i * period_s, (i + 1) * period_s, value, expanded, step)
        for i, value in enumerate(values)
        if value is not None
    ]


@pytest.mark.parametrize(
    ("series", "is_flat"),
    [
        (points([20] * 12), True),
        (points([-20] * 12), True),
        (points([20] * 11), False),
        (points([20] * 11 + [None] + [20] * 11), False),
        (points([20] * 6, period_s=3600), True),
        (points([20] * 5, period_s=3600), False),
        (points([20] * 95, expanded=20), False),
        (points([30] * 95, step=1), False),
        (points([31] * 12, step=1), True),
        (points([0] * 95), False),
        (points([0] * 96), True),
    ],
)
def test_a_flat_line_must_last_longer_where_values_repeat_by_themselves(series, is_flat):
    assert list(hints.flat_lines(series, NO2)) == [Stretch(0, series[-1].end_s)] * is_flat


@pytest.mark.parametrize(
    ("series", "is_spike"),
    [
        (points([10, 60.1, 10]), True),
        (points([10, 60, 10]), False),
        (points([30, 120.1, 30]), True),
        (points([30, 120, 20]), False),
        (points([20, 120, 30]), False),
        (points([80, 1, 80]), True),
        (points([10, 100, 10], expanded=64), False),
        (points([10, 100, 10], expanded=63), True),
        (points([10, 200, 190, 10]), False),
        (points([10, 200, None, 10]), False),
    ],
)
def test_a_spike_is_one_period_far_from_both_neighbours(series, is_spike):
    assert list(hints.spikes(series, NO2)) == [Stretch(900, 1800)] * is_spike


@pytest.mark.parametrize(
    ("series", "count"),
    [
        (points([-2.1] * 4), 1),
        (points([-2] * 4), 0),
        (points([-9] * 3), 0),
        (points([-9], period_s=3600), 0),
        (points([-9] * 4, expanded=9), 0),
        (points([-9.1] * 4, expanded=9), 1),
    ],
)
def test_negatives_count_beyond_noise_and_u_for_an_hour(series, count):
    assert len(list(hints.negatives(series, NO2))) == count


@pytest.mark.parametrize(
    ("fine", "coarse", "expanded", "count"),
    [
        (15, 10, 0, 0),
        (15.1, 10, 0, 1),
        (110, 100, 0, 0),
        (111, 100, 0, 1),
        (24, 10, 10, 0),
        (25, 10, 10, 1),
        (10, 90, 0, 0),
    ],
)
def test_fine_particles_above_coarse(fine, coarse, expanded, count):
    found = hints.fine_above_coarse(points([fine] * 4, expanded), points([coarse] * 4, expanded))
    assert len(list(found)) == count


@pytest.mark.parametrize(("nox", "count"), [(286.8, 0), (220.3, 1), (261, 0), (260, 1), (318, 0), (319, 1)])
def test_nox_is_as_no2(nox, count):
    # 100 ppb of NO and 50 ppb of NO2 are 150 ppb of NOx, or 286.8 µg/m³. Their masses add up to 220.3.
    found = hints.nox_imbalances(points([124.7] * 4), points([95.6] * 4), points([nox] * 4))
    assert len(list(found)) == count


def test_stored_channels_are_compared_in_one_unit_and_only_where_usable(tmp_path):
    with Store(tmp_path) as store:
        fill(store, basis(channel="a", pollutant="NO", unit="ppb"), [1000, 1001] * 6)
        fill(store, basis(channel="b", pollutant="NO2"), [956, 957] * 6)
        fill(store, basis(channel="c", pollutant="NOx", unit="ppb"), [1500] * 4 + [2000] * 4 + ["I"] * 4)
        fill(store, basis(channel="T", pollutant=None, unit="degC"), [-200] * 12)
        (hint,) = find_hints(store, "S", NEW_YEAR_S, NEW_YEAR_S + 86400)
        assert (hint.kind, hint.channels) == ("nox_sum", ("a", "b", "c"))
        assert (hint.start_s, hint.end_s) == (NEW_YEAR_S + 3600, NEW_YEAR_S + 7200)
        assert find_hints(store, "S", NEW_YEAR_S, hint.start_s + 900, "b") == [hint]
        assert find_hints(store, "S", NEW_YEAR_S, hint.start_s) == []
        assert find_hints(store, "S", hint.end_s, hint.end_s + 900) == []
