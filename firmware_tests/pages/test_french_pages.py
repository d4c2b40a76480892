"""Real pages, in a wordless French: whatever word is left has bypassed the catalogue.

To cover another page or state, add its address to `STATION_PAGES` or `POST_PAGES`.
"""

import json
from urllib.parse import urlsplit

import pytest

from agent.cli.main import main
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.times import HOUR_S
from agent.web import app
from agent.web.users import set_user
from firmware_tests.evidence.test_commands import OZONE, calibrate_at, delivered
from firmware_tests.pages.pseudo import english_in, texts_of, use_wordless_french
from firmware_tests.stations import START_S, describe, running_post, simulated
from firmware_tests.web.visitor import fetch, page_of, session_of

PASSWORD = "a long enough password"
RANGE = "channel=O3&from=2026-01-19T00:00&to=2026-01-19T01:00&reason=araign%C3%A9e"
CHANNEL = "/channel?channel=O3"
EVERYWHERE = (
    "/",
    CHANNEL,
    CHANNEL + "&period=hour",
    CHANNEL + "&period=day&span=month",
    CHANNEL + "&at=2026-01-19T00:30",  # Invalidated by a person.
    CHANNEL + "&at=2026-01-19T01:00",  # Corrected.
    CHANNEL + "&at=2026-01-19T01:15",  # On calibration gas.
    CHANNEL + "&at=2026-01-19T02:00",  # Between two checks.
    CHANNEL + "&at=2026-01-19T03:00",  # Before a failed check.
    CHANNEL + "&at=soon",
    "/calibration",
    "/logbook",
    "/review",
    f"/decide?what=invalidate&{RANGE}",
    f"/decide?what=restore&{RANGE}",
    f"/decide?what=correct&{RANGE}",
    "/decide?what=withdraw&id={run}",
    "/sign-in",
    "/run?id={run}",
    "/control-chart?channel=O3",
    "/certificate?id=none",
    "/nowhere",
)
STATION_PAGES = (*EVERYWHERE, "/titration?channel=O3")
POST_PAGES = ("/?station=", *EVERYWHERE)
# What the station file and the people wrote.
NAMES = ("FR04143", "thermo-49i", "CM-1", "ozone.tty", "ozone", "hourly", "drop", "Camille", "araignée")


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """A station and its post, after two sound checks, a failed one, an invalidation and a correction."""
    folder = tmp_path_factory.mktemp("french")
    signed = ["--channel", "O3", "--reason", "araignée", "--operator", "Camille"]
    with (
        running_post(folder, now_s=lambda: START_S + 4 * HOUR_S) as uplink,
        simulated(folder, describe(OZONE, uplink=uplink), ideal=True) as (station, bench, clock),
        Daemon(station, clock) as daemon,
    ):
        for hour, span_gas in ((1, 100), (2, 102.5), (3, 50)):
            bench.analyser("O3").span_concentration = span_gas
            calibrate_at(daemon, hour)
        for action, start, end, *more in (
            ("invalidate", "00:15", "00:30"),
            ("correct", "00:45", "01:00", "--gain", "1.05", "--U-percent", "2.5"),
        ):
            times = ["--from", f"2026-01-19T{start}", "--to", f"2026-01-19T{end}"]
            assert main([action, str(station.path), *signed, *times, *more]) == 0
        daemon.run(START_S + 4 * HOUR_S + 900)
        delivered(station)
    with Store(station.data_dir) as store:
        *_, run = store.documents.between("FR04143", "calibration")
    set_user(folder / "users.toml", "Camille", PASSWORD, "decide")
    options = {"now_s": clock.now_s, "users_file": folder / "users.toml"}
    with page_of(station.path, **options) as own, page_of(folder / "post.toml", **options) as post:
        sessions = {url: session_of(url, "Camille", PASSWORD) for url in (own, post)}
        yield {"station": own, "post": post, "run": run.digest, "folder": str(folder), "sessions": sessions}


@pytest.mark.parametrize(
    ("site", "address"),
    [*(("station", each) for each in STATION_PAGES), *(("post", each) for each in POST_PAGES)],
)
def test_no_english_is_left_on_a_french_page(sites, monkeypatch, site, address):
    use_wordless_french(monkeypatch)
    query = "&" if "?" in address else "?"
    query += "lang=fr" if site == "station" or "station=" in address else "lang=fr&station=FR04143"
    answer = fetch(sites[site] + address.format(run=sites["run"]) + query, **sites["sessions"][sites[site]])
    is_refusal = any(word in address for word in ("soon", "none", "nowhere"))
    assert answer.status in ((400, 404) if is_refusal else (200,)) and "§" in answer.text
    left = english_in(texts_of(answer.text), (*NAMES, sites["folder"]))
    assert not left, json.dumps(left, ensure_ascii=False)


def test_every_route_is_in_the_lists():
    listed = {urlsplit(address).path for address in (*STATION_PAGES, *POST_PAGES)}
    assert {*app._PAGES, *app._REPORTS} - listed == set()


@pytest.mark.parametrize(
    "markup",
    [
        "<p>§ left</p>",
        '<a title="Go back">§</a>',
        "<td>1.5</td>",
        "<td>2026-01-19</td>",
        '<i data-a="No data">',
    ],
)
def test_the_check_sees_words_points_and_dates(markup):
    assert english_in(texts_of(markup)) and not english_in(texts_of("<p>§ 1,5 µg/m³ 19/01/2026</p>"))
