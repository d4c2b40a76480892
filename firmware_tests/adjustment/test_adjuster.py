import json
import tomllib

import pytest
import tomli_w

from agent.adjustment.adjuster import Adjuster
from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.core.record import Record
from agent.metrology.particulate_files import assess_adjusted
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.store.database import Store
from firmware_tests.conftest import ROOT
from firmware_tests.stations import START_S, stored, wait_for
from userfiles.settings import Table

HOUR_S, DAY_S = 3600, 86400
TEOM, FDMS = "thermo-teom1400", "thermo-teom1405f"
REFERENCE = {"station": "REF", "fdms": "FDMS", "teom": "TEOM"}


def post_file(folder, references=(REFERENCE,), name="adjusted"):
    (folder / "token").write_text("a-token-for-the-tests-only-0123456789")
    stations = {each: {"token_file": "token"} for each in ("SITE", "REF", "OTHER")}
    stations["SITE"]["adjusted"] = {name: {"teom": "TEOM", "references": list(references)}}
    (folder / "post.toml").write_text(
        tomli_w.dumps({"post": {"listen": "127.0.0.1:0"}, "stations": stations})
    )
    return folder / "post.toml"


def deliver(
    folder,
    station,
    name,
    model,
    values,
    first_s=START_S,
    period_s=900,
    pollutant="PM10",
    code="A",
    revision=0,
):
    channel = {"pollutant": pollutant, "model": model}
    top = {"station": {"id": station, "period_seconds": period_s}, "channels": {name: channel}}
    config = read_station(Table(top, folder / "station.toml"))
    basis = build_basis(config, config.channels[name])
    with Store(folder / "post-data") as store, store.transaction():
        for number, value in enumerate(values, 1):
            if value is not None:
                record = Record(
                    basis, first_s + number * period_s, round(10 * value), code, 90, 90, revision=revision
                )
                store.records.add(station, record.with_expanded())


def update(path, now_s=START_S + 400 * DAY_S):
    config = load_post(path)
    with Store(config.data_dir) as store:
        Adjuster(store, config.adjustments[0]).update(now_s)
    return stored(config.data_dir, "adjusted", "SITE")


def steady(folder, station="REF", fdms=50, hours=12):
    deliver(folder, station, "FDMS", FDMS, [fdms] * (hours + 5), START_S - 5 * HOUR_S, HOUR_S)
    deliver(folder, station, "TEOM", TEOM, [30] * 4 * (hours + 5), START_S - 5 * HOUR_S)


def test_the_running_post_gives_annex_ds_day(tmp_path, aqstation):
    annex = tomllib.loads((ROOT / "agent/validation/annex_d.toml").read_text("utf-8"))
    deliver(tmp_path, "SITE", "TEOM", TEOM, annex["teom"], period_s=HOUR_S)
    # The annex prints no quarter-hours, so its hours on the hour stand for them.
    quarters = {}
    for name, model in (("fdms", FDMS), ("teom", TEOM)):
        hours = annex["references"][0][name][:1] + annex["references"][0][name][3::4]
        quarters[name] = [value for value in hours for _ in range(4)]
        deliver(tmp_path, "REF", name.upper(), model, quarters[name], START_S - 4 * HOUR_S)
    path = post_file(tmp_path)
    with PostServer(load_post(path)):
        wait_for(lambda: len(stored(tmp_path / "post-data", "adjusted", "SITE")) == 24)
    exported = aqstation("export", path, "--channel", "adjusted", "--period", "day", "--format", "jsonl")
    day = json.loads(exported.stdout)
    assert day["value"] == pytest.approx(51.4, abs=0.2) and day["U"] == 11
    sliding = {name: [sum(each[at : at + 4]) / 4 for at in range(1, 109)] for name, each in quarters.items()}
    # The annex takes the references' terms at the day's own mean, and the post at that of the smoothed hours.
    fdms, teom = (sum(sum(each[at : at + 16]) for at in range(0, 96, 4)) / 384 for each in sliding.values())
    moved = (fdms**2 - 55**2) * (0.073**2 + 0.025**2 / 3) + (teom**2 - 33.33**2) * (0.072**2 + 0.025**2 / 3)
    assert (day["u_random"] ** 2 + day["u_systematic"] ** 2 - moved) ** 0.5 == pytest.approx(5.35, abs=0.01)
    by_file = assess_adjusted(Table({"teom": annex["teom"], "references": [sliding]}, path))
    ours = [record.value() for record in stored(tmp_path / "post-data", "adjusted", "SITE")]
    assert ours == pytest.approx([hour["value"] for hour in by_file["hours"]], abs=0.0501)
    explained = aqstation("explain", path, "adjusted", "2026-01-19T01:00").stdout
    assert "TEOM 26 plus" in explained and "difference_covariance" in explained
    notes = {
        each["channel"]: " ".join(each["notes"])
        for each in json.loads(aqstation("report", path, "--station", "SITE", "--json").stdout)["channels"]
    }
    assert "volatile" in notes["TEOM"] and "volatile" not in notes["adjusted"]
    assert "representativeness" in notes["adjusted"]


def test_late_and_revised_references_give_revisions_and_nothing_else_does(tmp_path):
    path = post_file(tmp_path, [REFERENCE, REFERENCE | {"station": "OTHER"}])
    deliver(tmp_path, "SITE", "TEOM", TEOM, [20] * 48)
    assert update(path, START_S + 2 * HOUR_S) == []
    assert {(each.code, each.steps) for each in update(path)} == {("N", None)}
    steady(tmp_path)
    assert {(each.value(), each.code, each.revision) for each in update(path)} == {(40, "A", 1)}
    steady(tmp_path, "OTHER", fdms=60)
    assert {(each.value(), each.revision) for each in update(path)} == {(45, 2)}
    deliver(tmp_path, "REF", "FDMS", FDMS, [50], START_S + 2 * HOUR_S, HOUR_S, code="P", revision=1)
    update(path)
    assert "".join(f"{each.code}{each.revision}" for each in update(path)) == "A2" * 2 + "P3" * 5 + "A2" * 5


@pytest.mark.parametrize(
    "site, fdms, pollutant", [(FDMS, FDMS, "PM10"), (TEOM, TEOM, "PM10"), (TEOM, FDMS, "PM2.5")]
)
def test_the_wrong_kind_of_source_gives_no_value(tmp_path, site, fdms, pollutant):
    deliver(tmp_path, "SITE", "TEOM", site, [20] * 48)
    deliver(tmp_path, "REF", "FDMS", fdms, [50] * 48, pollutant=pollutant)
    deliver(tmp_path, "REF", "TEOM", TEOM, [30] * 48)
    assert [each.steps for each in update(post_file(tmp_path))] == [None] * 12


def test_a_gap_at_the_site_or_the_reference_is_not_filled(tmp_path):
    deliver(tmp_path, "SITE", "TEOM", TEOM, [20] * 4 + [None] * 2 + [20] * 42)
    steady(tmp_path, hours=4)
    assert "".join(each.code for each in update(post_file(tmp_path))) == "ANAAANNNNNNN"


def test_covariances_are_learnt_from_earlier_months(tmp_path):
    deliver(tmp_path, "SITE", "TEOM", TEOM, [20] * 4)
    first_s, count = START_S - 60 * DAY_S, 61 * 96
    # A difference of 20 ± 3 by turns of ten days has a covariance of nearly 9.
    deliver(tmp_path, "REF", "FDMS", FDMS, [53 if at // 960 % 2 else 47 for at in range(count)], first_s)
    deliver(tmp_path, "REF", "TEOM", TEOM, [30] * count, first_s)
    [record] = update(post_file(tmp_path))
    assert record.uncertainties()["difference_covariance"] ** 2 == pytest.approx(2 * 42 * 9 / 256, rel=0.02)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"references": []}, "needs 1 to 16"),
        ({"references": [REFERENCE] * 2}, "names a station twice"),
        ({"references": [REFERENCE | {"station": "RFE"}]}, "nearest known one is 'REF'"),
        ({"references": [REFERENCE | {"covariances": [1, -2, 3]}]}, "three figures"),
        ({"name": "TEOM"}, "a name of its own"),
    ],
)
def test_a_wrong_post_file_is_refused(tmp_path, aqstation, changes, cause):
    done = aqstation("check", post_file(tmp_path, **changes))
    assert done.returncode == 2 and cause in done.stderr


def test_the_references_terms_follow_the_hours_that_make_the_difference(tmp_path):
    deliver(tmp_path, "SITE", "TEOM", TEOM, [5] * 4)
    deliver(tmp_path, "REF", "FDMS", FDMS, [120] * 16 + [0] * 4, START_S - 4 * HOUR_S)
    deliver(tmp_path, "REF", "TEOM", TEOM, [60] * 16 + [0] * 4, START_S - 4 * HOUR_S)
    [record] = update(post_file(tmp_path))
    share = (12 + 0.75 + 0.5 + 0.25) / 16
    assert record.value() == pytest.approx(5 + 60 * share, abs=0.05)
    assert record.uncertainties()["reference_fdms_reproducibility"] == pytest.approx(
        0.073 * 120 * share, rel=1e-5
    )


def test_a_misspelt_source_is_named_and_its_hours_are_filled_once_corrected(tmp_path, caplog):
    deliver(tmp_path, "SITE", "TEOM", TEOM, [20] * 48)
    steady(tmp_path)
    assert {each.code for each in update(post_file(tmp_path, [REFERENCE | {"fdms": "FDMs"}]))} == {"N"}
    assert "no record yet from REF FDMs" in caplog.text
    assert {each.value() for each in update(post_file(tmp_path))} == {40}


@pytest.mark.parametrize(
    ("station", "channel", "code"), [("SITE", "TEOM", "I"), ("SITE", "adjusted", "I"), ("REF", "FDMS", "N")]
)
def test_an_adjusted_channel_follows_a_decision_at_the_post(tmp_path, aqstation, station, channel, code):
    path = post_file(tmp_path)
    steady(tmp_path)
    deliver(tmp_path, "SITE", "TEOM", TEOM, [20] * 48)
    before = [(record.steps, record.code, record.expanded) for record in update(path)]
    hours = "--from", "2026-01-19T00:00", "--to", "2026-01-19T06:00"
    signed = "--station", station, "--reason", "roadworks", "--json"
    decided = json.loads(aqstation("invalidate", path, "--channel", channel, *hours, *signed).stdout)
    assert stored(tmp_path / "post-data", "adjusted", "SITE")[4].code == update(path)[4].code == code
    aqstation("withdraw", path, decided["id"], *signed)
    assert [(record.steps, record.code, record.expanded) for record in update(path)] == before


def test_an_hour_loses_its_value_when_its_only_reference_is_invalidated(tmp_path):
    path = post_file(tmp_path)
    deliver(tmp_path, "SITE", "TEOM", TEOM, [20] * 48)
    steady(tmp_path)
    assert {(each.code, each.value()) for each in update(path)} == {("A", 40)}
    deliver(tmp_path, "REF", "FDMS", FDMS, [50] * 17, START_S - 5 * HOUR_S, HOUR_S, code="I", revision=1)
    assert {(each.code, each.value()) for each in update(path)} == {("N", None)}
