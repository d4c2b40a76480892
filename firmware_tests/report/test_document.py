import re

import pytest

from agent.metrology import budget_notes
from agent.pages.language import french_catalogue
from firmware_tests.pages.pseudo import english_in, texts_of, use_wordless_french
from firmware_tests.report.stored import stored_station

ANALYSER = {"model": "thermo-42i", "analyser": {"instrument": "nox", "serial": "CM-0815"}}
NAMES = ("FR04143", "thermo-42i", "thermo-49i", "CM-0815", "Camille", "AOT40", "2024/2881")


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """NO2 has 24 hours at 400.7 against 18 allowed above 200, and loses 12 hours of 48."""
    channels = {
        "NO2": ({"pollutant": "NO2", **ANALYSER}, [4007] * 96 + ["D"] * 48 + [1995] * 48),
        "O3": ({}, [1205, 2503] * 96),
        "SO2": ({"pollutant": "SO2", "unit": "ppb", "terms": []}, [15] * 192),
        "PM10": ({"pollutant": "PM10", "particulate": "teom", "not_evaluated": ["matrix"]}, [505] * 192),
        "T": ({"pollutant": None, "unit": "°C", "terms": []}, ["N"] * 192),
    }
    return stored_station(tmp_path_factory.mktemp("report"), channels)


@pytest.fixture
def page(station, aqstation, tmp_path):
    def write(*options):
        done = aqstation("report", station, "--html", tmp_path / "r.html", "--operator", "Camille", *options)
        assert done.returncode == 0, done.stderr
        return (tmp_path / "r.html").read_text("utf-8")

    return write


def test_verdicts_and_signature_come_first_and_sources_last(page):
    first, *channels, last = (
        " | ".join(texts_of(each)) for each in re.findall("<section.*?</section>", page(), re.S)
    )
    assert "NO2 | 2025 | 2008/50/EC | hour 200 µg/m³ | exceeded | 75 %" in first
    assert "Limit values exceeded: 1. Met: 0. Without a verdict: 6." in first
    assert "2024/2881" not in first and "T | - | - | - | no limit value applies" in first
    assert "FR04143 | NO2 | thermo-42i, serial CM-0815" in first
    assert first.endswith("Operator | Date and signature: | Camille")
    assert len(channels) == 5 and "Second-hand" not in first + "".join(channels)
    assert "Second-hand" in last and "FR04143 NO2 | 2008/50/EC | hour 200 µg/m³ | confirmed" in last


def test_the_french_report_has_french_dates_and_decimals(page):
    texts = texts_of(page("--language", "fr"))
    assert "Rapport sur la qualité de l’air, du 01/01/2025 00:00 au 03/01/2025 00:00" in texts
    assert {"400,7", "dépassé", "200 µg/m³ (heure)", "24 sur 24"} <= set(texts)


@pytest.mark.parametrize("options", [(), ("--year", 2025, "--utc-offset", "+01:00")])
def test_no_english_is_left_in_the_french_report(page, monkeypatch, options):
    use_wordless_french(monkeypatch)
    assert english_in(texts_of(page("--language", "fr", *options)), NAMES) == []


def test_every_way_to_replace_a_default_has_its_french():
    remedies = {*budget_notes._REMEDIES.values(), *budget_notes._PARTICULATE_REMEDIES.values()}
    assert remedies - french_catalogue().keys() == set()
