"""A channel that takes its correction and U from a campaign's result."""

import json
import math
import tomllib
from pathlib import Path

import pytest

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.metrology.budget_notes import DAILY_CAVEAT, SHORT_CAMPAIGN_CAVEAT, caveats
from agent.station.daemon import Daemon
from firmware_tests.stations import START_S, merged, running_post, simulated, wait_for_delivery, write_station
from userfiles.errors import InputError

CONFIG = Path(__file__).parents[2] / "config"
# Worked by hand. 41.5 becomes 50, where the terms are 2, -0.5 + 0.02 × 50 = 0.5 and √(0.6² + 0.8²) = 1.
RESULT = {
    "pollutant": "PM10",
    "limit": 50,
    "n": 80,
    "fit": {"a": 1.5, "b": 0.8, "u_a": 0.6, "u_b": 0.016},
    "corrections": {"both": {"subtract": 1.5, "divide_by": 0.8, "a": -0.5, "b": 1.02, "u_random": 2}},
    "correction_judged": "both",
    "U": 2 * math.sqrt(5.25),
    "passed": True,
}
AT_50 = {"equivalence_scatter": 2, "equivalence_bias": 0.5, "equivalence_correction": 1}


def description(folder, example="palas-fidas200", result=RESULT, name="PM10", applied=False, **keys):
    (folder / "result.json").write_text(json.dumps(result), "utf-16")  # As PowerShell redirects.
    station = tomllib.loads((CONFIG / f"instruments/{example}.toml").read_text("utf-8"))
    keys["equivalence"] = {"result": "result.json", "already_applied": applied}
    return station | {"channels": {name: station["channels"][name] | keys}}


def basis_of(folder, *arguments, replayed_unit=None, **keys):
    station = load_station(write_station(folder, description(folder, *arguments, **keys)))
    return build_basis(station, *station.channels.values(), replayed_unit=replayed_unit)


def value(basis, reading):
    return basis.sample(0, reading).value_nano / 1e9


@pytest.mark.parametrize(
    ("example", "reading"),
    [
        ("palas-fidas200", "0.0415"),
        ("teledyne-t640-modbus", "41.5"),
        ("grimm-edm180-bayern", "41.5"),
        ("metone-bam1020", "0.0415"),
    ],
)
def test_each_monitor_is_corrected_and_gets_the_campaigns_terms(tmp_path, example, reading):
    basis = basis_of(tmp_path, example)
    assert value(basis, reading) == 50
    found = {name: u for name, u in basis.uncertainties(50).items() if u and name != "rounding"}
    assert found == pytest.approx(AT_50)
    assert ("absorption" in basis.uncertainties(50)) == (example == "metone-bam1020")


def test_other_units_a_replay_and_a_monitor_that_corrects_itself(tmp_path):
    in_mg = basis_of(tmp_path, unit="mg/m3")
    assert value(in_mg, "0.0415") == 0.05
    assert {name: 1000 * in_mg.uncertainties(0.05)[name] for name in AT_50} == pytest.approx(AT_50)
    assert value(basis_of(tmp_path, replayed_unit="ug/m3"), "41.5") == 50
    itself = basis_of(tmp_path, applied=True)
    assert (value(itself, "0.05"), itself.uncertainties(50)["equivalence_correction"]) == (
        50,
        pytest.approx(1),
    )


def test_an_analog_input_keeps_its_signal_limits_and_its_own_term(tmp_path):
    analog = {"input": 0, "signal": [4, 20], "signal_unit": "mA", "range": [0, 1000]}
    dust = description(tmp_path, analog=analog)
    dust["instruments"]["it"] = {"protocol": "dcon", "port": "it.tty"}
    bases = []
    for _ in range(2):
        station = load_station(write_station(tmp_path, dust))
        bases.append(build_basis(station, station.channels["PM10"]))
        dust["channels"]["PM10"].pop("equivalence", None)
    corrected, plain = ([basis.sample(0, str(n / 10)).code for n in range(250)] for basis in bases)
    assert corrected == plain and len(set(plain)) > 1
    # 0.2 % of the span, uniform, divided by the slope.
    assert bases[0].uncertainties(50)["acquisition"] == pytest.approx(2 / math.sqrt(3) / 0.8, rel=0.01)


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (RESULT | {"passed": False}, "did not pass"),
        (RESULT | {"pollutant": "PM2.5"}, "campaign for PM2.5"),
        (RESULT | {"U": 4}, "disagree"),
        (merged(RESULT, {"corrections": {"both": {"divide_by": 0.9}}}), "disagree"),
        (merged(RESULT, {"corrections": {"both": {"subtract": -1.5}}}), "disagree"),
        (merged(RESULT, {"corrections": {"both": {"u_random": math.nan}}}), "u_random"),
        (RESULT | {"fit": None}, "fit"),
        ([1], "not the result"),
    ],
)
def test_an_unfit_result_is_refused(tmp_path, result, cause):
    with pytest.raises(InputError, match=cause):
        basis_of(tmp_path, result=result)


def test_a_short_campaign_is_said_to_be_so(tmp_path):
    assert caveats(basis_of(tmp_path)) == [DAILY_CAVEAT]
    assert caveats(basis_of(tmp_path, result=RESULT | {"passed": None}))[1] == SHORT_CAMPAIGN_CAVEAT


@pytest.mark.parametrize(
    ("file", "options", "limit", "reading", "printed_u"),
    [
        ("pm10_locC_cm1", "--reference rm --u-reference 1.5", 50, 50 * 0.793, 4.8),
        ("pm10_locC_cm2", "--reference rm --u-reference 1.5", 50, 50 * 0.829, 3.7),
        ("pm25_locA_cm2", "--reference rm1 --reference rm2", 30, 30 - 4.53, 1.8),
    ],
)
def test_annex_f_of_the_guide_to_equivalence(
    aqstation, reference_data, tmp_path, file, options, limit, reading, printed_u
):
    name, pollutant = ("PM10", "PM10") if limit == 50 else ("PM25", "PM2.5")
    options = [*options.split(), "--candidate", "cm", "--pollutant", pollutant, "--json"]
    result = json.loads(
        aqstation("calc", "equivalence", reference_data / f"data/gde_{file}.csv", *options).stdout
    )
    basis = basis_of(tmp_path, result=result, name=name, input_unit="ug/m3")
    assert value(basis, f"{reading:.3f}") == pytest.approx(limit, abs=0.05)
    assert math.hypot(*basis.uncertainties(limit).values()) == pytest.approx(printed_u, abs=0.1)


class SteadyAir:
    def value(self, channel, time_s):
        return 41.5


def test_records_means_explain_budget_and_the_post_agree(aqstation, tmp_path):
    dust = description(tmp_path, "teledyne-t640-modbus") | {
        "station": {"id": "FR04143", "sample_seconds": 900}
    }
    with (
        running_post(tmp_path) as uplink,
        simulated(tmp_path, dust | {"uplink": uplink}, air=SteadyAir(), ideal=True) as (station, _, clock),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 24 * 3600)
        wait_for_delivery(station)
    for config in (station.path, tmp_path / "post.toml"):
        for period in ([], ["--period", "hour"], ["--period", "day"]):
            lines = aqstation("export", config, *period, "--format", "jsonl").stdout.splitlines()
            last = [row for row in map(json.loads, lines) if row["code"] == "A"][-1]
            assert (last["value"], last["U"]) == (50, 4.6)  # 2 √5.25 = 4.58, rounded up.
    budget = aqstation("budget", station.path, "PM10", "--at", 50).stdout
    assert "4.6" in budget and DAILY_CAVEAT in budget
    explained = aqstation("explain", station.path, "PM10", last["end"]).stdout
    assert "× 1.25 - 1.875" in explained and "(y - 1.500 ug/m3)/0.8000" in explained


def test_the_bench_imitates_the_campaigns_monitor(aqstation, tmp_path):
    dust = description(tmp_path, "teledyne-t640-modbus")
    (tmp_path / "plain.toml").write_text("version = 1\nhours = 0.5")
    done = aqstation("bench", write_station(tmp_path, dust), "--scenario", tmp_path / "plain.toml")
    assert done.returncode == 0, done.stdout


def test_saving_never_overwrites_the_campaign(aqstation, tmp_path):
    campaign = tmp_path / "campaign.csv"
    campaign.write_bytes(days := (CONFIG / "calc/equivalence.csv").read_bytes())
    for target in (campaign, campaign / "result.json"):
        done = aqstation("calc", "equivalence", campaign, "--save", target)
        assert (done.returncode, "--save" in done.stderr, campaign.read_bytes()) == (2, True, days)


@pytest.mark.parametrize("applied", [False, True])
def test_a_replay_says_when_it_corrects(aqstation, tmp_path, applied):
    rows = "".join(f"2024-01-10T10:{minute:02}:00Z,41.5\n" for minute in range(30))
    (tmp_path / "log.csv").write_text("time,PM10 (ug/m3)\n" + rows)
    station = write_station(tmp_path, description(tmp_path, applied=applied))
    done = aqstation("replay", station, tmp_path / "log.csv")
    assert (done.returncode, "correction was applied" in done.stdout) == (0, not applied)
