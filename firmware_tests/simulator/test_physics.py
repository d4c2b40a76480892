import gzip
import math
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_tests.simulator.stations import MONDAY_S, Clock, SteadyAir
from simulator.air import CsvAir, SyntheticAir, photolysis_per_s
from simulator.analyser import Analyser, Cabinet
from simulator.channels import describe, factor
from userfiles.errors import InputError

NO = describe("NO", {"unit": "ppb"})
OZONE = describe("O3", {})


def ppb(gas, time_s, seed=0):
    return SyntheticAir(seed).value(describe(gas, {"unit": "ppb"}), time_s)


def test_conversions():
    assert factor("NO2", "ppb", "µg/m³") == pytest.approx(1.912)
    assert factor("CO", "ppm", "mg/m3") == pytest.approx(1.16)
    assert factor("CO", "µmol/mol", "ppbv") == 1000
    assert describe("PM2_5", {}).pollutant == "PM2.5"
    with pytest.raises(ValueError, match="cannot convert"):
        factor("PM10", "ppb", "ug/m3")


@given(st.integers(0, 4 * 10**9), st.integers(0, 99))
def test_nitrogen_oxides_and_ozone_are_photostationary(time_s, seed):
    no, no2, nox, ozone = (ppb(gas, time_s, seed) for gas in ("NO", "NO2", "NOx", "O3"))
    assert min(no, no2, ozone) > 0
    assert no + no2 == pytest.approx(nox)
    assert 4.4e-4 * no * ozone == pytest.approx(photolysis_per_s(time_s) * no2)


def test_air_has_rush_hours_and_afternoon_ozone():
    def typical(gas, hour):
        return statistics.mean(ppb(gas, MONDAY_S + day * 86400 + hour * 3600) for day in range(28))

    assert typical("NOx", 8) > 2 * typical("NOx", 3)
    assert typical("O3", 14) > 2 * typical("O3", 7)
    assert ppb("CO", MONDAY_S, 1) == ppb("CO", MONDAY_S, 1) != ppb("CO", MONDAY_S, 2)


def test_true_mean_agrees_with_a_finer_sum():
    air, start_s = SyntheticAir(), MONDAY_S + 8 * 3600
    fine = statistics.mean(air.value(NO, start_s + second + 0.5) for second in range(900))
    assert air.mean(NO, start_s, start_s + 900) == pytest.approx(fine, rel=1e-4)


def lagging_analyser(clock):
    analyser = Analyser(NO, SteadyAir(NO=20), clock, Cabinet(), ideal=True)
    analyser.time_constant_s = 12
    return analyser


@given(st.lists(st.floats(0, 400), min_size=1, max_size=8))
def test_step_response_does_not_depend_on_the_clock_s_steps(steps_s):
    clock = Clock()
    analyser = lagging_analyser(clock)
    analyser.gas_path = "span"
    for step_s in steps_s:
        clock.time_s += step_s
        expected = 800 - 780 * math.exp((MONDAY_S - clock.time_s) / 12)
        assert analyser.reading() == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("jump_s", [1e9, -1e9, -1])
def test_a_clock_jump_leaves_the_analyser_settled(jump_s):
    clock = Clock()
    analyser = lagging_analyser(clock)
    analyser.gas_path = "zero"
    clock.time_s += jump_s
    assert analyser.reading() == 0


def test_gain_offset_and_drift():
    clock = Clock()
    analyser = Analyser(NO, SteadyAir(NO=100), clock, Cabinet(), ideal=True)
    analyser.gain, analyser.offset = 1.1, 2
    analyser.zero_drift_per_day, analyser.span_drift_percent_per_day = 0.5, 1
    clock.time_s += 10 * 86400
    assert analyser.reading() == pytest.approx(121 + 2 + 5)


def test_noise_has_its_size_and_repeats():
    clock = Clock()
    first, second = (Analyser(NO, SteadyAir(NO=100), clock, Cabinet(), seed=3) for _ in range(2))
    readings = []
    for _ in range(500):
        clock.time_s += 10
        readings.append(first.reading())
    assert statistics.stdev(readings) == pytest.approx(0.15, rel=0.15)
    assert second.reading() == readings[-1]


@pytest.fixture
def log(tmp_path):
    rows = [(0, 10), (1, 20), (2, "NA"), (3, 30), (6, 40)]
    text = "date,oz\n" + "".join(f"2026-01-19 00:0{minute}:00,{value}\n" for minute, value in rows)
    path = tmp_path / "air.csv.gz"
    path.write_bytes(gzip.compress(text.encode()))
    return path


def test_rows_hold_for_one_step_and_gaps_stay_empty(log):
    air = CsvAir(log, {"O3": ("oz", "ppb")})
    played = [air.value(OZONE, MONDAY_S + second) for second in (-1, 0, 59, 60, 120, 239, 240, 419, 420)]
    assert played == [None, 20, 20, 40, None, 60, None, 80, None]
    assert air.mean(OZONE, MONDAY_S + 30, MONDAY_S + 300) == pytest.approx((10 + 40 + 60) / 2.5)
    assert air.mean(OZONE, MONDAY_S + 240, MONDAY_S + 360) is None
    assert air.value(NO, MONDAY_S) is None


def test_play_from_a_chosen_time_shifted(log):
    air = CsvAir(log, {"O3": ("oz", "ppb")}, from_s=MONDAY_S + 60, shift_to_s=1000)
    assert [air.value(OZONE, time_s) for time_s in (999, 1000, 1120)] == [None, 40, 60]
    with pytest.raises(InputError, match="ends before"):
        CsvAir(log, {"O3": ("oz", "ppb")}, from_s=MONDAY_S + 420)


def test_real_air_has_its_usable_quarter_hours(reference_data):
    air = CsvAir(reference_data / "data/jrc_RefData.csv.gz", {"O3": ("Ref.O3", "ppb")})
    starts_s = range(int(air.start_s) // 900 * 900, int(air.end_s), 900)
    counts = [sum(air.value(OZONE, at + 60 * n) is not None for n in range(15)) for at in starts_s]
    assert sum(count >= 12 for count in counts) == 1204
