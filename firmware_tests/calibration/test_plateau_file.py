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
    residual = max(abs(mean - offset - slope * level) / level * 100 for level, mean in means.items() if level)
    deviation = max(abs(mean - level) / level * 100 for level, mean in means.items() if level)
    values = [abs(each["value"] or 0) for each in evaluation["criteria"] if each["channel"] == gas]
    assert pytest.approx(residual) in values
    assert pytest.approx(deviation) in values
    assert pytest.approx(statistics.stdev(windows[0])) in values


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
