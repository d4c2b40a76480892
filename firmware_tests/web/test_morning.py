"""A validator's morning, in a browser, on the network that `aqstation demo --web` runs."""

import csv
import re
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from statistics import fmean

import pytest
from playwright.sync_api import expect

from agent.cli.main import main
from agent.web.users import set_user

pytestmark = pytest.mark.slow

PROGRAM = sys.executable, "-m", "agent.cli"
MARKUP = "<img src=x onerror=alert(1)></script>&\"'{x}{{7*7}}"
QUARTER_S, HOUR_S, DAY_S = 900, 3600, 86400
expect.set_options(timeout=30_000)


@dataclass(frozen=True)
class Demo:
    folder: Path
    url: str
    name: str
    password: str
    end_s: int

    @property
    def yesterday_s(self):
        return self.end_s - self.end_s % DAY_S - DAY_S

    def export(self, station, channel, from_s, to_s):
        """{end_s: (value, code)}"""
        output = self.folder / "export.csv"
        words = ["--station", station, "--channel", channel, "--from", minute(from_s), "--to", minute(to_s)]
        assert main(["export", str(self.folder / "post.toml"), *words, "--output", str(output)]) == 0
        rows = csv.DictReader(output.read_text("utf-8-sig").splitlines())
        return {seconds(row["end"]): (float(row["value"]), row["code"]) for row in rows}


def minute(time_s):
    return time.strftime("%Y-%m-%dT%H:%M", time.gmtime(time_s))


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("morning")
    command = [*PROGRAM, "demo", "--web", "--hours", "0.25", "--dir", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as running:
        try:
            printed = ""
            while "Ctrl-C" not in printed and (line := running.stdout.readline()):
                printed += line
            url = re.search(r"for the validator: (\S+)", printed)[1]
            name, password = re.search(r"sign in as (\S+) with the password (\S+)", printed).groups()
            yield Demo(folder, url, name, password, seconds(re.search(r"^\d\S+Z", printed, re.MULTILINE)[0]))
        finally:
            running.terminate()
            running.communicate(timeout=60)


@pytest.fixture
def page(browser, demo):
    """The network view. A script error or a dialog fails the test."""
    context = browser.new_context(locale="en-GB", timezone_id="America/Martinique")
    opened, faults = context.new_page(), []
    opened.on("pageerror", faults.append)
    opened.on("dialog", faults.append)
    opened.goto(demo.url)
    yield opened
    context.close()
    assert faults == []


def follow(page, role, name, within=None):
    with page.expect_navigation():
        (within or page).get_by_role(role, name=name, exact=True).click()


def sign_in(page, name, password):
    follow(page, "link", "Sign in")
    page.get_by_label("Your name").fill(name)
    page.get_by_label("Password").fill(password)
    follow(page, "button", "Sign in")


def open_chart(page, channel):
    follow(page, "link", channel, page.locator("section.station", has_text="DEMO03"))


def point_at(page, time_s):
    chart = page.locator("#plot svg:visible").first
    chart.scroll_into_view_if_needed()
    left, right, from_s, to_s = map(float, chart.get_attribute("data-axis").split())
    box = chart.bounding_box()
    scale = box["width"] / float(chart.get_attribute("viewBox").split()[2])
    x = left + (right - left) * (time_s - from_s) / (to_s - from_s)
    page.mouse.move(box["x"] + scale * x, box["y"] + box["height"] / 2)


def drag(page, from_s, to_s):
    """From the middle of the first quarter-hour to the middle of the last."""
    point_at(page, from_s + QUARTER_S / 2)
    page.mouse.down()
    point_at(page, to_s - QUARTER_S / 2)
    page.mouse.up()


def preview(page, reason):
    """Returns the number of records that would change."""
    page.get_by_label("Reason").fill(reason)
    follow(page, "button", "Preview")
    expect(page.locator("#preview dd[translate=no]").first).to_have_text(reason)
    return int(page.locator("#preview dd b").inner_text())


def decide_on_no(page, demo, what, from_s, to_s, channels):
    """Returns DEMO03's records of NO before and after, where they changed. `channels` are those affected."""
    around = "DEMO03", "NO", from_s - HOUR_S, to_s + HOUR_S
    before = demo.export(*around)
    sign_in(page, demo.name, demo.password)
    open_chart(page, "NO")
    page.locator("#selection-from").fill(minute(from_s))
    page.locator("#selection-to").fill(minute(to_s))
    page.get_by_role("radio", name=what).check()
    assert preview(page, "The span cylinder was checked.") == len(channels) * (to_s - from_s) // QUARTER_S
    expect(page.locator("#preview dd").first).to_have_text(", ".join(channels))
    assert demo.export(*around) == before
    follow(page, "button", "Confirm")
    after = demo.export(*around)
    changed = [end_s for end_s in before if after[end_s] != before[end_s]]
    assert changed == list(range(from_s + QUARTER_S, to_s + 1, QUARTER_S))
    return [(end_s, before[end_s], after[end_s]) for end_s in changed]


def daily_mean(records):
    """The mean of the hours that have three valid quarter-hours."""
    hours = defaultdict(list)
    for end_s, (value, code) in records.items():
        if code == "A":
            hours[(end_s - 1) // HOUR_S].append(value)
    return fmean(fmean(each) for each in hours.values() if len(each) >= 3)


def rounded(text):
    """What a shown value stands for. It ends at U's decimal place, and may rest on rounded hours."""
    figure = text.split()[0]
    return pytest.approx(float(figure), abs=0.1 if "." in figure else 0.6)


def day_on_chart(page, day_s):
    return page.locator("#days li", has_text=minute(day_s)[:10])


def shown_mean(page, day_s):
    return rounded(day_on_chart(page, day_s).locator(".value b").inner_text())


def test_a_fault_is_found_invalidated_and_withdrawn_and_the_day_reviewed(demo, page):
    day_s = demo.yesterday_s
    own, neighbour = (demo.export(name, "O3", day_s, day_s + DAY_S) for name in ("DEMO03", "DEMO02"))
    wrong = [
        end_s for end_s, (value, code) in own.items() if code == "A" and value > neighbour[end_s][0] + 45
    ]
    from_s, to_s = wrong[0] - QUARTER_S, wrong[-1]
    assert to_s - from_s == 3 * HOUR_S
    mean_before = daily_mean(own)
    mean_after = daily_mean({end_s: record for end_s, record in own.items() if end_s not in wrong})
    assert mean_before - mean_after > 5

    sign_in(page, demo.name, demo.password)
    expect(page.locator("section.station")).to_have_count(3)
    expect(page.locator("section.station h2").first).to_have_text("DEMO03 Low capture")
    open_chart(page, "O3")
    page.get_by_label("Go to a date").fill(minute(day_s)[:10])
    follow(page, "button", "Go")
    with page.expect_navigation():
        drag(page, from_s - HOUR_S, to_s + HOUR_S)
    page.get_by_label("Station to compare with").fill("DEMO02")
    follow(page, "button", "Add")
    view = page.locator("#plot").get_attribute("data-address")
    axis = page.locator("#plot svg:visible").first.get_attribute("data-axis")
    assert list(map(float, axis.split()[2:])) == [from_s - HOUR_S, to_s + HOUR_S]
    point_at(page, to_s - QUARTER_S / 2)
    read = [rounded(text) for text in page.locator("#readout .curve b").all_inner_texts()]
    assert read == [own[to_s][0], neighbour[to_s][0]]
    assert shown_mean(page, day_s) == mean_before

    page.get_by_role("radio", name="select", exact=True).check()
    drag(page, from_s, to_s)
    assert preview(page, MARKUP) == 12
    assert list(map(rounded, page.locator(".daily-means b").all_inner_texts())) == [mean_before, mean_after]
    follow(page, "button", "Confirm")
    expect(page.locator("#plot")).to_have_attribute("data-address", view)
    assert shown_mean(page, day_s) == mean_after
    invalidated = {end_s: (own[end_s][0], "I") for end_s in wrong}
    assert demo.export("DEMO03", "O3", day_s, day_s + DAY_S) == own | invalidated
    point_at(page, from_s + HOUR_S)
    expect(page.locator("#readout")).to_contain_text(MARKUP)
    expect(page.locator("#marks")).to_contain_text(MARKUP)

    follow(page, "link", "Logbook")
    entry = page.locator("tr", has_text=MARKUP)
    expect(entry).to_contain_text(demo.name)
    follow(page, "link", "Withdraw", entry)
    assert preview(page, "The wrong station.") == 12
    follow(page, "button", "Confirm")
    page.goto(demo.url + view)
    assert shown_mean(page, day_s) == mean_before
    assert demo.export("DEMO03", "O3", day_s, day_s + DAY_S) == own

    follow(page, "link", "to review", day_on_chart(page, day_s))
    follow(page, "button", "Mark as reviewed")
    page.goto(demo.url + view)
    expect(day_on_chart(page, day_s).locator("a.badge")).to_have_text("reviewed")


def test_only_a_user_who_may_decide_is_offered_forms_and_acknowledges(demo, page):
    set_user(demo.folder / "users.json", "reader", "only here to read", "read")
    sign_in(page, "reader", "only here to read")
    expect(page.locator("form.account")).to_contain_text("reader")
    expect(page.locator(".alarm.bad").first).to_be_visible()
    offers = page.locator("main [method=post] button, [action='/decide'], a[href^='/decide']")
    assert offers.count() == 0
    for path in ("/", "/channel", "/logbook", "/calibration", "/review"):
        assert page.goto(f"{demo.url}{path}?station=DEMO03&channel=O3").ok
        assert offers.count() == 0, path
    range_s = minute(demo.yesterday_s), minute(demo.yesterday_s + HOUR_S)
    form = {"station": "DEMO03", "channel": "O3", "what": "invalidate", "reason": "Trying."}
    form |= {"from": range_s[0], "to": range_s[1], "day": range_s[0][:10]}
    form["token"] = page.locator("form.account [name=token]").input_value()
    for path in ("/decide", "/acknowledge", "/review"):
        refused = page.request.post(demo.url + path, form=form, headers={"Origin": demo.url})
        assert refused.status == 403 and "Your role is to read" in refused.text()

    follow(page, "button", "Sign out")
    page.goto(demo.url)
    sign_in(page, demo.name, demo.password)
    waiting = page.locator(".alarm.bad").count()
    alarm = page.locator(".alarm", has_text="failed its check").first
    alarm.locator("summary").click()
    alarm.get_by_label("Note").fill(MARKUP)
    follow(page, "button", "Acknowledge", alarm)
    expect(page.locator(".alarm.off")).to_contain_text(f"Acknowledged by {demo.name}")
    expect(page.locator(".alarm.off")).to_contain_text(MARKUP)
    expect(page.locator(".alarm.bad")).to_have_count(waiting - 1)


def test_values_that_a_failed_check_put_in_doubt_are_restored(demo, page):
    # NO2 is a difference that rests on NO, so it follows.
    from_s = demo.end_s - 30 * HOUR_S
    for _, before, after in decide_on_no(page, demo, "Restore", from_s, from_s + 2 * HOUR_S, ["NO", "NO2"]):
        assert (before[1], after) == ("P", (before[0], "A"))


def test_values_are_corrected_from_the_checks_around_them(demo, page):
    # Nine hours ago the analyser read its span gas 8 % low. A day earlier it was right.
    check_s = demo.end_s - 9 * HOUR_S
    changes = decide_on_no(page, demo, "Correct from the checks", check_s - 18 * HOUR_S, check_s, ["NO"])
    for end_s, (measured, _), (corrected, code) in changes:
        gain = 1 - 0.08 * (1 - (check_s - end_s) / DAY_S)
        assert (corrected, code) == (pytest.approx(measured / gain, rel=0.01, abs=0.4), "O")
    # The tolerance alone would let small values pass uncorrected.
    assert sum(after[0] for *_, after in changes) > 1.02 * sum(before[0] for _, before, _ in changes)
