import json
import math

import pytest

STATION = """
[station]
id = "T"
[channels.NO]
model = "envea-ac32m"
[channels.NO2]
model = "envea-ac32m"
[channels.wind]
unit = "m/s"
"""


@pytest.fixture
def budget(aqstation, tmp_path):
    (tmp_path / "station.toml").write_text(STATION)
    return lambda *words: aqstation("budget", tmp_path / "station.toml", *words)


def test_json_is_whole_and_consistent(budget):
    result = json.loads(budget("NO", "--at", 630, "--json").stdout)
    assert (result["value"], result["unit"]) == (630, "ug/m3")
    assert 1 <= result["U"] / (2 * math.hypot(*result["u"].values())) < 1.1
    assert result["U_percent"] == pytest.approx(2 * math.hypot(*result["u"].values()) / 6.3, abs=0.01)
    assert sum(term["share"] for term in result["terms"]) == pytest.approx(100)
    assert json.loads(budget("NO", "--at", 0, "--json").stdout)["U_percent"] is None


def test_advice_names_the_sensitivity_that_was_never_tested(budget):
    assert "Most worth replacing: pressure (EN criterion" in budget("NO", "--at", 630).stdout


def test_no2_grows_with_no(budget):
    low, high = (json.loads(budget("NO2", "--at", 10, "--no", no, "--json").stdout) for no in (0, 3000))
    assert high["U"] > low["U"]
    assert "assumed" in budget("NO2", "--at", 10).stdout.splitlines()[1]


@pytest.mark.parametrize(
    "words, cause",
    [
        ("wind --at 1", "not a gas"),
        ("NO --at nan", "--at"),
        ("NO --at 1,5", "decimal point"),
        ("NO --at 1 --no 1", "NO2 only"),
    ],
)
def test_wrong_input(budget, words, cause):
    done = budget(*words.split())
    assert done.returncode == 2 and cause in done.stderr
