"""The equivalence test against numpy, scipy and cases worked on paper; its file, command and page."""

import json
import math
import random
import re

import numpy as np
import pytest
from scipy import stats

from agent.metrology.equivalence import Day, assess, orthogonal_fit
from agent.validation.equivalence import examples
from firmware_tests.conftest import ROOT

EXAMPLE = ROOT / "config/calc/equivalence.csv"
TEXT = EXAMPLE.read_text()
HEADER = "ref1,ref2,cand1,cand2"


def drawn(seed, a=0.0, b=1.0, noise=1.0, n=60):
    """Columns ref1, ref2, cand1, cand2."""
    generator = np.random.default_rng(seed)
    truth = generator.uniform(3, 80, n)
    candidate = a + b * truth + generator.normal(0, noise, n)
    return np.column_stack([truth, truth, candidate, candidate]) + generator.normal(0, 0.5, (n, 4))


def days_of(table):
    return [Day(tuple(row[:2]), tuple(row[2:])) for row in table.tolist()]


def csv_of(table, header=HEADER):
    return "\n".join([header, *(",".join(f"{value:.2f}" for value in row) for row in table)])


def svd_line(x, y):
    direction = np.linalg.svd(np.column_stack([x - x.mean(), y - y.mean()]))[2][0]
    slope = direction[1] / direction[0]
    return y.mean() - slope * x.mean(), slope


@pytest.fixture
def calc(aqstation, tmp_path):
    def run(content, *options, name="pairs.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return aqstation("calc", "equivalence", path, *options)

    return run


@pytest.mark.parametrize("seed", range(40))
def test_every_figure_agrees_with_svd_and_scipy(seed):
    draw = random.Random(seed).uniform
    table = drawn(seed, draw(-8, 8), draw(0.4, 2), draw(0, 5), int(draw(5, 200)))
    x, y = table[:, :2].mean(axis=1), table[:, 2:].mean(axis=1)
    result = assess(days_of(table), "PM10")
    (a, b), ordinary, fit = svd_line(x, y), stats.linregress(x, y), result["fit"]
    assert (fit["a"], fit["b"], fit["r_squared"]) == pytest.approx((a, b, ordinary.rvalue**2))
    # The procedure's u(a) and u(b) are those of ordinary least squares.
    assert (fit["u_a"], fit["u_b"]) == pytest.approx((ordinary.intercept_stderr, ordinary.stderr))
    variances = [table[:, at : at + 2].var(axis=1, ddof=1).mean() for at in (0, 2)]
    assert [each["u"] ** 2 for each in result["between"].values()] == pytest.approx(variances)
    of_a, of_b = ordinary.intercept_stderr**2, (50 * ordinary.stderr) ** 2
    cases = {"none": (y, 0), "intercept": (y - a, of_a), "slope": (y / b, of_b)}
    for name, (values, added) in (cases | {"both": ((y - a) / b, of_a + of_b)}).items():
        line = np.poly1d(svd_line(x, values)[::-1])
        scatter = max(((values - line(x)) ** 2).sum() / (len(x) - 2) - variances[0], 0)
        expanded = 2 * math.sqrt(scatter + (line(50) - 50) ** 2 + added)
        ours = result["corrections"][name]
        assert (ours["U"], ours["U_percent"]) == pytest.approx((expanded, 2 * expanded))


def test_u_of_the_line_is_the_spread_of_repeated_campaigns():
    fits = [orthogonal_fit(drawn(seed, 2, 0.9)[:, 1:3].tolist()) for seed in range(500)]
    for key in "ab":
        spread = np.std([getattr(fit, key) for fit in fits])
        assert np.mean([getattr(fit, f"u_{key}") for fit in fits]) == pytest.approx(spread, rel=0.1)


def test_a_case_worked_on_paper():
    # Symmetric about y = x: RSS = 16, so u² = 16/2 - 2² and U = 4.
    days = [Day((x,), (y,)) for x, y in [(10, 12), (12, 10), (40, 42), (42, 40)]]
    result = assess(days, "PM10", u_reference=2)
    assert (result["fit"]["b"], result["U"], result["U_percent"]) == pytest.approx((1, 4, 8))
    assert assess(days, "PM10")["U"] == pytest.approx(2 * math.sqrt(8 - 0.67**2))
    # Four days meet the objective, but are too few to pass.
    assert assess(days, "PM10", 16, 2)["passed"] is None
    assert assess(days, "PM10", 15.99, 2)["passed"] is False


@pytest.mark.parametrize(
    "a, b, called_for, judged",
    [
        (0, 1, "none", "none"),
        (2, 1, "intercept", "none"),
        (9, 1, "intercept", "intercept"),
        (0, 0.7, "slope", "slope"),
        (-4, 1.4, "both", "both"),
    ],
)
def test_the_significant_terms_choose_the_correction(a, b, called_for, judged):
    # Balanced scatter: a random draw would trip each test one time in twenty.
    for scatter in (0, 1):
        days = [Day((i * 1.1,), (a + b * i * 1.1 + e,)) for i in range(5, 60) for e in (scatter, -scatter)]
        result = assess(days, "PM10")
        assert (result["correction_called_for"], result["correction_judged"]) == (called_for, judged)
        assert result["passed"]


def test_a_true_line_is_called_significant_about_one_time_in_twenty():
    fits = [assess(days_of(drawn(seed)), "PM10")["fit"] for seed in range(400)]
    for key in ("a_significant", "b_significant"):
        assert 0.02 < np.mean([fit[key] for fit in fits]) < 0.09


def test_a_pass_that_rests_on_equation_74_says_so():
    # u²(x) = 2, so U is 2√6 = 4.90, and 2√7 = 5.29 with half of it; 5 is allowed.
    days = [Day((x - 1, x + 1), (y,)) for x, y in [(10, 12), (12, 10), (40, 42), (42, 40)]]
    result = assess(days, "PM10", 20)
    assert result["corrections"]["none"]["passed"] and "26.46 %" in result["notes"][-1]


def test_the_example_recovers_the_line_it_was_drawn_from(calc):
    done = calc(TEXT, "--json")
    result = json.loads(done.stdout)
    fit = result["fit"]
    assert abs(fit["b"] - 0.8) < 2 * fit["u_b"] and abs(fit["a"] - 1.5) < 2 * fit["u_a"]
    assert (done.returncode, result["n"], result["between"]["reference"]["n"]) == (0, 79, 79)
    assert not result["corrections"]["none"]["passed"] and not result["shortfalls"]
    assert result["notes"] == [
        "Days left out of the fit of cand1 for a missing value: 1 (line 55).",
        "Days kept with one of two references: 1 (line 20).",
    ]
    assert "must be applied" in calc(TEXT).stdout


@pytest.mark.parametrize(
    "table, words",
    [
        (drawn(1, noise=10), "FAILED: U = "),
        (drawn(1) + [2, -2, 0, 0], "two reference instruments disagree"),
        (drawn(1) + [0, 0, 2, -2], "two candidate instruments disagree"),
    ],
)
def test_a_failure_exits_1(calc, table, words):
    done = calc(csv_of(table))
    assert done.returncode == 1 and words in done.stdout and "FAILED" in done.stdout


@pytest.mark.parametrize("n, n_high, lacking", [(40, 8, ""), (39, 8, "pairs"), (40, 7, "high values")])
def test_too_little_data_is_said(calc, n, n_high, lacking):
    levels = [28 - i / 2 for i in range(n - n_high)] + [29 + i for i in range(n_high)]
    done = calc(csv_of([(x, x + 0.5) for x in levels], "ref,cand"))
    assert re.findall("Too few (.+?):", done.stdout) == ([lacking] if lacking else [])
    assert (done.returncode, "Passed" in done.stdout) == (0, not lacking)


FRENCH = TEXT.replace(",", ";").replace(".", ",").replace("ref", "Référence ").replace("\n", "\r\n")


@pytest.mark.parametrize(
    "content",
    [
        FRENCH.encode("utf-8-sig"),
        FRENCH.encode("cp1252"),
        FRENCH.replace(";", "\t").encode("utf-16"),
        FRENCH.replace(";;", ";#N/A;") + ";;;;\r\n",
        TEXT.split("\n", 1)[1],
        TEXT.replace(HEADER, "PM10_RM_A,PM10_RM_B,AMS 1 (µg/m³),AMS 2 (µg/m³)"),
        re.sub(r"(\d+)\.(\d)", r'"\1,\2"', TEXT),
    ],
    ids=["bom", "cp1252", "utf-16", "n/a", "no title", "other names", "quoted commas"],
)
def test_files_as_people_save_them(calc, content):
    plain, saved = (json.loads(calc(each, "--json").stdout) for each in (TEXT, content))
    assert all(saved[key] == plain[key] for key in ("fit", "between", "corrections"))


def test_columns_can_be_named(calc):
    table = drawn(2, 3, 0.8)
    done = calc(csv_of(table, "Leckel,ref,TEOM,cand"), "--reference=leckel", "--candidate=TEOM", "--json")
    fit = json.loads(done.stdout)["fit"]
    assert (fit["a"], fit["b"]) == pytest.approx(svd_line(table[:, 0], table[:, 2]), abs=0.01)


@pytest.mark.parametrize(
    "header, name, options, limit, note",
    [
        (HEADER, "a.csv", [], 50, "judged as PM10"),
        (HEADER, "site_pm25.csv", [], 30, "At 25 µg/m³"),
        ("PM2.5 campaign\n" + HEADER, "a.csv", [], 30, "At 25 µg/m³"),
        (HEADER.replace("ref", "PM2_5 ref"), "pm10.csv", [], 30, "At 25 µg/m³"),
        (HEADER, "pm10.csv", ["--pollutant=pm2.5", "--limit=25"], 25, "Uncertainty at 25"),
    ],
)
def test_the_fraction_sets_the_limit(calc, header, name, options, limit, note):
    printed = calc(csv_of(drawn(1), header), *options, name=name).stdout
    assert f"% at {limit} µg/m³" in printed and note in printed


def test_hourly_rows_are_pointed_out(calc):
    rows = [f"2025-01-06 {hour:02}:00,{hour},{hour + 1}" for hour in range(24)]
    assert "Rows that repeat a date: 23" in calc("\n".join(["date,ref,cand", *rows])).stdout


@pytest.mark.parametrize(
    "content, options, cause",
    [
        ("", [], "is empty"),
        ("ref,cand\n", [], "has no value"),
        ("ref,cand\n1,2\n3,5\n4,\n", [], "found 2"),
        ("ref,cand\n0.1,2\n0.1,3\n0.1,4\n", [], "reference has the same value"),
        ("ref,cand\n1,7\n2,7\n3,7\n", [], "candidate has the same value"),
        ("ref,cand\n1,9\n2,8\n3,6\n", [], "does not rise"),
        ("ref,cand\n1,1\n2,5\n3,1\n", [], "does not rise"),
        ("ref,cand\n1,1\n2,2\n3,3\n", [], "is a copy of 'ref'"),
        ("ref,cand\n1,2\n2,-999\n", [], "line 3: column 'cand': -999"),
        ("ref,cand\n1,2\n2,9999\n", [], "line 3: column 'cand': 9999"),
        ("ref,cand\n1,2\n2,inf\n", [], "line 3: column 'cand': 'inf' is not a number"),
        ("ref;cand\n1;2\n3;1.234\n", [], "ambiguous"),
        ("x,y\n1,2\n", [], "give --reference"),
        ("ref1,ref2,ref3,cand\n1,2,3,4\n", [], "cannot tell which"),
        ("ref,ref flow,cand\n1,2,3\n", [], "cannot tell which"),
        ("ref,cand,cand/ref\n1,2,2\n", [], "cannot tell which"),
        ("ref PM10,cand PM2.5\n1,2\n", [], "cannot be compared"),
        ("ref PM10,cand\n1,2\n", ["--pollutant=PM2.5"], "cannot be compared"),
        ("ref PM1,cand PM1\n1,2\n", [], "no limit value"),
        ("PM10 and PM2.5\n" + csv_of(drawn(1)), [], "give --pollutant"),
        (TEXT + "Mean,25.1,25.2,22.3,22.4\n", [], "line 83: has values but no date"),
        (TEXT, ["--reference=ref9"], "unknown column"),
        (TEXT, ["--reference=ref1", "--candidate=REF1"], "given twice"),
        (TEXT, ["--reference=ref1", "--reference=ref2", "--reference=cand1"], "one or two"),
        (TEXT, ["--limit=nan"], "--limit"),
        (TEXT, ["--u-reference=9"], "--u-reference"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_input_is_refused_with_its_cause(calc, content, options, cause):
    done = calc(content, *options)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_the_page_draws_what_was_computed(calc, tmp_path):
    table, path = drawn(3, 5, 0.6).round(2), tmp_path / "page.html"
    calc(csv_of(table, "<b>x</b>,ref2,cand1,cand2"), "--reference=<b>x</b>", "--html", path)
    page = path.read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;x" in page and not re.search("src=|href=|<script", page)
    dots = np.array(re.findall(r'cx="(.+?)" cy="(.+?)"', page), float)
    assert len(dots) == 4 * len(table) and dots.min() >= 0 and dots.max() <= 400
    lines = re.findall(r'fit" .*?d="M0 (.+?)L400 (.+?)"', page)
    for cloud, ends, slope in zip(np.split(dots, 4), lines, (0.6, 1, 0.6, 1), strict=True):
        a, b = svd_line(*cloud.T)
        assert list(map(float, ends)) == pytest.approx([a, a + 400 * b], abs=0.2)
        assert b == pytest.approx(slope, abs=0.03)


def test_the_page_spares_the_data_and_a_bad_path_is_not_a_failed_candidate(calc, tmp_path):
    for path in (tmp_path / "pairs.csv", tmp_path / "absent/page.html"):
        assert calc(TEXT, "--html", path).returncode == 2
        assert (tmp_path / "pairs.csv").read_text() == TEXT


def test_the_guides_figures():
    assert [each.compute() for each in examples()] == [
        pytest.approx(each.published, abs=each.tolerance) for each in examples()
    ]


def test_a_slope_correction_hides_neither_disagreeing_candidates_nor_a_wrong_unit(calc):
    rows = [(x, 0.6 * x + 1.3 * (-1) ** x, 0.6 * x - 1.3 * (-1) ** x) for x in range(10, 70)]
    result = json.loads(calc(csv_of(rows, "ref,cand1,cand2"), "--json").stdout)
    assert (
        result["between"]["candidate"]["u_judged"] == pytest.approx(2.6 / 2**0.5 / 0.6)
        and result["passed"] is False
    )
    done = calc(csv_of([(x, x / 1000) for x in range(10, 70)], "ref,cand"))
    assert done.returncode == 2 and "give both methods in µg/m³" in done.stderr
