import csv
import json
import statistics
from itertools import groupby

import pytest

REAL = [("1", "CO", 2, 4), ("1", "SO2", 3, 5), ("2a", "O3", 2, 3), ("2b", "NO", 2, 3)]


def write_log(folder, plateaus, header="time,O3_ref,O3_gen", date="2026-03-01"):
    """`plateaus` are (first minute, measured, generated), 40 minutes each."""
    rows = [
        f"{date} {minute // 60:02}:{minute % 60:02},{measured},{generated}"
        for first, measured, generated in plateaus
        for minute in range(first, first + 40)
    ]
    (folder / "log.csv").write_text("\n".join([header, *rows]))
    return folder / "log.csv"


@pytest.mark.parametrize(("name", "gas", "measured_at", "generated_at"), REAL)
def test_real_files_match_a_separate_calculation(
    aqstation, reference_data, name, gas, measured_at, generated_at
):
    path = reference_data / "data" / f"datos_ronda_{name}_r.csv"
    rows = list(csv.reader(path.read_text("utf-8").splitlines(), delimiter=";"))[1:]
    windows = {
        float(level): [float(row[measured_at]) for row in list(group)[-33:-3]]
        for level, group in groupby(rows, lambda row: row[generated_at])
        if level not in ("", "samp")
    }
    means = {level: statistics.mean(values) for level, values in windows.items()}
    evaluation = json.loads(aqstation("calc", "plateaus", path, "--json").stdout)["evaluation"]
    steps = [step for step in evaluation["steps"] if step["channel"] == gas]
    assert len(steps) == 5
    assert {step["expected"]: step["measured"] for step in steps} == pytest.approx(means)
    assert [step["s"] for step in steps] == pytest.approx([statistics.stdev(v) for v in windows.values()])
    slope, offset = statistics.linear_regression(list(means), list(means.values()))
    near_zero_below = {"NO": 50, "SO2": 44, "O3": 40, "CO": 2.87}[gas]
    high = {level: mean for level, mean in means.items() if level >= near_zero_below}
    residual = max(abs(mean - offset - slope * level) / level * 100 for level, mean in high.items())
    deviation = max(abs(mean - level) / level * 100 for level, mean in high.items())
    values = [abs(each["value"] or 0) for each in evaluation["criteria"] if each["channel"] == gas]
    assert pytest.approx(residual) in values
    assert pytest.approx(deviation) in values
    assert pytest.approx(statistics.stdev(windows[0])) in values


def test_a_real_analysers_noise_at_a_low_level_is_no_failure_and_no_slope(aqstation, reference_data):
    done = aqstation("calc", "plateaus", reference_data / "data" / "datos_ronda_2b_r.csv", "--json")
    figures = json.loads(done.stdout)["evaluation"]["figures"]["NO"]
    assert done.returncode == 0
    assert figures["repeatability_level"] == 180
    assert figures["repeatability_span"] == pytest.approx(0.370, abs=5e-4)


def judged(aqstation, folder, test, steps):
    """The O3 criteria by name, and the figures. `steps` are (level, offset, swing about the mean)."""
    rows = [
        f"2026-03-01 {minute // 60:02}:{minute % 60:02},{level + offset + swing * (-1) ** minute},{level}"
        for index, (level, offset, swing) in enumerate(steps)
        for minute in range(80 * index, 80 * index + 80)
    ]
    (folder / "log.csv").write_text("\n".join(["time,O3_ref,O3_gen", *rows]))
    done = aqstation("calc", "plateaus", folder / "log.csv", "--test", test, "--json")
    evaluation = json.loads(done.stdout)["evaluation"]
    return {each["name"]: each for each in evaluation["criteria"]}, evaluation["figures"].get("O3", {})


@pytest.mark.parametrize(
    ("level", "swing", "unit", "passed"),
    [(5, 1, "nmol/mol", True), (5, 1.6, "nmol/mol", False), (39.9, 1, "nmol/mol", True), (40, 1, "%", False)],
)
def test_repeatability_near_zero_is_absolute(aqstation, tmp_path, level, swing, unit, passed):
    steps = [(0, 0, 0.2), (level, 0, swing), (200, 0, 0.5)]
    criteria, figures = judged(aqstation, tmp_path, "repeatability", steps)
    criterion = criteria[f"repeatability at {level}"]
    assert (criterion["unit"], criterion["passed"]) == (unit, passed)
    assert figures["repeatability_level"] == (level if unit == "%" else 200)
    assert figures["repeatability_zero"] == pytest.approx((0.2 if unit == "%" else swing) * (30 / 29) ** 0.5)


@pytest.mark.parametrize(
    ("offset", "passed"), [(1, True), (-1, True), (5, True), (5.1, False), (-5.1, False)]
)
def test_linearity_near_zero_is_absolute(aqstation, tmp_path, offset, passed):
    steps = [(0, 0, 0), (5, offset, 0), (100, 0, 0), (200, 0, 0)]
    criteria, figures = judged(aqstation, tmp_path, "linearity", steps)
    assert all(each["passed"] for each in criteria.values()) == passed
    assert figures["linearity_percent"] == pytest.approx(100 * abs(offset) / 40)


@pytest.mark.parametrize(("test", "keys"), [("linearity", []), ("repeatability", ["repeatability_zero"])])
def test_low_levels_alone_give_the_budget_no_slope(aqstation, tmp_path, test, keys):
    _, figures = judged(aqstation, tmp_path, test, [(level, 0.5, 0.3) for level in (0, 2, 5, 10)])
    assert list(figures) == keys


def test_stray_words_and_harmless_ambiguity_are_reported(aqstation, reference_data):
    said = aqstation("calc", "plateaus", reference_data / "data" / "datos_ronda_2b_r.csv").stdout
    assert "not numbers: 9" in said
    assert "ambiguous, which changes no result" in said


def test_ambiguity_that_moves_a_cut_is_refused(aqstation, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,O3_ref,O3_gen\n01/02/2026 23:58,1,0\n01/02/2026 23:59,2,0\n02/02/2026 00:00,3,0\n")
    result = aqstation("calc", "plateaus", path)
    assert result.returncode == 2
    assert "--date-order" in result.stderr


def test_a_time_jump_cuts_a_plateau(aqstation, tmp_path):
    path = write_log(tmp_path, [(0, 1, 0), (40, 101, 100), (200, 103, 100)])
    steps = json.loads(aqstation("calc", "plateaus", path, "--json").stdout)["evaluation"]["steps"]
    assert [step["measured"] for step in steps] == [1, 101, 103]


@pytest.mark.parametrize(("unit", "status"), [("ppb", 1), ("O3=µg/m³", 0)])
def test_the_unit_scales_the_zero_limit(aqstation, tmp_path, unit, status):
    path = write_log(tmp_path, [(0, 6, 0), (40, 400, 400)], "time,a,b")
    assert aqstation("calc", "plateaus", path, "--column", "o3=a,b", "--unit", unit).returncode == status


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "pair of columns"),
        (["--column", "O3=a"], "is not like"),
        (["--column", "O3=a,a"], "different columns"),
        (["--column", "PM10=a,b"], "unknown gas"),
        (["--column", "O3=a,b", "--unit", "V"], "unknown unit"),
        (["--measure-seconds", "0"], "1 or more"),
    ],
)
def test_wrong_input(aqstation, tmp_path, options, cause):
    result = aqstation("calc", "plateaus", write_log(tmp_path, [(0, 1, 0)], "time,a,b"), *options)
    assert result.returncode == 2
    assert cause in result.stderr
