import math

import pytest

from agent.config.basis import build_basis
from agent.config.station import load_station
from firmware_tests.stations import THREE_PATHS, make_station
from userfiles.errors import InputError


def basis_of(folder, name, **changes):
    station = make_station(folder, channels={name: changes})
    return build_basis(station, station.channels[name])


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"station": {"roundng": "iseo"}}, ["station.roundng", "'rounding'"]),
        ({"station": {"rounding": "isoe"}}, ["station.rounding", "'iseo'"]),
        ({"station": {"id": "a/b"}}, ["station.id"]),
        ({"station": {"period_seconds": 700}}, ["period_seconds", "3600"]),
        ({"station": {"sample_seconds": 7}}, ["sample_seconds", "divide"]),
        ({"station": {"sample_seconds": 0}}, ["at least 1"]),
        ({"station": {"conversion": {"NO": 1247}}}, ["station.conversion.NO"]),
        ({"uplnk": {"url": "x"}}, ["'uplink'"]),
        ({"channels": {"NO": {"instrument": "nxo"}}}, ["channels.NO.instrument", "'nox'"]),
        ({"channels": {"NO": {"instrument": None}}}, ["channels.NO.instrument", "required"]),
        ({"channels": {"NO": {"fmul": True}}}, ["channels.NO.fmul"]),
        ({"channels": {"NO": {"fmul": math.nan}}}, ["channels.NO.fmul"]),
        ({"channels": {"NO": {"unit": "degC"}}}, ["channels.NO.unit"]),
        ({"channels": {"O3": {"input_unit": None}}}, ["channels.O3.input_unit", "required"]),
        ({"channels": {"O3": {"input_unit": "V"}}}, ["channels.O3.input_unit", "ppb"]),
        ({"channels": {"O3": {"model": "thermo-49"}}}, ["channels.O3.model", "'thermo-49"]),
        ({"channels": {"SO2": {"analog": {"signal": [10, 0]}}}}, ["channels.SO2.analog.signal"]),
        ({"channels": {"SO2": {"analog": {"rnge": [0, 1], "range": None}}}}, ["analog.rnge", "'range'"]),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, changes, words):
    with pytest.raises(InputError) as refusal:
        make_station(tmp_path, **changes)
    for word in ["station.toml", *words]:
        assert word in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding):
    text = (THREE_PATHS + 'unit = "µg/m³"  # été\n').replace("\n", "\r\n")
    (tmp_path / "station.toml").write_bytes(text.encode(encoding))
    station = load_station(tmp_path / "station.toml")
    assert station.channels["SO2"].unit == "ug/m3"
    assert station.data_dir == tmp_path / "data"


def test_a_decimal_comma_is_refused_with_its_line(tmp_path):
    (tmp_path / "station.toml").write_text("[station]\nsample_seconds = 1,5\n")
    with pytest.raises(InputError, match="line 2.*decimal point"):
        load_station(tmp_path / "station.toml")


@pytest.mark.parametrize(
    "name, text, unit, expected",
    [
        ("NO", "100", "ppb", 124.7),
        ("NO", "0.1", "ppm", 124.7),
        ("O3", "50", None, 100),
        ("SO2", "+02.000", "V", 266),
        ("SO2", "2000", "mV", 266),
        ("SO2", "-00.010", "V", -1.33),
    ],
)
def test_conversion(tmp_path, name, text, unit, expected):
    assert basis_of(tmp_path, name).sample(0, text, unit).value_nano == round(expected * 1e9)


@pytest.mark.parametrize(
    "milliamperes, code, ppb",
    [
        ("0", "D", None),
        ("3.6", "D", None),
        ("3.7", "B", None),
        ("3.84", "A", -5),
        ("12", "A", 250),
        ("20", "B", None),
        ("20.6", "B", None),
        ("21", "D", None),
    ],
)
def test_a_current_loop(tmp_path, milliamperes, code, ppb):
    basis = basis_of(tmp_path, "SO2", analog={"signal": [4, 20], "signal_unit": "mA"}, unit="ppb")
    sample = basis.sample(0, milliamperes, "mA")
    assert (sample.code, sample.value_nano) == (code, None if ppb is None else ppb * 10**9)


def test_volts_on_a_current_channel_are_refused(tmp_path):
    basis = basis_of(tmp_path, "SO2", analog={"signal": [4, 20], "signal_unit": "mA"})
    assert basis.sample(0, "5", "V").code == "B"


def test_acquisition_and_drift_by_hand(tmp_path):
    drift = {"method": "threshold", "zero": 4, "span_percent": 5}
    u_acquisition, u_drift = basis_of(tmp_path, "NO", drift=drift).sample(0, "100").uncertainties()
    assert u_acquisition == pytest.approx(0.1 * 1.247 / math.sqrt(12))
    assert u_drift == pytest.approx(math.hypot(4, 5) * 1.247 / math.sqrt(3))
    # 20 mV of 10 V on a 500 ppb scale is 1 ppb.
    u_acquisition, _ = basis_of(tmp_path, "SO2").sample(0, "1").uncertainties()
    assert u_acquisition == pytest.approx(2.66 / math.sqrt(3), rel=1e-3)


def test_a_channel_without_a_pollutant_has_no_budget(tmp_path):
    register = {"table": "holding", "address": 9, "type": "int16", "scale": 0.1}
    basis = basis_of(tmp_path, "room", instrument="plc", unit="°C", register=register)
    sample = basis.sample(0, "215")
    assert (sample.value_nano, sample.uncertainties()) == (21_500_000_000, (None, None))
