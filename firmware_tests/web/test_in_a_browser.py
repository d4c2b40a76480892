import csv
import json
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.stations import (
    START_S,
    describe,
    running_post,
    simulated,
    stored,
    wait_for,
    wait_for_delivery,
)
from firmware_tests.web.visitor import fetch, page_of, token_of

STATION = """
[station]
id = "FR04143"

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"

[channels.NO]
instrument = "nox"

[sequences.visit]
instrument = "nox"
recovery_seconds = 60
measure_seconds = 120
prompt_seconds = 86400
steps = [
  { gas = "zero", seconds = 240 },
  { gas = "span", seconds = 240, expected = { NO = 800 }, prompt = "Open the cylinder." },
]
"""
MARKUP = "<img src=x onerror=alert(1)>&\"'{x}{{7*7}}"
FORMULA = '=HYPERLINK("x";"y")'
expect.set_options(timeout=30_000)


class BriskClock(FastClock):
    """Ten seconds in a twentieth of one once `is_brisk`, so that a browser can keep up."""

    is_brisk = False

    def sleep(self, seconds, interrupt):
        interrupt.wait(0.05 * self.is_brisk)
        super().sleep(seconds, interrupt)


@contextmanager
def live_station(folder, description, hours=0):
    with (
        simulated(folder, description, BriskClock(START_S)) as (station, bench, clock),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 3600 * hours)
        clock.is_brisk = True
        thread = threading.Thread(target=daemon.run)
        thread.start()
        try:
            with page_of(station.path, now_s=clock.now_s) as url:
                yield station, bench, url
        finally:
            daemon.stop.set()
            thread.join()


@pytest.fixture
def page(browser, monkeypatch):
    """Fails the test on a script error, a dialog, a refused asset or a request to another host."""
    # On the brisk clock a request would otherwise expire within a fifth of a second.
    monkeypatch.setattr("agent.station.sequence_client._REPLY_MARGIN_S", 3600)
    context = browser.new_context(locale="en-GB")
    opened, faults = context.new_page(), []
    opened.on("pageerror", faults.append)
    opened.on("dialog", faults.append)
    opened.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    opened.on(
        "request",
        lambda asked: asked.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(asked.url),
    )
    yield opened
    context.close()
    assert faults == []


def test_a_sequence_is_started_answered_and_reported_from_the_page(tmp_path, page):
    with live_station(tmp_path, describe(STATION)) as (station, bench, url):
        bench.analyser("NO").gain = 1.02
        page.goto(url)
        expect(page.locator(".card")).to_contain_text("valid (A)")
        page.get_by_role("link", name="Calibration").click()
        page.get_by_label("Your name").fill("AB")
        page.get_by_label("Your name").press("Enter")
        page.get_by_role("button", name="Start").click()
        expect(page.locator(".run")).to_contain_text("Open the cylinder.")
        assert bench.analyser("NO").gas_path == "span"
        expect(page.locator(".run .legend")).to_contain_text("Expected 800")
        expect(page.locator(".run svg .passing")).to_be_visible()
        old_answer = page.get_by_role("button", name="Done, go on").get_attribute("formaction")
        page.get_by_role("button", name="Done, go on").click()
        expect(page.locator("#past")).to_contain_text("passed")
        page.locator("#past table a").click()
        expect(page.locator("body")).to_contain_text("Verdict: passed")
        cells = (
            page.get_by_role("row").filter(has_text="span deviation").get_by_role("cell").all_inner_texts()
        )
        assert float(cells[2]) == pytest.approx(2, abs=0.3) and bench.analyser("NO").gas_path == "sample"

        page.goto(url + "/calibration")
        page.get_by_role("button", name="Start").click()
        expect(page.locator(".run")).to_contain_text("Open the cylinder.")
        form, abort = {"token": token_of(url), "operator": "CD"}, page.get_by_role("button", name="Abort")
        assert "that run is over" in fetch(url + old_answer, form).text
        old_abort = abort.get_attribute("formaction")
        page.get_by_label("Hours").fill("0")
        page.get_by_label("Note").fill("cylinder is leaking")
        abort.click()
        expect(page.locator("#past")).to_contain_text("incomplete")
        assert fetch(url + old_abort, form).status == 409
        assert bench.analyser("NO").gas_path == "sample"
        page.locator("#past nav a").click()
        expect(page.locator("h1")).to_have_text("Control chart: FR04143, NO")
    with Store(station.data_dir) as store:
        events = [each.body for each in store.documents.between(station.id, "event") if "origin" in each.body]
    assert [each["text"].split()[0] for each in events] == ["Started", "Answered", "Started", "Aborted"]
    assert events[-1]["text"].endswith("cylinder is leaking")
    assert {(each["operator"], each["origin"]) for each in events} == {("AB", "the page, at 127.0.0.1")}


def test_a_value_is_chosen_on_the_chart_and_explained_as_the_command_does(tmp_path, page, aqstation):
    with (
        simulated(tmp_path, describe(STATION, station={"sample_seconds": 300}, sequences=None)) as (
            station,
            _,
            clock,
        ),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 86400)
    with page_of(station.path, now_s=clock.now_s) as url:
        page.goto(url)
        expect(page.locator("#live .banner")).to_contain_text("not running")
        page.locator(".card").click()
        # Noon's grid line is labelled, and a few pixels past it is the quarter-hour that follows.
        noon = page.locator(".chart.wide text", has_text="12:00").bounding_box()
        page.mouse.click(noon["x"] + noon["width"] / 2 + 5, noon["y"] - 60)
        expect(page.locator("#chosen h2")).to_have_text("2026-01-19 12:00 → 12:15")
        told = json.loads(aqstation("explain", station.path, "NO", "2026-01-19T12:15", "--json").stdout)
        expect(page.locator("#chosen .big")).to_contain_text(f"{told['value_text']} ± {told['U']:g}")
        largest = max(told["u"], key=told["u"].get)
        expect(page.locator(".bars tbody tr").first).to_contain_text(largest.replace("_", " "))
        page.get_by_role("link", name="Français").click()
        expect(page.locator("#chosen .big")).to_contain_text(told["value_text"].replace(".", ","))
        page.set_viewport_size({"width": 360, "height": 700})
        for path in ("/", "/channel?channel=NO&span=month", "/calibration", "/logbook"):
            page.goto(url + path)
            assert page.evaluate("[document.documentElement.lang, document.documentElement.scrollWidth]") == [
                "fr",
                360,
            ]
        page.goto(url)
    expect(page.locator("#lost")).to_be_visible()


def test_markup_and_formulas_stay_text_everywhere(tmp_path, page, aqstation):
    channels = {
        name: {"instrument": "nox", "pollutant": gas} for name, gas in ((MARKUP, "NO2"), (FORMULA, "NOx"))
    }
    with running_post(tmp_path) as uplink:
        description = describe(STATION, channels=channels, uplink=uplink)
        steps = description["sequences"].pop("visit")
        del steps["steps"][1]["prompt"]
        description["sequences"][MARKUP] = steps
        with live_station(tmp_path, description, hours=0.5) as (station, _, url):
            page.goto(url + "/calibration")
            page.get_by_label("Your name").fill(MARKUP)
            page.get_by_label("Note").fill(MARKUP + FORMULA)
            page.get_by_role("button", name="Start").click()
            expect(page.locator("#past")).to_contain_text("passed")
            page.get_by_label("Note").fill(MARKUP + FORMULA)
            page.get_by_role("button", name="Begin maintenance").click()
            expect(page.locator("#held")).to_contain_text(MARKUP + FORMULA)
            wait_for(lambda: stored(station.data_dir, FORMULA)[-1].code == "M")
            assert_text_on_every_page(page, url)
            page.goto(url + "/calibration")
            page.get_by_role("button", name="End maintenance").click()
            expect(page.locator("#held")).to_be_empty()
            page.goto(url)
            page.locator(".card", has_text=FORMULA).click()
            with page.expect_download() as started:
                page.get_by_role("link", name="Download CSV").click()
            rows = list(csv.DictReader(started.value.path().read_text("utf-8").splitlines()))
            assert {row["channel"] for row in rows} == {"'" + FORMULA}
            assert started.value.suggested_filename.startswith("FR04143-_HYPERLINK_")
            wait_for_delivery(station)
    with page_of(tmp_path / "post.toml") as url:
        assert_text_on_every_page(page, url)
    aqstation("report", tmp_path / "post.toml", "--html", tmp_path / "report.html")
    page.set_content((tmp_path / "report.html").read_text("utf-8"))
    assert page.locator("img").count() == 0 and MARKUP in page.inner_text("body")


def assert_text_on_every_page(page, url):
    """Follows links, to one page of each kind for each channel."""
    waiting, kinds, showing = [url + "/"], set(), set()
    while waiting:
        page.goto(waiting.pop())
        assert page.locator("img, [role=alert]:visible").count() == 0, page.url
        if MARKUP in page.inner_text("body"):
            showing.add(page.evaluate("location.pathname"))
        for link, path, *query in page.evaluate(
            """[...document.querySelectorAll("a:not([download], .language)")].map(a => [a.href, a.pathname,
            ...["station", "channel", "id"].map(key => new URL(a.href).searchParams.get(key))])"""
        ):
            if (path, *query) not in kinds:
                kinds.add((path, *query))
                waiting.append(link)
    # A post has no titration page.
    assert showing - {"/titration"} == {"/", "/channel", "/calibration", "/logbook", "/run", "/control-chart"}
