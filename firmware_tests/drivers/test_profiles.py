"""Thermo and Teledyne profiles against the simulator's own maps, and profiles of the user's."""

import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from drivers.codecs.requests import ModbusRead
from drivers.links.line import Line
from drivers.profiles import load_profile
from drivers.registry import build_driver
from firmware_tests.drivers.peers import converse, instrument
from firmware_tests.stations import make_station, simulated
from userfiles.errors import InputError
from userfiles.settings import Table

EXAMPLES = Path(__file__).parents[2] / "config/instruments"
TELEDYNE = [f"teledyne-t{number}" for number in (100, 200, 300, 400)]
THERMO = [f"thermo-{number}i" for number in (42, 43, 48, 49)]
CASES = [
    *((model, "modbus-tcp", "ZCD") for model in TELEDYNE),
    *((model, "teledyne-cli", "ZCMD") for model in TELEDYNE),
    *((model, "modbus-rtu", "ZCMD") for model in THERMO),
    *((model, "clink", "ZCM") for model in (*THERMO, "thermo-42c", "thermo-43c", "thermo-48c", "thermo-49c")),
    ("teledyne-t640", "modbus-tcp", "D"),
    ("thermo-49iq", "modbus-tcp", "D"),
]
STATES = {"Z": ("gas_path", "zero"), "C": ("gas_path", "span"), "M": ("service", True), "D": ("alarm", True)}
PLAUSIBLE = {"°C": (-10, 330), "l/min": (0.04, 12), "cc/min": (50, 900), "mmHg": (250, 800), "inHg": (4, 31)}
T400 = 'model = "teledyne-t400", protocol = "modbus-tcp", port = "tcp://127.0.0.1:5020"'


@contextmanager
def polled(folder, model, protocol):
    """The instrument with every channel that its profile offers."""
    profile = load_profile(
        Table({"model": model}, folder / "s.toml"), protocol.removesuffix("-tcp").removesuffix("-rtu")
    ).data
    gases = profile.get("pollutants") or profile["commands"]
    unit = {"input_unit": "ppb"} if "modbus" in protocol and model in TELEDYNE + THERMO else {}
    channels = {gas.replace(".", ""): {"instrument": "it", **unit} for gas in gases}
    for name, entry in profile["parameters"].items():
        channels[name] = {"instrument": "it", "parameter": name, "unit": entry["unit"]}
    port = "tcp://127.0.0.1:5020"
    it = {"model": model, "protocol": protocol, "port": port, "pause_seconds": 0, "timeout_seconds": 20}
    description = {"station": {"id": "FR00001"}, "instruments": {"it": it}, "channels": channels}
    with (
        simulated(folder, description, ideal=True) as (station, bench, _),
        closing(Line([station.instruments["it"]])) as line,
    ):
        yield channels, bench, lambda: line.poll("it")


@pytest.mark.parametrize("model, protocol, codes", CASES)
def test_values_diagnostics_and_states(tmp_path, model, protocol, codes):
    with polled(tmp_path, model, protocol) as (channels, bench, poll):
        for name, reading in poll().items():
            assert reading.code == "A", (name, reading)
            if "parameter" in channels[name]:
                low, high = PLAUSIBLE.get(channels[name]["unit"], (-1000, 1e5))
                assert low <= float(reading.text) <= high and float(reading.text) != 0, name
                assert reading.unit in (None, channels[name]["unit"])
            else:
                analyser = bench.analyser(name)
                assert float(reading.text) == pytest.approx(
                    analyser.reading(), rel=1e-6 if "modbus" in protocol else 2e-3
                )
                assert reading.unit in (None, analyser.channel.input_unit)
        for code in codes:
            key, value = STATES[code]
            usual = getattr(analyser, key)
            setattr(analyser, key, value)
            assert poll()[analyser.channel.name].code == code
            setattr(analyser, key, usual)


@pytest.mark.parametrize(
    "path", sorted([*EXAMPLES.glob("thermo-*"), *EXAMPLES.glob("teledyne-*")]), ids=lambda path: path.stem
)
def test_examples_load(tmp_path, path):
    assert set(make_station(tmp_path, path.read_text("utf-8")).channels) == set(
        tomllib.loads(path.read_text("utf-8"))["channels"]
    )


@pytest.mark.parametrize("in_zero_before", [True, False])
def test_a_switch_during_the_poll_is_not_valid(in_zero_before):
    seen = []

    def answer(read: ModbusRead):
        if read.table == "input":
            seen.append(read)
            return b"\x42\x20\x00\x00"
        is_zero = in_zero_before != bool(seen)
        return [at == 24 or (at == 20 and is_zero) for at in range(read.address, read.address + read.count)]

    assert converse(build_driver(instrument(T400, {"O3": ""})), answer)["O3"].code == "Z"


@pytest.mark.parametrize(
    "text, unit", [(b"ppm\0\0\0", "ppm"), (b"PPB\0xx", "ppb"), (b"%\0\0\0\0\0", None), (2, None)]
)
def test_the_49iq_gives_no_value_without_its_unit(text, unit):
    driver = build_driver(instrument(T400.replace("teledyne-t400", "thermo-49iq"), {"O3": ""}))
    replies = {7555: text, 2100: b"\x00\x00\x42\x20"}
    reading = converse(driver, lambda read: replies.get(read.address, bytes(2 * read.count)))["O3"]
    assert (reading.unit, reading.code) == (unit, "A" if unit else "N")


def test_a_stated_register_wins_and_keeps_the_status():
    stated = 'register = { table = "input", address = 20, type = "float32", order = "ABCD" }'
    channel = instrument(T400, {"O3": stated}).driver_settings["channels"]["O3"]
    assert channel["address"] == 20
    assert [rule["address"] for rule in channel["status"] if rule["means"] == "zero"] == [20]


def test_a_gas_unit_that_cannot_be_read_is_required(tmp_path):
    text = (EXAMPLES / "thermo-49i-modbus.toml").read_text("utf-8")
    with pytest.raises(InputError, match="input_unit"):
        make_station(tmp_path, text, channels={"O3": {"input_unit": None}})


def test_the_c_series_pauses():
    assert (
        instrument('model = "thermo-49c", protocol = "clink", port = "a"', {"O3": ""}).pause_seconds == 0.25
    )


def own_station(folder, model, **profiles):
    (folder / "profiles").mkdir()
    for name, text in profiles.items():
        (folder / f"profiles/{name}.toml").write_text("format = 1\n" + text)
    text = (EXAMPLES / "teledyne-t400-modbus.toml").read_text("utf-8")
    return make_station(folder, text, instruments={"it": {"model": model}})


def test_users_add_and_override_profiles(tmp_path):
    profiles = {
        "mine": 'inherits = "teledyne-t400"\nmodbus.baud = 19200',
        "teledyne-m400e": "modbus.pollutants.O3.address = 20",
    }
    it = own_station(tmp_path, "mine", **profiles).instruments["it"]
    channel = it.driver_settings["channels"]["O3"]
    assert (it.serial.baud, channel["address"], channel["table"]) == (19200, 20, "input")


@pytest.mark.parametrize(
    "text, cause",
    [
        ('inherits = "mine"', "itself"),
        ('inherits = "teledyne-t400"\nmodbus.status.zeros = [1]', "zeros"),
        ('inherits = "teledyne-t400"\nmodbus.status.zero = [-1]', "not an address"),
        ('inherits = "teledyne-t400"\nmodbus.pollutants.O3.adress = 20', "adress"),
    ],
)
def test_a_mistake_names_the_users_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        own_station(tmp_path, "mine", mine=text)


def test_a_stated_status_adds_to_the_profiles():
    stated = 'status = [{ table = "coil", address = 3, means = "zero" }]'
    rules = instrument(T400, {"O3": stated}).driver_settings["channels"]["O3"]["status"]
    assert [rule["address"] for rule in rules if rule["means"] == "zero"] == [20, 3]
