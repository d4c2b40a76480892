import io
import json
import random
import time
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest
import tomli_w
from GTC import ureal

from agent.metrology.standards import read_standard
from agent.metrology.transfer import certificate_digits, repeatability_limit, titrate
from agent.station import titration_support
from agent.station.maintenance import under_maintenance
from agent.store.database import Store
from agent.times import format_time
from firmware_tests.stations import make_station
from userfiles.settings import Table

SECOND_LINK = {
    "reference": 189, "reference_U": 3.3, "verifications": [191, 187], "readings": [181, 179],
    "s_reference": 1.45, "s_readings": 0.995, "s_zero": 0.5, "zero_mpe": 1, "resolution": 1,
}  # fmt: skip
SETUP = ["cylinder <b>12", "T-1", "2027-01-01", "194", "1,7", "1", "0,95", "1.45", "0,5", "1", "", ""]


def test_the_guides_first_link(aqstation, reference_data):
    result = json.loads(
        aqstation("calc", "transfer", reference_data / "reference/transfer.toml", "--json").stdout
    )
    assert (result["statement"], result["value"], round(result["u_combined"], 3)) == (
        "189.0 ± 3.3",
        189,
        1.611,
    )


def test_the_guides_second_link():
    assert titrate(SECOND_LINK)["statement"] == "180.0 ± 4.5"


def test_the_example_gives_what_it_says(aqstation):
    example = Path(__file__).parents[2] / "config/calc/transfer.toml"
    statement = json.loads(aqstation("calc", "transfer", example, "--json").stdout)["statement"]
    assert f"gives {statement}." in example.read_text("utf-8")


def test_the_budget_matches_gtc():
    draw = random.Random(5).uniform
    for _ in range(200):
        reference = draw(50, 900)
        reading = reference * draw(0.81, 1.19)
        figures = {
            key: draw(0.05, 4) for key in SECOND_LINK if key[:2] in ("s_", "ze") or key == "reference_U"
        }
        series = {"reference": reference, "verifications": [reference] * 2, "readings": [reading] * 2}
        s = {key: max(value, 12**-0.5) for key, value in figures.items()}
        c0, c1 = ureal(0, figures["zero_mpe"] / 3**0.5), ureal(reference, figures["reference_U"] / 2)
        l0, l1 = ureal(0, s["s_zero"]), ureal(reference, s["s_reference"])
        mean = (ureal(reading, s["s_readings"]) + ureal(reading, s["s_readings"])) / 2
        expected = c0 + (c1 - c0) / (l1 - l0) * (mean - l0)
        assert titrate(SECOND_LINK | figures | series)["u_combined"] == pytest.approx(expected.u, rel=1e-9)


def test_limits_and_rounding_act_on_exact_digits():
    assert [repeatability_limit(s, 1) for s in (0.95, 1.45, 1)] == [2, 4, 2]
    assert repeatability_limit(0.25, 0.1) == Fraction("0.7")
    assert certificate_digits(Fraction("101.25"), [0.51]) == ("101.3", "1.1")
    assert certificate_digits(Fraction("1.005"), [0.12]) == ("1.01", "0.24")


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"verifications": [194, 189]}, 1),
        ({"verifications": [189, 184]}, 1),
        ({"readings": [182, 179]}, 1),
        ({"readings": [151, 151]}, 1),
        ({"readings": [180]}, 2),
        ({"resolution": 0}, 2),
        ({"expires": "soon"}, 2),
    ],
)
def test_no_certificate_unless_accepted(aqstation, tmp_path, change, status):
    (tmp_path / "t.toml").write_text(tomli_w.dumps(SECOND_LINK | change))
    done = aqstation("calc", "transfer", tmp_path / "t.toml", "--html", tmp_path / "c.html")
    assert done.returncode == status
    assert "±" not in done.stdout and not (tmp_path / "c.html").exists()


@pytest.fixture
def guided(aqstation, monkeypatch, tmp_path):
    def run(answers, *words):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{answer}\n" for answer in answers)))
        return aqstation("transfer", *words, "--record", tmp_path / "record.toml")

    return run


def test_an_interrupted_titration_is_continued_and_stored_once(guided, tmp_path):
    station = make_station(tmp_path)
    words = (station.path, "--channel", "NO", "--html", tmp_path / "c.html")
    first = guided([*SETUP, "", "", "oops", "1,960", "196", "", "188,0"], *words)
    assert first.returncode == 1 and first.stderr.count("Not taken") == 3
    done = guided(["", "190", "", "192"], *words)
    assert done.returncode == 0 and "189.0 ± 3.3" in done.stdout
    assert guided([], *words).stdout == done.stdout
    page = (tmp_path / "c.html").read_text("utf-8")
    assert "189.0 ± 3.3" in page and "<b>" not in page
    block = tomllib.loads(done.stdout[done.stdout.index("[standards") :])
    standard = read_standard("pasted", Table(block["standards"]["cylinder <b>12"], tmp_path))
    assert (standard["values"], standard["U_percent"]) == ({"NO": 189}, 1.75)
    assert (standard["certificate"], standard["expires"]) == ("T-1", "2027-01-01")
    with Store(station.data_dir) as store:
        assert [each.body["value"] for each in store.documents.between(station.id, "transfer")] == [189]
        assert list(under_maintenance(store, int(time.time()))) == ["NO"]


def test_a_failed_verification_ends_the_titration(guided):
    done = guided(["NO", *SETUP, "", "197"])
    assert done.returncode == 1 and "Find the cause" in done.stdout and "Step 5" not in done.stderr


def test_a_live_value_is_converted_and_must_be_fresh_and_sound(tmp_path, monkeypatch):
    station = make_station(tmp_path)

    def read(**changes):
        sample = {"value": 188.3 * 1.247, "unit": "ug/m3", "code": "M", "time": format_time(time.time())}
        status = {"running": True, "channels": [{"channel": "NO", "sample": sample | changes}]}
        monkeypatch.setattr(titration_support, "station_status", lambda _: status)
        return titration_support.live_reading(station, "NO", 0.5)

    assert read() == 188.5
    for fault in ({"code": "D"}, {"value": None}, {"time": format_time(time.time() - 3600)}):
        with pytest.raises(ValueError, match="NO"):
            read(**fault)
