import html
import json
import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from agent.web.users import set_user
from firmware_tests.report.stored import YEAR_START_S, stored_station
from firmware_tests.web.test_in_a_browser import MARKUP, page  # noqa: F401
from firmware_tests.web.visitor import fetch, page_of

DAY = "from=2025-01-01T00:00&to=2025-01-02T00:00"
# 100.0 µg/m³, but 160.0 from 06:00 to 09:00, and an hour of maintenance from noon.
OZONE = [1000] * 24 + [1600] * 12 + [1000] * 12 + ["M"] * 4 + [1000] * 44


def data(text, name):
    return json.loads(re.search(f"data-{name}='([^']*)'", text)[1])


def wide(text):
    return re.findall("<svg.*?</svg>", re.search('<div class="chart wide">.*?</div>', text)[0])


def shown_range(text):
    return [int(each) - YEAR_START_S for each in re.search(r'data-axis="\d+ \d+ (\d+) (\d+)"', text).groups()]


def daily_means(text):
    return re.findall(r"<b>([\d.]+)</b>", re.search('<div id="days">.*?</div>', text, re.S)[0])


def three_days(folder):
    channels = {
        "O3": ({}, OZONE * 3),
        MARKUP: ({}, [500] * 288),
        "T": ({"unit": "degC", "pollutant": None}, [215] * 288),
    }
    return stored_station(folder, channels)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """The third day is in the future."""
    with page_of(three_days(tmp_path_factory.mktemp("chart")), now_s=lambda: YEAR_START_S + 2 * 86400) as url:
        yield url + "/channel?channel=O3"


@pytest.mark.parametrize(
    "query, hours",
    [
        ("", [24, 48]),
        ("from=2025-01-01T03:00&to=2025-01-01T05:00", [3, 5]),
        ("from=2025-01-01T03:00", [3, 27]),
        ("date=2025-01-03", [48, 72]),
        ("date=2025-01-02&span=week", [24, 192]),
        ("span=day&from=2024-01-01&to=2025-01-02", [0, 24]),
    ],
)
def test_the_address_gives_the_range_and_the_future_is_not_the_default(url, query, hours):
    assert shown_range(fetch(f"{url}&{query}").text) == [3600 * each for each in hours]


@pytest.mark.parametrize(
    "move, hours",
    [("earlier", [0, 6]), ("later", [12, 18]), ("in", [8, 10]), ("out", [0, 18]), ("latest", [42, 48])],
)
def test_a_move_keeps_the_overlays(url, move, hours):
    text = fetch(f"{url}&from=2025-01-01T06:00&to=2025-01-01T12:00&with=FR04143:T").text
    link = html.unescape(re.search(f'id="move-{move}" href="/channel\\?channel=O3([^"]*)"', text)[1])
    moved = fetch(url + link).text
    assert shown_range(moved) == [3600 * each for each in hours] and len(data(moved, "series")) == 2


@pytest.mark.parametrize("to, status", [("2025-01-01", 400), ("2026-01-02", 200), ("2026-01-02T00:01", 400)])
def test_a_range_is_more_than_nothing_and_a_year_at_most(url, to, status):
    assert fetch(f"{url}&from=2025-01-01&to={to}").status == status


def test_another_unit_has_its_own_axis_and_an_unknown_channel_is_named(url):
    text = fetch(f"{url}&with=FR04143:T&with=FR04143:CO&with=elsewhere:O3").text
    assert [re.search('aria-label="(.*?)"', each)[1] for each in wide(text)] == ["µg/m³", "degC"]
    assert "Not drawn: FR04143:CO, elsewhere:O3." in text


def test_only_the_limits_of_the_period_and_of_the_law_in_force_are_drawn(tmp_path):
    start_2030_s = 1893456000
    path = stored_station(tmp_path, {"PM10": ({"pollutant": "PM10"}, [400] * 384)}, start_2030_s - 2 * 86400)
    with page_of(path) as url:

        def drawn(query):
            chart = wide(fetch(f"{url}/channel?channel=PM10&from=2029-12-30&{query}").text)[0]
            return re.findall(r'class="limit" d="M([\d.]+) [^L]*L([\d.]+) .*?>PM10 (\d+)', chart)

        assert drawn("to=2030-01-03") == drawn("to=2030-01-03&period=hour") == []
        assert drawn("to=2030-01-01&period=day") == [("48.0", "988.0", "50")]
        assert drawn("to=2030-01-03&period=day") == [("518.0", "988.0", "45"), ("48.0", "518.0", "50")]


def test_a_decision_is_drawn_marked_and_seen_in_the_daily_mean(tmp_path, aqstation):
    path = three_days(tmp_path)
    signed = ("--operator", "AB", "--reason", MARKUP)
    with page_of(path) as url:
        morning = f"{url}/channel?channel=O3&from=2025-01-01T05:00&to=2025-01-01T14:00"
        # (20 × 100 + 3 × 160) / 23 hours
        assert daily_means(fetch(morning).text) == ["108"]
        aqstation(
            "invalidate",
            path,
            "--channel",
            "O3",
            "--from",
            "2025-01-01T06:00",
            "--to",
            "2025-01-01T09:00",
            *signed,
        )
        figures = ("--gain", "1.1", "--U-percent", "1")
        aqstation(
            "correct",
            path,
            "--channel",
            "O3",
            "--from",
            "2025-01-01T10:00",
            "--to",
            "2025-01-01T12:00",
            *figures,
            *signed,
        )
        text = fetch(morning).text
    # (18 × 100 + 2 × 110) / 20 hours
    assert daily_means(text) == ["101.0"] and MARKUP not in text
    crosses = re.search('class="symbol invalidated" d="(.*?)"', wide(text)[0])[1]
    assert crosses.count("M") == 12 and 'class="measured"' in wide(text)[0]
    rows = {(row[1] - YEAR_START_S) / 3600: row[2:] for row in data(text, "series")[0]["rows"]}
    assert [rows[hour][2] for hour in (6, 6.25, 9, 9.25)] == ["A", "I", "I", "A"]
    assert (rows[7][0], rows[11][0], rows[11][3]) == (160, 110, "100.0")
    marks = [
        ((start - YEAR_START_S) / 3600, (end - YEAR_START_S) / 3600, kind)
        for start, end, kind, *_ in data(text, "marks")
    ]
    assert [each for each in marks if each[2] != "hint"] == [
        (6, 9, "decision"),
        (10, 12, "decision"),
        (12, 13, "maintenance"),
    ]


def at_hour(page, hour):  # noqa: F811
    """Where that hour of a day's chart is on the screen."""
    box = page.locator(".chart:visible svg").first.bounding_box()
    return box["x"] + box["width"] * (48 + 940 * hour / 24) / 1000, box["y"] + box["height"] / 2


def drag(page, first_hour, last_hour):  # noqa: F811
    page.mouse.move(*at_hour(page, first_hour))
    page.mouse.down()
    page.mouse.move(*at_hour(page, last_hour), steps=3)
    page.mouse.up()


def test_values_are_read_compared_and_zoomed_on_with_mouse_and_keyboard(url, page):  # noqa: F811
    page.goto(url)
    page.get_by_label("Channel to compare with").fill(MARKUP)
    page.get_by_role("button", name="Add").click()
    expect(page.locator(".series li")).to_have_count(2)
    page.get_by_label("Go to a date").fill("2025-01-01")
    page.get_by_role("button", name="Go", exact=True).click()
    page.wait_for_url("**to=2025-01-02*")
    page.mouse.move(*at_hour(page, 6.1))
    readout = page.locator("#readout")
    expect(readout).to_contain_text(re.compile(r"2025-01-01 06:00 → 06:15O3 160 ± \d\d µg/m³ valid \(A\)"))
    expect(readout).to_contain_text(f"{MARKUP} 50")

    drag(page, 12.9, 5.1)
    page.wait_for_url("**from=*")
    query = parse_qs(urlsplit(page.url).query)
    assert [query["from"][0][:16], query["to"][0][:16]] == ["2025-01-01T05:00", "2025-01-01T13:00"]
    assert query["with"] == [f"FR04143:{MARKUP}"]
    page.mouse.move(0, 0)
    page.locator("#plot").press("End")
    expect(readout).to_contain_text("12:45 → 13:00O3 maintenance (M)")
    for key in ("Home", "ArrowRight", "ArrowRight", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#chosen h2")).to_have_text("2025-01-01 05:15 → 05:30")
    page.get_by_role("link", name="Français").click()
    expect(page.locator("#chosen h2")).to_have_text("01/01/2025 05:15 → 05:30")
    expect(page.locator(".series li")).to_have_count(2)


def test_a_selected_range_fills_the_decision_and_outlives_a_reload(tmp_path, page):  # noqa: F811
    set_user(tmp_path / "users.toml", "AB", "a long password", "decide")
    with page_of(three_days(tmp_path), users_file=tmp_path / "users.toml") as url:
        page.goto(f"{url}/channel?channel=O3&{DAY}")
        page.get_by_role("link", name="Sign in to").click()
        page.get_by_label("Your name").fill("AB")
        page.get_by_label("Password").fill("a long password")
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#days .badge")).to_have_text("to review")
        page.get_by_label("select", exact=True).check()
        drag(page, 6.1, 8.9)
        page.reload()
        start, end = page.locator("#selection-from"), page.locator("#selection-to")
        assert [start.input_value(), end.input_value()] == ["2025-01-01T06:00", "2025-01-01T09:00"]
        end.fill("2025-01-01T12:00")
        expect(page.locator(".wide .selected")).to_have_attribute("width", "235")
        page.mouse.move(0, 0)
        for key in ("Home", "ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight"):
            page.locator("#plot").press(key)
        assert [start.input_value(), end.input_value()] == ["2025-01-01T00:15", "2025-01-01T01:00"]


def test_a_hint_is_marked_where_it_applies(tmp_path):
    values = [500 + at for at in range(96)]
    values[40] = 5000
    with page_of(stored_station(tmp_path, {"O3": ({}, values)})) as url:
        marks = data(fetch(f"{url}/channel?channel=O3").text, "marks")
    assert [each[:4] for each in marks] == [[YEAR_START_S + 36000, YEAR_START_S + 36900, "hint", "Spike"]]
