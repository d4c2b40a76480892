"""Photographs every page of `demo --web` in each language, at a desk's and a phone's width.

Fails if a page is wider than its window or answers with an error.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import sync_playwright

from agent.pages.language import LANGUAGES
from agent.times import DAY_S, HOUR_S
from firmware_tests.benchmarks.figures import Figure, report

AQSTATION = [sys.executable, "-m", "agent.cli"]
MANUAL_IMAGES = Path(__file__).parents[2] / "docs" / "images"
DESK_PX, PHONE_PX = 1100, 360
# How much of the top of each page the manual shows.
MANUAL_HEIGHTS_PX = {"network": 640, "chart": 720, "preview": 560, "calibration": 640, "annual-report": 560}
DEMO_WAIT_S = 600
RUN_WAIT_MS = 30_000
QUIET = [f"--disable-{name}" for name in ("background-networking", "component-update", "sync", "quic")]
READY = re.compile(r"validator: (\S+)\n.* as (\S+) with the password (\S+)\n.* is at (\S+) ")


@dataclass(frozen=True)
class Demo:
    folder: Path
    post: str
    user: str
    password: str
    station: str


@contextmanager
def running_demo(folder):
    output = folder / "output.txt"
    folder.mkdir()
    command = [*AQSTATION, "demo", "--web", "--hours", "8", "--dir", folder]
    with output.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            deadline_s = time.monotonic() + DEMO_WAIT_S
            while not (ready := READY.search(output.read_text())):
                if process.poll() is not None or time.monotonic() > deadline_s:
                    sys.exit(f"The demo did not start: see {output}")
                time.sleep(0.5)
            post, user, password, station = ready.groups()
            yield Demo(folder, post.rstrip("/"), user, password, station.rstrip("/"))
        finally:
            process.terminate()


def post_pages(demo):
    yesterday_s = time.time() // DAY_S * DAY_S - DAY_S

    def yesterday(hour):
        return time.strftime("%Y-%m-%dT%H:%M", time.gmtime(yesterday_s + hour * HOUR_S))

    ozone = {"station": "DEMO03", "channel": "O3"}
    day = {**ozone, "from": yesterday(0), "to": yesterday(24)}
    hours = {**ozone, "from": yesterday(13), "to": yesterday(16)}
    queries = {
        "network": ("/", {}),
        "station": ("/", {"station": "DEMO03"}),
        "chart": ("/channel", {**day, "with": "DEMO02:O3"}),
        "explanation": ("/channel", {**day, "at": yesterday(6)}),
        "preview": ("/decide", {**hours, "what": "invalidate", "reason": "Leak at the inlet"}),
        "review": ("/review", {}),
        "logbook": ("/logbook", {"station": "DEMO03"}),
    }
    return {name: f"{demo.post}{path}?{urlencode(query)}" for name, (path, query) in queries.items()}


def station_pages(demo, page):
    """Starts a sequence for the live trace. The reports are DEMO03's, since DEMO01 has no finished run."""
    page.goto(f"{demo.station}/calibration")
    page.fill("[name=operator]", "technician")
    page.click("button[formaction^='/start']")
    page.wait_for_selector("svg.live", state="attached", timeout=RUN_WAIT_MS)
    page.goto(f"{demo.post}/calibration?station=DEMO03")
    return {
        "overview": f"{demo.station}/",
        "calibration": f"{demo.station}/calibration",
        "titration": f"{demo.station}/titration?channel=NO",
        "run-report": demo.post + page.locator("a[href^='/run']").first.get_attribute("href"),
        "control-chart": demo.post + page.locator("a[href^='/control-chart']").first.get_attribute("href"),
    }


def annual_report(demo, language):
    path = demo.folder / f"report-{language}.html"
    command = [*AQSTATION, "report", demo.folder / "post.toml", "--station", "DEMO03", "--html", path]
    year = str(time.gmtime().tm_year)
    subprocess.run([*command, "--year", year, "--language", language], check=True, stdout=subprocess.DEVNULL)
    return path.as_uri()


def sign_in(demo, page):
    page.goto(f"{demo.post}/sign-in")
    page.fill("[name=name]", demo.user)
    page.fill("[name=password]", demo.password)
    page.click(".sign-in button")
    page.wait_for_selector(".account")


def photograph(page, name, address, stem):
    """Returns what is wrong with the page."""
    status = page.goto(address).status
    faults = [] if status == 200 else [f"{stem.name}: the answer is {status}"]
    for width_px in (PHONE_PX, DESK_PX):
        page.set_viewport_size({"width": width_px, "height": MANUAL_HEIGHTS_PX.get(name, 640)})
        page.screenshot(path=f"{stem}-{width_px}.png", full_page=True)
        needed_px = page.evaluate("document.documentElement.scrollWidth")
        if needed_px > width_px:
            faults.append(f"{stem.name}: {needed_px} px wide in a window of {width_px} px")
    return faults


def photograph_all(demo, browser, folder, refreshes_manual):
    technician = browser.new_page()
    addresses = {"sign-in": f"{demo.post}/sign-in", **post_pages(demo), **station_pages(demo, technician)}
    technician.close()
    faults = []
    for language in LANGUAGES:
        page = browser.new_page(locale=language)
        sign_in(demo, page)
        for name, address in {**addresses, "annual-report": annual_report(demo, language)}.items():
            faults += photograph(page, name, address, folder / f"{name}-{language}")
            if refreshes_manual and language == "en" and name in MANUAL_HEIGHTS_PX:
                page.screenshot(path=MANUAL_IMAGES / f"{name}.png")
        page.close()
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--manual", action="store_true", help="also refresh the pictures in docs/images")
    arguments = parser.parse_args()
    program = shutil.which("chromium") or sys.exit("chromium is not on the PATH")
    folder = Path(tempfile.mkdtemp(prefix="aqstation-screenshots-"))
    with running_demo(folder / "demo") as demo, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        faults = photograph_all(demo, browser, folder, arguments.manual)
    print(f"{len(list(folder.glob('*.png')))} screenshots are in {folder}", *faults, sep="\n")
    return report(Figure("Pages that fail or are wider than their window", len(faults), at_most=0))


if __name__ == "__main__":
    sys.exit(main())
