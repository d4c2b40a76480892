import errno
import random
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import pytest

from agent.config.basis import build_basis
from agent.core.exact import NANO
from drivers.codecs.iio import scaled
from drivers.links import sysfs
from drivers.links.line import Line
from drivers.registry import build_driver
from firmware_tests.drivers.peers import converse
from firmware_tests.stations import describe, make_station, simulated
from userfiles.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "config/instruments"
ADAM, ICP, IIO = (
    (EXAMPLES / f"{name}.toml").read_text("utf-8") for name in ("adam-4017-modbus", "m-7017-modbus", "iio")
)
MILLIVOLT_REGISTER = {
    "register": {"table": "input", "address": 3, "type": "int16", "scale": 0.001},
    "analog": {"input": None, "input_range": None},
}
GENERIC = {"instruments": {"it": {"module": None}}, "channels": {"SO2": MILLIVOLT_REGISTER, "O3": None}}


def sample(station, name, reading):
    basis = build_basis(station, station.channels[name])
    return basis.sample(0, reading.text, reading.unit, reading.code, reading.cause)


def ppb(taken):
    return taken.value_nano / NANO / 2.66


@pytest.mark.parametrize("text, changes", [(ADAM, {}), (ICP, {}), (IIO, {}), (ADAM, GENERIC)])
def test_against_the_simulator(tmp_path, text, changes):
    with (
        simulated(tmp_path, describe(text, **changes), ideal=True) as (station, bench, clock),
        closing(Line(station.instruments.values())) as line,
    ):
        for _ in range(20):
            for name, reading in line.poll("it").items():
                taken = sample(station, name, reading)
                assert taken.code == "A", reading
                assert taken.value_nano / NANO == pytest.approx(
                    bench.true_value(name, clock.now_s()), abs=0.2
                )
        if "O3" in station.channels:
            bench.analyser("O3").alarm = True
            assert sample(station, "O3", line.poll("it")["O3"]).code == "D"


@pytest.mark.parametrize(
    "text, analog, count, expected_ppb",
    [
        (ADAM, {}, 0xC000, 250),
        (ADAM, {}, 0x8000, 0),
        (ICP, {}, 0x4000, 250),
        (ICP, {}, 0xFF5D, -2.487),
        (ICP, {"counts": [-10000, 10000]}, 2500, 125),
        (ICP, {"counts": [-10000, 10000], "over_range_percent": 120}, 10000, None),
        (ADAM, {"input_range": [0, 10]}, 0, None),
        (ADAM, {"over_range_percent": 120}, 0xFFFF, None),
        (ICP, {}, 0x8000, None),
        (ICP, {}, 0xC000, None),  # The other maker's 5 V.
        (ADAM, {}, 0x4000, None),
    ],
)
def test_counts_of_a_module(tmp_path, text, analog, count, expected_ppb):
    station = make_station(tmp_path, text, channels={"SO2": {"analog": analog}, "O3": None})
    reading = converse(build_driver(station.instruments["it"]), lambda _: count.to_bytes(2, "big"))["SO2"]
    taken = sample(station, "SO2", reading)
    if expected_ppb is None:
        assert taken.code == "B"
    else:
        assert (taken.code, ppb(taken)) == ("A", pytest.approx(expected_ppb, abs=0.02))


@pytest.mark.parametrize(
    "text, analog, cause",
    [
        (ADAM, {"input_range": [-5, 5]}, "must cover"),
        (ADAM, {"counts": [-10000, 10000]}, "signed"),
        (IIO, {"input": "../name"}, "must be a number"),
        (IIO, {"signal_unit": "mA"}, "shunt_ohms"),
        (IIO, {"divider": 0}, "above zero"),
    ],
)
def test_wrong_settings(tmp_path, text, analog, cause):
    with pytest.raises(InputError, match=cause):
        make_station(tmp_path, text, channels={"SO2": {"analog": analog}})


def write_device(folder, number, **files):
    device = folder / f"iio:device{number}"
    device.mkdir(exist_ok=True)
    for name, text in files.items():
        (device / name).write_text(f"{text}\n")


@pytest.fixture
def read_iio(tmp_path):
    station = make_station(tmp_path, IIO, instruments={"it": {"port": str(tmp_path)}}, channels={"O3": None})
    write_device(tmp_path, 0, name="other", in_voltage0_raw=1, in_voltage0_scale=1)
    write_device(tmp_path, 1, name="adc", label="ads1115", in_voltage0_raw=10000, in_voltage_scale="0.125000")
    with closing(Line(station.instruments.values())) as line:
        yield lambda: sample(station, "SO2", line.poll("it")["SO2"])


def test_iio_attributes(tmp_path, read_iio):
    assert ppb(read_iio()) == pytest.approx(250)  # 1250 mV behind a divider of 4.
    write_device(tmp_path, 1, in_voltage0_scale="0.062500000", in_voltage_offset=-2000)
    (tmp_path / "iio:device1").rename(tmp_path / "iio:device7")
    assert ppb(read_iio()) == pytest.approx(100)
    write_device(tmp_path, 7, in_voltage0_raw=32767)
    assert read_iio().code == "B"
    write_device(tmp_path, 7, in_voltage0_raw=100)
    write_device(tmp_path, 0, name="ads1115")
    assert read_iio().code == "N"


@pytest.mark.parametrize("raw", ["", "1.5", "1_0", "0x10", "1e3", "1 2", "9" * 200])
def test_an_unreadable_count_is_no_value(tmp_path, read_iio, raw):
    write_device(tmp_path, 1, in_voltage0_raw=raw)
    assert read_iio().code == "N"


@pytest.mark.parametrize("failures, code", [(2, "A"), (3, "N")])
def test_a_busy_converter(read_iio, monkeypatch, failures, code):
    really_read, busy = sysfs._read_once, [OSError(errno.EBUSY, "busy")] * failures

    def read(path, deadline):
        if path.name.endswith("_raw") and busy:
            raise busy.pop()
        return really_read(path, deadline)

    monkeypatch.setattr(sysfs, "_read_once", read)
    assert read_iio().code == code


def test_a_gain_changed_during_the_reading(tmp_path):
    driver = build_driver(make_station(tmp_path, IIO).instruments["it"])
    texts = [None, None, "0.125", None, "100", None, None, "0.0625", None]
    assert converse(driver, lambda _: texts)["SO2"].code == "N"


def test_iio_arithmetic_is_exact_here_and_under_micropython(micropython):
    rng = random.Random(1)
    cases = [
        (str(rng.randint(-(2**23), 2**23)), f"{rng.uniform(-9, 9):.6f}", f"{rng.uniform(1e-4, 3):.9f}")
        for _ in range(200)
    ]
    texts = [scaled(*case, [-1, 1]).text for case in cases]
    for text, (raw, offset, scale) in zip(texts, cases, strict=True):
        assert Fraction(text) == (Fraction(raw) + Fraction(offset)) * Fraction(scale)
    source = (
        f"from drivers.codecs.iio import scaled\nfor a, b, c in {cases}: print(scaled(a, b, c, [-1, 1]).text)"
    )
    assert micropython(source).split() == texts
