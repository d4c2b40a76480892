"""Missing references, each candidate alone, the high days, and annex F of the European guide."""

import json
import tomllib

import pytest

from agent.metrology.campaign_result import read_campaign_result
from agent.metrology.equivalence import Day, DegenerateData, assess
from userfiles.errors import InputError
from userfiles.settings import Table

TWO = "--reference rm1 --reference rm2"
ONE = "--reference rm --u-reference 1.5"


@pytest.mark.parametrize(
    "file, options, n, passed, printed",
    [
        ("pm25_locA_cm1", TWO, 111, False, {"none": (0.819, 1.11, 18.6), "slope": (1.006, 1.15, 15.4)}),
        ("pm25_locA_cm2", TWO, 88, True, {"none": (1.018, -4.53, 14.4), "intercept": (1.018, 0, 6.0)}),
        ("pm25_locB_cm2", TWO + " --u-reference 0.8", 63, True, {"none": (0.934, 0.977, 9.2)}),
        ("pm10_locC_cm1", ONE, 157, True, {"none": (0.793, 0.09, 21.7), "slope": (1.018, -0.44, 9.5)}),
        ("pm10_locC_cm2", ONE, 159, True, {"none": (0.829, 0.88, 16.3), "slope": (1.004, 0.93, 7.3)}),
    ],
)
def test_annex_f(aqstation, reference_data, file, options, n, passed, printed):
    path = reference_data / f"data/gde_{file}.csv"
    result = json.loads(aqstation("calc", "equivalence", path, *options.split(), "--json").stdout)
    assert (result["n"], result["correction_judged"]) == (n, list(printed)[-1])
    assert (result["passed"] is not False) == passed
    for name, (b, a, w_percent) in printed.items():
        ours = result["corrections"][name]
        assert ours["b"] == pytest.approx(b, abs=0.001)
        assert ours["a"] == pytest.approx(a, abs=0.02)
        assert ours["U_percent"] / 2 == pytest.approx(w_percent, abs=0.1)
        assert ours["passed"] == (w_percent <= 12.5)


def test_a_day_needs_one_reference_and_its_own_candidate():
    assert [Day(x, (5,)).pair() for x in [(2, 4), (None, 4), (0, None), (None, None)]] == [
        (3, 5), (4, 5), (0, 5), None,
    ]  # fmt: skip
    days = [Day((x, x), (x, x + 1)) for x in range(10, 20)] + [Day((None, 30), (30, None))]
    assert [each["n"] for each in assess(days, "PM10")["candidates"]] == [11, 10]
    with pytest.raises(DegenerateData, match="never ran on the same day"):
        assess([Day((x, None) if x % 2 else (None, x), (x,)) for x in range(9)], "PM10")


@pytest.mark.parametrize("worse", [0, 1])
def test_a_good_mean_does_not_carry_a_bad_candidate(worse):
    # The candidates scatter by 5 and 7, and their mean by 6. U may be 12.5, so u may be 6.25.
    sizes = (7, 5) if worse == 0 else (5, 7)
    days = [Day((x,), tuple(x + s * size for size in sizes)) for x in range(200) for s in (1, -1)]
    result = assess(days, "PM10", u_reference=0)
    assert result["U_percent"] < 25 and result["between"]["candidate"]["passed"]
    assert [each["passed"] for each in result["candidates"]] == [worse != 0, worse != 1]
    assert result["passed"] is False


@pytest.mark.parametrize("first_high, passed", [(30, False), (29.99, True)])
def test_forty_high_days_must_pass_alone(first_high, passed):
    low = [Day((x / 4,), (x / 4,)) for x in range(100)]
    high = [Day((x,), (x + e,)) for x in [first_high, *range(35, 130, 5)] for e in (7, -7)]
    result = assess(low + high, "PM10")
    assert result["U_percent"] < 25 and result["passed"] is passed


def test_a_channel_takes_its_own_candidates_correction(aqstation, tmp_path):
    rows = [f"{x},{0.8 * x:.2f},{0.82 * x:.2f}" for x in range(10, 70)]
    (tmp_path / "pm10.csv").write_text("\n".join(["ref,cand1,cand2", *rows]))
    done = aqstation("calc", "equivalence", tmp_path / "pm10.csv", "--save", tmp_path / "saved.json")
    assert "for cand1, after the correction y/0.8000" in done.stdout
    assert "for cand2, after the correction y/0.8200" in done.stdout

    def read(text):
        keys = tomllib.loads(f'result = "saved.json"\n{text}')
        return read_campaign_result(Table(keys, tmp_path / "station.toml"), "PM10")

    assert [read(f'candidate = "cand{n}"').divide_by for n in (1, 2)] == pytest.approx([0.8, 0.82])
    for text, cause in [("", "name this one: cand1 or cand2"), ('candidate = "ref"', "candidate")]:
        with pytest.raises(InputError, match=cause):
            read(text)
