import html
import re
import time

import pytest

from agent.calibration.evaluation import evaluate
from agent.calibration.live import live_traces
from agent.calibration.wording import reword
from agent.config.basis import build_basis
from agent.core.basis import Sample
from agent.core.sequence import Run
from agent.pages.language import ENGLISH, FRENCH
from agent.station.daemon import Daemon
from agent.station.maintenance import under_maintenance
from agent.station.status import station_status
from agent.store.database import Store
from firmware_tests.stations import (
    START_S,
    describe,
    make_station,
    running_post,
    simulated,
    wait_for_delivery,
    write_station,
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
measure_seconds = 60
steps = [{ gas = "zero", seconds = 120 }, { gas = "span", seconds = 120, expected = { NO = 800 } }]
"""
BETA = {"station": {"id": "FR04143"}, "channels": {"PM10": {"model": "metone-bam1020", "serial": "B-77"}}}
# The first link of the LCSQA calibration chain guide's example.
FIGURES = {
    "name": "cylinder <b>12", "certificate": "T-1", "expires": "2027-01-01", "reference": "194",
    "reference_U": "1,7", "resolution": "1", "s_reference": "0,95", "s_readings": "1.45", "s_zero": "0,5",
    "zero_mpe": "1",
}  # fmt: skip


def words(page):
    return html.unescape(" ".join(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S).split()))


def post(url, path, **fields):
    return fetch(url + path, {"token": token_of(url), "operator": "AB"} | fields)


def documents(folder, kind):
    with Store(folder / "data") as store:
        return [each.body for each in store.documents.between("FR04143", kind)]


@pytest.mark.parametrize("span, passes", [(762.9, False), (763.1, True), (842.9, True), (843.1, False)])
def test_the_live_band_is_where_the_verdict_changes(tmp_path, span, passes):
    station = make_station(tmp_path, STATION)
    plan, basis = station.sequences["visit"], build_basis(station, station.channels["NO"])
    run, seen = Run(plan | {"valve": None}, 0, START_S), {}
    for now_s in range(10, 400, 10):
        run.advance(now_s, START_S + now_s)
        nano = round((3, span)[run.index] * plan["channels"]["NO"]["nano_per_unit"])
        run.observe(Sample(basis, START_S + now_s, nano, "A", "", ""))
        seen[run.index, run.state] = live_traces(run)["NO"]
    on_span = seen[1, "measuring"]
    assert (on_span.expected, on_span.band) == (800, pytest.approx((763, 843)))
    assert {value for _, value in on_span.points} == {span}
    assert seen[0, "measuring"].band[0] == -seen[0, "measuring"].band[1] < 0
    assert seen[1, "recovering"].band is None
    assert evaluate(run.result())["criteria"][1]["passed"] is passes


def test_a_particulate_check_from_the_page_fails_only_when_confirmed_and_prints_its_particulars(tmp_path):
    with page_of(write_station(tmp_path, BETA)) as url:
        check = {"check": "PM10 foil", "expected": "100", "standard": "foil <i>9"}
        for measured, status in (("105,1", 409), ("1,050", 400), ("nan", 400), ("1", 400)):
            assert post(url, "/verify", **check, measured=measured).status == status
        assert post(url, "/verify", **check | {"check": "PM10 k0"}, measured="100").status == 404
        assert documents(tmp_path, "calibration") == []
        assert post(url, "/verify", **check, measured="105").status == 303
        report = post(url, "/verify", **check, measured="105,1", confirmed="yes").headers["Location"]
        english, french = words(fetch(url + report).text), words(fetch(f"{url}{report}&lang=fr").text)
    assert [each["evaluation"]["passed"] for each in documents(tmp_path, "calibration")] == [True, False]
    for named in ("FR04143", "metone-bam1020", "serial number B-77", "Standard foil <i>9", "Operator AB"):
        assert named in english
    assert "signature" in english and "105,1" in french and not re.search(r"\d{4}-\d\d-\d\d", french)


def next_step(url):
    return html.unescape(
        re.search(r'action="(/titration-step.*?)"', fetch(url + "/titration?channel=NO").text)[1]
    )


def test_a_titration_from_the_page_gives_the_guides_result(tmp_path):
    station = make_station(tmp_path, STATION)
    with page_of(station.path) as url:
        for fault in ({"resolution": "0"}, {"expires": "soon"}, {"name": ""}, {"reference": "1,940"}):
            assert post(url, "/titration-begin?channel=NO", **FIGURES | fault).status == 400
        assert [post(url, "/titration-begin?channel=NO", **FIGURES).status for _ in range(2)] == [303, 409]
        post(url, next_step(url))
        assert "no sound live value" in post(url, next_step(url)).text
        for reading in ("196", "188,0", "190", "192"):
            step = next_step(url)
            shown = post(url, step, reading=reading).headers["Location"]
            assert post(url, step, reading=reading).status == 409
        assert "189.0 ± 3.3" in fetch(url + shown).text and "<b>" not in fetch(url + shown).text
        assert "Résultat : (189,0 ± 3,3)" in words(fetch(f"{url}{shown}&lang=fr").text)
        assert "nothing is being coded M" in fetch(url + "/calibration").text
    assert [(each["value"], each["inputs"]["operator"]) for each in documents(tmp_path, "transfer")] == [
        (189, "AB")
    ]
    with Store(station.data_dir) as store:
        assert list(under_maintenance(store, int(time.time()))) == ["NO"]


def test_a_titration_lapses_after_a_day_and_a_failed_test_ends_it(tmp_path):
    now = [START_S]
    with page_of(make_station(tmp_path, STATION).path, now_s=lambda: now[0]) as url:
        post(url, "/titration-begin?channel=NO", **FIGURES)
        post(url, next_step(url))
        now[0] += 86401
        assert "over a day ago" in post(url, next_step(url), reading="194").text
        assert post(url, next_step(url).replace("-step", "-discard")).status == 303
        post(url, "/titration-begin?channel=NO", **FIGURES)
        post(url, next_step(url))
        shown = post(url, next_step(url), reading="197").headers["Location"]
        assert "No value is assigned" in fetch(url + shown).text


def test_maintenance_warns_only_without_a_daemon_and_a_stale_value_is_not_called_valid(tmp_path, aqstation):
    with (
        simulated(tmp_path, describe(STATION)) as (station, _, clock),
        page_of(station.path, now_s=clock.now_s) as url,
    ):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 960)
            assert aqstation("maintenance", station.path, "on").stderr == ""
        assert "no daemon runs" in aqstation("maintenance", station.path, "on").stderr
        assert aqstation("maintenance", station.path, "off").stderr == ""
        page = fetch(url).text
    assert "out of date</span>" in page and "badge good" not in page
    value, expanded = re.search(r"<b>([-\d.]+)</b> ± ([\d.]+)", page).groups()
    assert len(value.partition(".")[2]) == len(expanded.partition(".")[2])


def test_a_post_marks_a_mean_that_is_over_two_periods_old(tmp_path):
    now = [0]
    with running_post(tmp_path) as uplink:
        with (
            simulated(tmp_path, describe(STATION, uplink=uplink)) as (station, _, clock),
            Daemon(station, clock) as daemon,
        ):
            daemon.run(START_S + 960)
            wait_for_delivery(station)
        with page_of(tmp_path / "post.toml", now_s=lambda: now[0]) as url:
            for age_s, is_stale in ((1800, False), (1801, True)):
                now[0] = START_S + 900 + age_s
                page = fetch(url + "/?station=FR04143").text
                assert ("out of date</span>" in page, "badge good" in page) == (is_stale, not is_stale)


def test_a_failed_check_leaves_the_analysers_warning_in_sight(tmp_path, aqstation, monkeypatch):
    teom = {
        "station": {"id": "FR04143", "sample_seconds": 300},
        "instruments": {"teom": {"model": "thermo-teom1400", "protocol": "ak", "port": "teom.tty"}},
        "channels": {"PM10": {"instrument": "teom"}},
    }

    def warn(_, sample):
        sample.code, sample.cause = "W", "filter loaded"
        return sample

    with (
        simulated(tmp_path, teom) as (station, _, clock),
        page_of(station.path, now_s=clock.now_s) as url,
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 900)
        post(url, "/verify", check="PM10 k0", expected="100", measured="96", confirmed="yes")
        daemon.run(START_S + 1800)
        assert station_status(station)["channels"][0]["sample"]["cause"] == "failed check"
        monkeypatch.setattr("agent.station.calibrator.Calibrator.mark", warn)
        daemon.run(START_S + 2700)
        assert "failed check; warning; filter loaded" in aqstation("status", station.path).stdout
        assert "failed check, warning, filter loaded" in fetch(url).text


def test_stored_english_is_worded_in_french():
    stored = "NO.2: the zero plateau of 2026-01-19T10:00:00Z has only 3 of 12 samples."
    assert reword(stored, ENGLISH) == stored
    assert reword(stored, FRENCH) == (
        "NO.2 : le palier « zéro » du 19/01/2026 10:00:00 n’a que 3 échantillons sur 12."
    )
    assert reword("The run did not complete: aborted by {A.B}.", FRENCH).endswith(": interrompu par {A.B}.")
    assert reword("deviation at 12.5", FRENCH) == "écart à 12,5"
