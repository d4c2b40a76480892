import csv
import json

import pytest

from agent.export.means import ChannelMeans
from agent.periods import Calendar
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S, LATEST_S, format_time
from firmware_tests.export.series import NEW_YEAR_S, basis, fill
from userfiles.errors import InputError


@pytest.mark.parametrize(
    "text, hours", [("-04:00", -4), ("+14:00", 14), ("-12", -12), ("UTC+4", 4), ("−0300", -3), ("Z", 0)]
)
def test_spellings(text, hours):
    assert Calendar.parse(text, "here").offset_s == hours * HOUR_S


@pytest.mark.parametrize(
    "text, cause",
    [("-09:30", "whole hours"), ("+15", "between"), ("-13", "between"), ("4", "sign"), ("CET", "summer")],
)
def test_refused_offsets(text, cause):
    with pytest.raises(InputError, match=cause):
        Calendar.parse(text, "here")


@pytest.mark.parametrize(
    "hours, period, start, end",
    [
        (-4, "day", "2024-12-31T04", "2025-01-01T04"),
        (4, "day", "2024-12-31T20", "2025-01-01T20"),
        (-4, "month", "2024-12-01T04", "2025-01-01T04"),
        (11, "month", "2024-12-31T13", "2025-01-31T13"),
        (-10, "year", "2024-01-01T10", "2025-01-01T10"),
        (3, "year", "2024-12-31T21", "2025-12-31T21"),
    ],
)
def test_the_first_period_to_end_in_2025(hours, period, start, end):
    calendar = Calendar(hours * HOUR_S)
    start_s, end_s = next(calendar.bounds(period, NEW_YEAR_S, LATEST_S))
    assert (format_time(start_s)[:13], format_time(end_s)[:13]) == (start, end)
    assert list(calendar.bounds(period, end_s - 1, end_s)) == [(start_s, end_s)]
    assert list(calendar.bounds(period, start_s, end_s - 1)) == []


def gappy_quarters(days):
    values = [100 + (number * number) % 89 + 5 * (number % 96) for number in range(96 * days)]
    values[-50:-41] = ["D"] * 9
    return values


def test_local_days_are_the_utc_days_of_a_shifted_series_and_hours_do_not_move(tmp_path):
    with Store(tmp_path) as store:
        fill(store, basis(channel="UTC"), gappy_quarters(40))
        fill(store, basis(), gappy_quarters(40), NEW_YEAR_S + 4 * HOUR_S)
        local = ChannelMeans(store, "S", "X", 0, LATEST_S, Calendar(-4 * HOUR_S))
        days, expected = local.of("day"), ChannelMeans(store, "S", "UTC", 0, LATEST_S).of("day")
        assert [(day.steps, day.u) for day in days] == [(day.steps, day.u) for day in expected]
        assert days[-1].coverage_method == "learnt"
        for period in ("hour", "8h"):
            assert local.of(period) == ChannelMeans(store, "S", "X", 0, LATEST_S).of(period)


@pytest.fixture
def post(tmp_path):
    """At -04:00, 1 January reads 1.0 and the next day 25.0."""
    with Store(tmp_path / "post-data") as store:
        fill(store, basis(period_s=3600), [10] * 24 + [250] * 24, NEW_YEAR_S + 4 * HOUR_S)
    path = tmp_path / "post.toml"
    path.write_text(
        '[post]\n[stations.S]\ntoken_file = "s"\nutc_offset = "-04:00"\n[stations.T]\ntoken_file = "t"'
    )
    return path


def test_export_follows_the_offset_and_names_it(post, aqstation):
    def days(*words):
        done = aqstation(
            "export", post, "--period", "day", "--from", "2025-01-02", "--to", "2025-01-03", *words
        )
        rows = csv.DictReader(done.stdout.splitlines())
        return [(row["end"], row["value"], row.get("utc_offset")) for row in rows] or done.stderr

    assert days("--station", "S") == [("2025-01-03T04:00:00Z", "25.0", "UTC-04:00")]
    assert days("--utc-offset=+00:00") == [("2025-01-03T00:00:00Z", "21.0", None)]
    assert days("--utc-offset=-03:00") == [("2025-01-03T03:00:00Z", "24.0", "UTC-03:00")]
    assert "different UTC offsets" in days()


@pytest.mark.parametrize("offset", ["-04:00", "-03:30"])
def test_the_station_key(post, aqstation, offset):
    path = post.with_name("station.toml")
    head = f'[station]\nid = "S"\ndata_dir = "post-data"\nutc_offset = "{offset}"\n'
    path.write_text(head + '[channels.X]\npollutant = "O3"\nmodel = "envea-o342m"\ninput_unit = "ppb"\n')
    done = aqstation("export", path, "--period", "day")
    if offset == "-04:00":
        assert "2025-01-03T04:00:00Z,25.0," in done.stdout
    else:
        assert "station.utc_offset: '-03:30' is not whole hours" in done.stderr


def test_forgetting_hours_changes_no_mean(tmp_path, monkeypatch):
    with Store(tmp_path) as store:
        fill(store, basis(), [*gappy_quarters(33), *[None] * 300, *gappy_quarters(2)])

        def all_means():
            means = ChannelMeans(store, "S", "X", NEW_YEAR_S + DAY_S + 5000, LATEST_S)
            return [means.of(period) for period in ("hour", "month", "8h", "day")], len(means._blocks)

        expected, _ = all_means()
        monkeypatch.setattr("agent.export.means.MAX_REMEMBERED_BLOCKS", 2)
        monkeypatch.setattr("agent.export.means.BLOCK_S", 5 * HOUR_S)
        assert all_means() == (expected, 2)


@pytest.mark.parametrize("words, start", [((), "01-01T04"), (("--utc-offset", "-03:00"), "01-01T03")])
def test_the_year_of_a_report(post, aqstation, words, start):
    done = aqstation("report", post, "--year", "2025", "--json", *words)
    assert json.loads(done.stdout)["from"] == f"2025-{start}:00:00Z"
