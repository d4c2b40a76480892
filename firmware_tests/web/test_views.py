import html
import json
import re

import pytest

from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.web.series import Period, series
from firmware_tests.report.stored import YEAR_START_S, stored_station
from firmware_tests.stations import (
    START_S,
    describe,
    merged,
    ozone_bank,
    running_post,
    simulated,
    wait_for_delivery,
    write_station,
)
from firmware_tests.web.visitor import fetch, page_of, token_of

PAGES = (
    "/",
    "/channel?channel=O3",
    "/channel.csv?channel=O3",
    "/calibration",
    "/logbook",
    "/control-chart?channel=O3",
)


def words(page):
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())


def test_a_station_that_never_ran_has_every_page_and_no_store(tmp_path):
    with page_of(write_station(tmp_path, describe())) as url:
        assert [fetch(url + path).status for path in PAGES] == [200] * len(PAGES)
    assert not (tmp_path / "data").exists()


def test_the_page_follows_a_changed_file_and_outlives_a_broken_one(tmp_path):
    with page_of(write_station(tmp_path, describe())) as url:
        path = write_station(tmp_path, describe(channels={"NO2": {"instrument": "nox"}}))
        assert "NO2" in fetch(url).text
        path.write_text("[broken")
        assert "NO2" in fetch(url).text


def test_calibration_gas_and_missing_time_break_the_line():
    periods = [
        Period(0, 10, 5, 1, "A"),
        Period(10, 20, None, None, "C"),
        Period(20, 30, None, None, "C"),
        Period(50, 60, 7, 1, "P"),
    ]
    made = series(periods, 0, 60)
    assert [value for _, value, _ in made.points] == [None, 5, None, None, None, 7, None]
    assert made.coded == [(10, 30, "C"), (50, 60, "P")]


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    path = stored_station(tmp_path_factory.mktemp("days"), {"O3": ({}, [1000, 1100, "D", 1500] * 48)})
    with page_of(path, now_s=lambda: YEAR_START_S + 2 * 86400) as url:
        yield path, url


@pytest.mark.parametrize("period", ["hour", "8h", "day"])
def test_means_and_downloads_are_those_of_export(two_days, aqstation, period):
    path, url = two_days
    selection = ("export", path, "--period", period, "--from", "2025-01-02", "--to", "2025-01-03")
    last = json.loads(aqstation(*selection, "--format", "jsonl").stdout.splitlines()[-1])
    shown = words(fetch(f"{url}/channel?channel=O3&period={period}").text)
    assert f"120 ± {last['U']:g} µg/m³" in shown and ("120 (8h)" in shown) == (period == "8h")
    for language, options in (("en", ()), ("fr", ("--french",))):
        download = fetch(
            f"{url}/channel.csv?channel=O3&period={period}", Accept_Language=f"de,{language};q=0.8"
        )
        assert download.text == aqstation(*selection, *options).stdout


@pytest.mark.parametrize(
    "query, status",
    [
        ("/channel?channel=O3&span=year&to=1970-01-01", 200),
        ("/channel?channel=O3&period=day&to=1970-01-02", 200),
        ("/channel?channel=O3&period=8h&to=2983-01-01&at=1999-01-01", 200),
        ("/channel?channel=O3&at=2025-01-02T00:45", 200),
        ("/channel?channel=O3&code=1&self=1&lang=xx", 200),
        ("/channel?channel=O3&at=soon", 400),
        ("/channel?channel=O3&span=ever", 404),
        ("/channel?channel=%ff", 404),
        ("/logbook?page=0", 404),
        ("/run?id=%00", 404),
    ],
)
def test_an_odd_address_gets_a_plain_answer(two_days, query, status):
    assert fetch(two_days[1] + query).status == status


def test_the_logbook_is_paged_without_loss(tmp_path):
    with page_of(write_station(tmp_path, describe()), now_s=lambda: START_S) as url:
        token = token_of(url)
        for number in range(101):
            fetch(url + "/note", {"token": token, "operator": "AB", "note": f"note {number}"})
        pages = [re.findall(r"note (\d+)", fetch(f"{url}/logbook?page={page}").text) for page in (1, 2)]
    assert [int(number) for page in pages for number in page] == list(reversed(range(101)))


def test_a_post_shows_its_network_and_the_same_channel(tmp_path):
    with running_post(tmp_path, now_s=lambda: START_S + 6 * 3600) as uplink:
        description = ozone_bank(sample_seconds=300) | {"uplink": uplink}
        with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
            daemon.run(START_S + 6 * 3600)
            wait_for_delivery(station)
    with (
        page_of(tmp_path / "post.toml", now_s=lambda: START_S + 8 * 3600) as post,
        page_of(station.path) as own,
    ):
        network = words(fetch(post).text)
        assert "FR04143 Silent Low capture Last contact 2026-01-19 06:00" in network
        # Six of the eight hours since the channel began.
        assert "2 h ago 75 %" in network
        there, here = (words(fetch(url + "/channel?channel=O3&station=FR04143").text) for url in (post, own))
        assert re.search(r"→ 06:00.*How it came", there)[0] == re.search(r"→ 06:00.*How it came", here)[0]
        assert fetch(post + "/channel?channel=O3").status == fetch(post + "/?station=other").status == 404


def test_a_wind_that_crosses_north_is_not_drawn_through_south():
    periods = [Period(10 * at, 10 * at + 10, angle, None, "A") for at, angle in enumerate((350, 355, 5))]
    assert [value for _, value, _ in series(periods, 0, 30, True).points] == [None, 350, 355, None, 5, None]


def test_a_document_of_another_shape_spoils_no_page(tmp_path, aqstation):
    with running_post(tmp_path), Store(tmp_path / "post-data") as store, store.transaction():
        store.documents.add("FR04143", "transfer", START_S, {})
        run = store.documents.add("FR04143", "calibration", START_S, {"channels": {}, "plateaus": []})
    with page_of(tmp_path / "post.toml") as url:
        for path, status in (("logbook?", 200), ("calibration?", 200), (f"run?id={run.digest}&", 422)):
            answer = fetch(f"{url}/{path}station=FR04143")
            assert answer.status == status and re.search("cannot (be )?read", answer.text)
    assert aqstation("history", tmp_path / "post.toml").stdout.count("cannot be read") == 2


def test_values_in_an_earlier_unit_are_pointed_to(tmp_path):
    clock = FastClock(START_S)
    for unit in ("ug/m3", "ppb"):
        description = merged(ozone_bank(sample_seconds=300), {"channels": {"O3": {"unit": unit}}})
        with simulated(tmp_path, description, clock) as (station, _, _), Daemon(station, clock) as daemon:
            daemon.run(clock.now_s() + 3600)
    with page_of(station.path) as url:
        link = re.search(
            r'href="([^"]*)">Values until 2026-01-19 01:15', fetch(url + "/channel?channel=O3").text
        )[1]
        # The period that was open at the change ends in its old unit.
        assert re.search(r"01:00 → 01:15 .*? µg/m³", words(fetch(url + html.unescape(link)).text))
