import json
import math
import random
import statistics

import pytest
from GTC import ureal

from agent.export.means import ChannelMeans
from agent.store.database import Store
from firmware_tests.export.series import NEW_YEAR_S, XR_CHANNELS, basis, fill, means, seconds, term, xr_series
from firmware_tests.uplink.network import Network, record

DAY_S = 86400


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store") as store:
        yield store


def test_rounding_codes_revisions_and_open_periods(store, monkeypatch):
    monkeypatch.setattr("agent.export.means.GRACE_S", 10**9)  # Keeps the last hour open.
    fill(store, basis(), [2, 3, 2, 3, -2, -3, -2, -3, 1, "C", 1, 4, 1, "D", "D", "M", *[None] * 4, 7, 7, 7])
    fill(store, basis(), [7], NEW_YEAR_S + 2 * 3600, revision=1)
    found = [(mean.steps, mean.code, mean.n) for mean in means(store, "hour")]
    assert found == [(3, "A", 4), (-3, "A", 4), (4, "A", 3), (None, "D", 1), (None, "N", 0)]
    assert means(store, "day") == means(store, "year") == means(store, "hour", channel="other") == []


@pytest.mark.parametrize("period, hours, needed", [("8h", 8, 6), ("day", 24, 18), ("month", 744, 558)])
@pytest.mark.parametrize("short", [0, 1])
def test_capture(store, period, hours, needed, short):
    fill(store, basis(period_s=3600), ["M"] * (hours - needed + short) + [5] * (needed - short))
    mean = means(store, period)[-1]
    assert (mean.steps, mean.code, mean.n_expected) == ((None, "M", hours) if short else (5, "A", hours))


def test_settings_that_change_within_an_hour(store):
    fill(store, basis(fmul=0), [10, 10])
    fill(store, basis(), [104, 104, 50, 50, 50], NEW_YEAR_S + 1800)
    fill(store, basis(unit="ppb"), [25], NEW_YEAR_S + 6300)
    fill(store, basis(period_s=1800), [80], NEW_YEAR_S + 7200)
    fill(store, basis(period_s=60), [10] * 30, NEW_YEAR_S + 9000)
    fill(store, basis(), [10, 10], NEW_YEAR_S + 10800)
    fill(store, basis(terms=[]), [10, 10], NEW_YEAR_S + 12600)
    finer, unit, length, budget = means(store, "hour")
    assert (finer.value(), unit.value(), unit.unit, unit.n, length.usable) == (10.2, 5.0, "ug/m3", 3, False)
    assert (budget.value(), budget.expanded, budget.u) == (1.0, None, {})


def test_wind_direction(store):
    fill(
        store, basis(mean="vector", fmul=0, terms=[]), [350, 10, 340, 20, 350, 350, 280, 280, 0, 180, 90, 270]
    )
    assert [(mean.steps, mean.code) for mean in means(store, "hour")] == [(0, "A"), (315, "A"), (None, "B")]


@pytest.mark.parametrize(
    "seed, period, hours, independent",
    [(seed, *case) for seed in range(5) for case in [("hour", 1, 1), ("8h", 8, 1), ("day", 24, 3)]]
    + [(0, "month", 744, 4), (1, "year", 8760, 4)],
)
def test_against_gtc(store, seed, period, hours, independent):
    """An error is one input for the whole mean, or a new one each hour or each record."""
    draw = random.Random(seed)
    names = ["repeatability", "water", "span_gas", "linearity", "drift_zero", "unheard_of"]
    terms = [term(name, draw.uniform(0, 3), draw.uniform(0, 0.05)) for name in names]
    terms[2]["random_over"], terms[4]["random_over"] = ["day", "month", "year"], []
    parts = 1 if period == "year" else 4
    values = [[draw.randrange(2000) for _ in range(parts)] for _ in range(hours)]
    for hour in draw.sample(range(hours - 1), hours // 8):
        values[hour] = ["D"] * parts
    fill(store, basis(terms=terms, period_s=3600 // parts), [steps for hour in values for steps in hour])
    used = [hour for hour in values if hour[0] != "D"]
    expected = {}
    for index, one in enumerate(terms):
        (a, b), error, pieces = one["lines"][0], ureal(0, 1), []
        for hour in used:
            error = ureal(0, 1) if index < independent else error
            pieces += [(ureal(0, 1) if index == 0 else error) * (a + b * steps / 10) for steps in hour]
        while len(pieces) > 1:
            pieces = [sum(pieces[i : i + 2]) for i in range(0, len(pieces), 2)]
        expected[one["name"]] = (pieces[0] / (parts * len(used))).u
    rounded = [math.floor(sum(hour) / parts + 0.5) / 10 for hour in used]
    missing = 1 - len(used) / hours
    expected["coverage"] = missing and statistics.stdev(rounded) * math.sqrt(missing / len(used))
    mean = means(store, period)[-1]
    assert mean.u == pytest.approx(expected, rel=1e-9)
    assert mean.coverage_method == ("ISO 11222" if missing else "complete")
    assert mean.u_systematic == pytest.approx(math.hypot(*(expected[name] for name in names[independent:])))
    assert math.hypot(mean.u_random, mean.u_systematic) == pytest.approx(math.hypot(*expected.values()))


def test_a_term_that_appears_within_the_period(store):
    fill(store, basis(), [1, 1])
    fill(store, basis(terms=[term("repeatability", 2), term("span_gas", 3)]), [1, 1], NEW_YEAR_S + 1800)
    assert means(store, "hour")[0].u == pytest.approx(
        {"span_gas": 2, "repeatability": 0.5**0.5, "coverage": 0}
    )


def test_learning_does_not_depend_on_the_selection(store):
    draw = random.Random(1)
    values = [draw.randrange(500) for _ in range(96 * 33)]
    values[5] = values[-2] = "D"
    values[-40:-32] = ["M"] * 8
    fill(store, basis(), values)
    late = ChannelMeans(store, "S", "X", NEW_YEAR_S + 33 * DAY_S - 1, NEW_YEAR_S + 40 * DAY_S)
    for period in ("hour", "8h", "day"):
        assert late.of(period) == means(store, period)[-1:]
        assert late.of(period)[0].coverage_method == "learnt"
    hour, day = means(store, "hour")[1], means(store, "day")[0]
    assert hour.coverage_method == day.coverage_method == "ISO 11222"
    assert day.u["coverage"] == pytest.approx(hour.u["coverage"] / 24)


def test_hours_and_days_equal_those_of_a_real_central_post(tmp_path, aqstation, reference_data):
    folder, config = reference_data / "data", tmp_path / "station.toml"
    channel = '[channels.{}]\nunit = "ug/m3"\nfmul = {}\n'
    fmuls = zip(XR_CHANNELS, (-1, -1, -1, 0, 0))
    config.write_text(
        '[station]\nid = "S"\ndata_dir = "data"\n' + "".join(channel.format(*pair) for pair in fmuls)
    )
    done = aqstation("replay", config, folder / "xr_atmo_na_quarter_hour.csv")
    assert done.returncode == 0, done.stderr
    for period, table, count in (("hour", "hourly", 568), ("day", "daily", 23)):
        lines = aqstation("export", config, "--period", period, "--format", "jsonl").stdout.splitlines()
        rows = list(map(json.loads, lines))
        for name in XR_CHANNELS:
            theirs = xr_series(folder, table, name)
            ours = {seconds(row["end"]): row["value"] for row in rows if row["channel"] == name}
            ours = {end_s: value for end_s, value in ours.items() if end_s in theirs}
            assert len(ours) == count
            assert ours == {end_s: theirs[end_s] and theirs[end_s] / 10 for end_s in ours}


@pytest.mark.parametrize("name", XR_CHANNELS)
def test_months_equal_those_of_a_real_central_post(store, reference_data, name):
    hours, months = (xr_series(reference_data / "data", table, name) for table in ("hourly", "monthly"))
    fill(store, basis(period_s=3600), ["N" if v is None else v for v in hours.values()], min(hours) - 3600)
    assert {mean.end_s: mean.steps for mean in means(store, "month") if mean.end_s in months} == months


def test_export_formats(tmp_path, aqstation):
    network = Network(tmp_path)
    network.issue([record(network.basis(), index) for index in range(1, 5)])
    words = ("export", network.station_file, "--period", "hour")
    row = json.loads(aqstation(*words, "--format", "jsonl").stdout)
    assert (row["start"], row["value"], row["n"], row["coverage"]) == (
        "2026-01-19T10:00:00Z",
        16.6,
        4,
        "complete",
    )
    header, line = aqstation(*words, "--french").stdout.splitlines()
    assert "start (UTC);end (UTC)" in header and "u_coverage" in header
    assert "19/01/2026 10:00:00;19/01/2026 11:00:00;16,6;" in line
    assert aqstation(*words, "--all-revisions").returncode == 2
