"""`init --from`, `replay --dry-run` and the README's walk."""

import json
import tempfile
from pathlib import Path

import pytest

from agent.config.station import load_station
from firmware_tests.replay.year import write_year

CASES = Path(__file__).with_name("cases")
HOURS = "time,NO2 (ppb),PM2.5,code\n" + "".join(
    f"2025-03-01T{hour:02}:00Z,{hour + 10},7,{'Z' if hour == 4 else 'A'}\n" for hour in range(8)
)


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("export.csv").write_text(HOURS)
    return Path("export.csv")


def test_three_commands_give_the_annual_means_with_their_uncertainty(aqstation, export):
    write_year(export)
    assert aqstation("init", "--from", export, "thermo-42i", "metone-bam1020").returncode == 0
    assert aqstation("replay", "station.toml", export).returncode == 0
    report = json.loads(aqstation("report", "station.toml", "--year", 2025, "--json").stdout)
    years = {
        channel["channel"]: next(mean for mean in channel["means"] if mean["period"] == "year")
        for channel in report["channels"]
    }
    assert {name: (mean["value"], mean["n"]) for name, mean in years.items()} == {
        "NO2": (30, 8760 - 24),
        "PM10": (18, 8760 - 24),
    }
    assert all(0.05 < mean["U"] / mean["value"] < 0.5 for mean in years.values())


def test_a_dry_run_shows_the_records_and_leaves_nothing(aqstation, export, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    aqstation("init", "--from", export)
    shown = aqstation("replay", "station.toml", export, "--dry-run").stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["export.csv", "station.toml"]
    assert "NO2, records by code: 7 valid (A), 1 zero gas (Z)" in shown
    rows = [line.split()[:3] for line in shown.splitlines()]
    # 10 and 17 ppb, at 1.912 µg/m³ each.
    assert ["2025-03-01T00:00:00Z", "2025-03-01T01:00:00Z", "19.1"] in rows
    assert ["2025-03-01T07:00:00Z", "2025-03-01T08:00:00Z", "32.5"] in rows
    assert "'NO2 (ppb)'" in shown and "nothing was stored" in shown


def test_init_says_what_u_rests_on_until_the_analysers_are_named(aqstation, export):
    said = " ".join(aqstation("init", "--from", export).stdout.split())
    assert "NO2: U rests on the EN standard's" in said and "PM2.5: There is no U until" in said
    station = load_station(Path("station.toml"))
    assert (station.period_seconds, station.channels["NO2"].input_unit) == (3600, "ppb")
    said = aqstation("init", "--from", export, "--dir", "named", "thermo-42i", "metone-bam1020").stdout
    assert "U rests" not in said and "no U" not in said


@pytest.mark.parametrize(
    "models, cause", [(["thermo-49i"], "measures none"), (["thermo-42i", "thermo-42c"], "both measure NO2")]
)
def test_init_refuses_models_that_do_not_fit_the_file(aqstation, export, models, cause):
    done = aqstation("init", "--from", export, *models)
    assert done.returncode == 2 and cause in done.stderr and not Path("station.toml").exists()
