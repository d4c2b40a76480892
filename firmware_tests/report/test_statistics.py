"""AOT40, percentiles, critical levels and thresholds, against figures worked on paper."""

import random
import re
from datetime import datetime, timedelta, timezone
from fractions import Fraction as F

import pytest

from agent.report.aot40 import CROPS, FORESTS, Aot40, Aot40Rules, aot40, mean_of_years
from agent.report.critical_levels import CRITICAL_LEVELS, season_mean
from agent.report.percentiles import matching_percent, percentile, rank
from agent.report.thresholds import episodes, standing, thresholds_for

HOUR, DAY = 3600, 86400


def at(text):
    return int(datetime.fromisoformat(text + "+00:00").timestamp())


def series(start, values, step=HOUR):
    return {at(start) + (i + 1) * step: F(str(v)) for i, v in enumerate(values) if v is not None}


def crop_hours(values):
    """On the hours from 08:00 to 20:00 CET, from 1 May."""
    first = datetime(2026, 5, 1, 9, tzinfo=timezone(timedelta(hours=1)))
    ends = (first + timedelta(days=i // 12, hours=i % 12) for i in range(len(values)))
    return {int(end.timestamp()): F(str(value)) for end, value in zip(ends, values)}


def test_aot40_takes_its_season_and_daytime_only():
    hours = series("2026-01-01T00:00", [81] * 8760)
    assert aot40(hours, 2026, CROPS) == Aot40(1104, 1104, 1104, 1104)
    assert aot40(hours, 2026, FORESTS) == Aot40(2196, 2196, 2196, 2196)
    for start, counted in [
        ("04-30T18", 0), ("05-01T06", 0), ("05-01T07", 20), ("07-31T18", 20), ("07-31T19", 0),
        ("08-01T07", 0),
    ]:  # fmt: skip
        assert aot40(series(f"2026-{start}:00", [100]), 2026, CROPS).measured == counted


def test_aot40_sums_unrounded_excesses_and_scales_them():
    assert aot40(crop_hours([79, 80, 80.1, 80.3, -5]), 2026, CROPS).measured == F("0.4")
    assert aot40(crop_hours([95] * 1000), 2026, CROPS) == Aot40(1104, 1000, 15_000, 16_560)
    # 90 % of 1,104 hours is 993.6.
    assert aot40(crop_hours([81] * 994), 2026, CROPS).estimate == 1104
    assert aot40(crop_hours([81] * 993), 2026, CROPS).estimate is None
    assert aot40(crop_hours([81] * 552), 2026, CROPS, Aot40Rules(capture_percent=50)).estimate == 1104


@pytest.mark.parametrize("last, full, sparse", [(80.45, False, None), (80.5, True, True)])
def test_aot40_is_rounded_once_and_a_sparse_season_can_only_exceed(last, full, sparse):
    values = [140] * 100 + [last]
    assert aot40(crop_hours(values), 2026, CROPS).exceeds(6000) is sparse
    assert aot40(crop_hours(values + [0] * 1003), 2026, CROPS).exceeds(6000) is full


def test_the_five_year_mean_needs_three_valid_years_of_the_last_five():
    def years(*estimates):
        return [Aot40(1104, 1104, F(0), each and F(each)) for each in estimates]

    assert mean_of_years(years(99_000, 10_000, None, 20_000, None, 27_000)) == (19_000, 3)
    assert mean_of_years(years(99_000, None, None, 20_000, None, 27_000)) == (None, 2)
    assert mean_of_years(years(20_000, 27_000), Aot40Rules(min_years=2)) == (23_500, 2)


@pytest.mark.parametrize(
    "period, allowed, percent",
    [
        ("hour", 18, "99.79"), ("hour", 3, "99.97"), ("hour", 24, "99.73"), ("day", 18, "95.07"),
        ("day", 3, "99.18"), ("day", 35, "90.4"), ("8h", 25, "93.15"),
    ],
)  # fmt: skip
def test_a_full_years_percentile_is_the_first_value_beyond_the_allowance(period, allowed, percent):
    count = 8760 if period == "hour" else 365
    values = [F(each) for each in random.Random(1).sample(range(1, count + 1), count)]
    assert matching_percent(period, allowed) == F(percent)
    assert percentile(values, F(percent)) == count - allowed


def test_the_rank_rounds_half_up():
    assert [rank(F(99), 365), rank(F(50), 5), rank(F("49.9"), 5), rank(F(1), 5)] == [361, 3, 2, 1]
    assert percentile([], F(50)) is matching_percent("8h", 0) is matching_percent("year", 0) is None


def test_a_winter_crosses_the_new_year_and_is_rounded_once():
    year, winter, _ = CRITICAL_LEVELS
    # October to March has 182 days, or 4,368 hours, and 85 % of those is 3,712.8.
    for value, count, verdict in [(20.45, 4368, False), (20.5, 3713, True), (20.5, 3712, None)]:
        hours = series("2025-09-30T23:00", [9000] + [value] * count) | series("2026-04-01T00:00", [9000])
        found = season_mean(hours, 2026, winter)
        assert (found.possible_hours, found.mean, found.is_exceeded) == (4368, F(str(value)), verdict)
    assert season_mean({}, 2028, winter).possible_hours == 4392
    hours = series("2025-12-31T23:00", [10, 30])
    assert [season_mean(hours, 2026, year, utc_offset_s=s).mean for s in (0, HOUR, -HOUR)] == [30, 20, None]


def named(thresholds):
    return [f"{each.law.name[:6]} {each.kind}" for each in thresholds]


@pytest.mark.parametrize(
    "pollutant, start, values, expected",
    [
        ("NO2", "2026-12-11T23:00", [150.5], []),
        ("NO2", "2026-12-12T00:00", [150.5], ["2024/2 information"]),
        ("NO2", "2026-12-12T00:00", [150.45], []),
        ("NO2", "2026-12-11T21:00", [400.5] * 3, ["2008/5 alert", "France information", "France alert"]),
        ("NO2", "2026-12-11T21:00", [900, 400.45, 900], ["France information"]),
        ("NO2", "2026-12-11T20:00", [900, 900, None, 900], ["France information"]),
        ("NO2", "2026-12-11T22:00", [201] * 3, ["2024/2 information", "2024/2 alert", "France information"]),
        ("SO2", "2027-01-01T00:00", [300, 275.5], ["2024/2 information"]),
        ("O3", "2026-07-01T12:00", [180.5], ["2008/5 information", "France information"]),
        ("O3", "2026-07-01T12:00", [400, None], []),
    ],
)
def test_what_stands_after_these_hours(pollutant, start, values, expected):
    for late_s in (0, HOUR - 1):
        now_s = at(start) + len(values) * HOUR + late_s
        assert named(standing(thresholds_for(pollutant), {"hour": series(start, values)}, now_s)) == expected


def test_days_stand_until_the_next_local_midnight_and_the_run_is_a_setting():
    means = {"day": series("2026-12-31T04:00", [51, 51], DAY)}
    for now, days, expected in [
        ("03T03:59", 3, ["2024/2 information"]),
        ("03T03:59", 2, ["2024/2 information", "2024/2 alert"]),
        ("03T04:00", 2, []),
    ]:
        assert (
            named(standing(thresholds_for("PM2.5", days), means, at(f"2027-01-{now}"), -4 * HOUR)) == expected
        )


def test_episodes_are_the_runs_that_a_pattern_finds():
    alert = thresholds_for("NO2")[2]
    draw = random.Random(3)
    text = "HHHH" + "".join(draw.choices("HHHHl-", k=500))
    start = "2026-12-31T22:00"
    found = episodes(alert, series(start, [{"H": 200.5, "l": 200.45, "-": None}[each] for each in text]))
    spans = [tuple((s - at(start)) // HOUR for s in (e.start_s, e.reached_s, e.end_s)) for e in found]
    assert spans == [(run.start(), run.start() + 3, run.end()) for run in re.finditer("H{3,}", text)]


def test_an_episode_ends_with_its_law():
    hours = series("2026-12-11T20:00", [500, 401, 401, 401, 600, 401])
    old, _, new, _, french = (episodes(each, hours)[0] for each in thresholds_for("NO2"))
    assert [(each.length, each.highest) for each in (old, new, french)] == [(4, 500), (4, 600), (6, 600)]
    laws = [each.threshold.law for each in (old, new)]
    repeal_s = at("2026-12-12T00:00")
    assert [law.binds_within(0, repeal_s) for law in laws] == [True, False]
    assert [law.binds_within(repeal_s, repeal_s + DAY) for law in laws] == [False, True]
