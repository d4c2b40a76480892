"""Each state in which an analyser does not measure the air is seen and named, or `check` owns up to it."""

import struct
import tomllib

import pytest

from drivers.codecs.clink import decode_diagnostic
from drivers.codecs.reading import Reading, mark_all
from drivers.codecs.requests import ModbusRead
from drivers.registry import build_driver
from firmware_tests.drivers.peers import HEALTHY_49I, clink_reply, converse, instrument
from firmware_tests.simulator.stations import ideal_bench, one_instrument
from simulator.bench import PROTOCOLS
from simulator.protocols.modbus import ModbusTcpServer
from userfiles.errors import InputError

HEALTHY_42I = {
    **dict.fromkeys(("ozonator status", "pmt status", "temp comp", "pres comp"), "on"),
    **dict.fromkeys(("no", "no2", "nox", "so2", "co"), "2.000E+1 ppb"),
    "gas mode": "sample",
    "mode": "remote",
    "flags": "CC000000",
    "flow": "0.600 lpm",
    "ozonator flow": "0.050 l/m",
}
NOX = ("NO", "NO2", "NOx")


def configured(model, protocol, gases, keys="", channel="", **options):
    text = f'model = "{model}", protocol = "{protocol}", port = "tcp://127.0.0.1:1"' + (keys and f", {keys}")
    return instrument(text, dict.fromkeys(gases, channel), **options)


def by_clink(model, gases, payloads, keys=""):
    driver = build_driver(configured(model, "clink", gases, keys))
    readings = converse(driver, lambda exchange: clink_reply(exchange.data, payloads))
    (state,) = {(reading.code, reading.cause) for reading in readings.values()}
    return state


def by_modbus(model, gas, set_bits, keys="", channel="", **options):
    def answer(read):
        if read.table in ("coil", "discrete"):
            return [at in set_bits for at in range(read.address, read.address + read.count)]
        return b"\x41\xa0" * read.count

    driver = build_driver(configured(model, "modbus-tcp", [gas], keys, channel, **options))
    reading = converse(driver, answer)[gas]
    return reading.code, reading.cause


@pytest.mark.parametrize(
    "changes, code, cause",
    [
        ({}, "A", ""),
        ({"ozonator status": "off"}, "D", "ozonator off"),
        ({"pmt status": "off"}, "D", "PMT off"),
        ({"pmt status": "off", "ozonator status": "off"}, "D", "ozonator off; PMT off"),
        ({"flow": "0.000 l/m", "flags": "CC000600"}, "D", "no sample flow: 0.000 l/m"),
        ({"flow": "-0.020 lpm"}, "D", "no sample flow: -0.020 lpm"),
        ({"flow": "0.009 l/m"}, "D", "no sample flow: 0.009 l/m"),
        ({"flow": "0.010 l/m"}, "A", ""),
        ({"ozonator flow": "0.000 l/m"}, "D", "no ozonator flow: 0.000 l/m"),
        ({"pres comp": "off"}, "D", "pressure compensation off"),
        ({"temp comp": "off"}, "D", "temperature compensation off"),
        ({"pmt status": "bad cmd"}, "W", "pmt status: bad cmd"),
        ({"pmt status": "bad cmd", "ozonator status": "off"}, "D", "ozonator off"),
        ({"pmt status": "of"}, "B", "unknown pmt status 'of'"),
        ({"flow": "on"}, "B", "unknown flow 'on'"),
        ({"pmt status": "off", "mode": "service"}, "M", "service mode"),
    ],
)
def test_a_42i_is_asked_in_words(changes, code, cause):
    assert by_clink("thermo-42i", NOX, HEALTHY_42I | changes) == (code, cause)


def test_a_check_can_be_turned_off_and_is_then_noted():
    keys = "ask = { pmt = false }"
    assert by_clink("thermo-42i", NOX, HEALTHY_42I | {"pmt status": "off"}, keys) == ("A", "")
    assert "ask.pmt is off" in configured("thermo-42i", "clink", NOX, keys).blind_to[-1]


@pytest.mark.parametrize(
    "flags, code, cause",
    [
        ("0C000000", "A", ""),
        ("04000000", "D", "temperature compensation off"),
        ("08000000", "D", "pressure compensation off"),
        ("0C000404", "D", "flow B alarm, flags 0C000404"),
        ("0C000004", "W", "lamp temperature alarm, flags 0C000004"),
        ("0C000040", "D", "pressure alarm, flags 0C000040"),
    ],
)
def test_the_49s_flags(flags, code, cause):
    assert by_clink("thermo-49i", ["O3"], HEALTHY_49I | {"flags": flags}) == (code, cause)


@pytest.mark.parametrize("unit", ["lpm", "l/m"])
def test_both_spellings_of_a_flow(unit):
    assert decode_diagnostic(f"0.600 {unit}") == Reading("0.600", "l/min")


@pytest.mark.parametrize(
    "model, gas, sample, coil",
    [("42i", "NO2", 35, 3), ("43i", "SO2", 6, 3), ("48i", "CO", 6, 3), ("49i", "O3", 5, 2)],
)
@pytest.mark.parametrize("unit, agreeing", [("ppb", False), ("ppm", False), ("ug/m3", True), ("mg/m3", True)])
def test_the_units_coil_must_agree(model, gas, sample, coil, unit, agreeing):
    def state(is_set, keys=""):
        bits = {sample, coil} if is_set else {sample}
        return by_modbus(f"thermo-{model}", gas, bits, keys, f'input_unit = "{unit}"')

    code, cause = state(not agreeing)
    assert code == "B" and "UNITS" in cause and f"(coil {coil + 1})" in cause
    assert state(agreeing) == state(not agreeing, "check_unit_coil = false") == ("A", "")


def test_a_cause_names_each_bit():
    assert by_modbus("teledyne-t200", "NO2", {6}) == ("D", "sample flow warning (input 6)")
    both = "sample flow warning (input 6); ozone flow warning (input 7)"
    assert by_modbus("teledyne-t200", "NO2", {6, 7}) == ("D", both)
    own = 'status = [{ table = "input", address = 90, bit = 5, means = "fault" }]'
    assert by_modbus("teledyne-t200", "NO2", {21}, own) == ("D", "fault reported (input register 90 bit 5)")


def test_many_causes_are_counted():
    reading = Reading("1")
    mark_all(reading, [("W", "mild"), *(("D", cause) for cause in "aabcde")])
    assert (reading.code, reading.cause) == ("D", "a; b; c; and 2 more")


@pytest.mark.parametrize(
    "fault, expected",
    [
        ("[7]", [("A", ""), ("D", "fault reported (input 7)")]),
        ('{ 6 = false, 7 = "mine" }', [("A", ""), ("D", "mine (input 7)")]),
    ],
)
def test_a_users_profile_lists_or_names_its_bits(tmp_path, fault, expected):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/teledyne-t200.toml").write_text(f"format = 1\nmodbus.status.fault = {fault}")
    assert [
        by_modbus("teledyne-t200", "NO", {21, bit}, file=tmp_path / "s.toml") for bit in (6, 7)
    ] == expected


@pytest.mark.parametrize(
    "line, cause", [('blind_to = "all"', "list of sentences"), ('status.fault.x = "y"', "not an address")]
)
def test_a_bad_profile_is_refused(tmp_path, line, cause):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/teledyne-t200.toml").write_text(f"format = 1\nmodbus.{line}")
    with pytest.raises(InputError, match=cause):
        configured("teledyne-t200", "modbus-tcp", NOX, file=tmp_path / "s.toml")


def wire(device):
    """Carries a driver's requests to a simulated instrument, with no port between them."""

    def answer(request):
        if isinstance(request, ModbusRead):
            function = ("coil", "discrete", "holding", "input").index(request.table) + 1
            assert isinstance(device, ModbusTcpServer)
            data = device._serve(struct.pack(">BHH", function, request.address, request.count))[2:]
            return (
                data if function > 2 else [bool(data[at // 8] >> at % 8 & 1) for at in range(request.count)]
            )
        heard, reply = bytearray(request.data), b""
        while (taken := device.take_request(heard)) is not None:
            reply += device.answer(taken)
        return reply[: request.framer(reply)]

    return answer


TELEDYNE = {"no flow": "D flow", "multipoint": "C cal", "board link lost": "D board", "box hot": "W box"}
THERMO = {
    "no flow": "D flow",
    "purge": "M purge",
    "board link lost": "D motherboard",
    "unit changed": "B UNITS",
}
THERMO |= {f"{each} compensation off": "blind compensation" for each in ("temperature", "pressure")}
CLINK = {f"{each} compensation off": f"D {each} comp" for each in ("temperature", "pressure")} | {
    "no flow": "D flow"
}
UNFLAGGED = CLINK | {"warm-up": "blind warm-up"}
OWN = {
    ("t100", "SO2"): {"lamp failed": "D "},
    ("t200", "NO2"): {"ozonator off": "D ozone gen", "converter cold": "D conv"},
    ("t300", "CO"): {"lamp failed": "D "},
    ("t400", "O3"): {
        "lamp failed": "D ",
        "lamp unstable": "D stab",
        "lamp cold": "D temp",
        "lamp driver lost": "D driver",
    },
}
# What each state must give: a code and a word of the cause, or "blind" and a word of the note.
EXPECTED = [
    *(
        (f"teledyne-{model}", protocol, gas, TELEDYNE | own | {"invalid": invalid})
        for (model, gas), own in OWN.items()
        for protocol, invalid in (("modbus-tcp", "D invalid"), ("teledyne-cli", "N no value"))
    ),
    (
        "teledyne-t640",
        "modbus-tcp",
        "PM10",
        {"no flow": "D flow", "board link lost": "D link", "zero filter": "blind zero filter"},
    ),
    (
        "thermo-42i",
        "modbus-tcp",
        "NO2",
        THERMO
        | {
            "NO only": "D NO-only",
            "converter cold": "D converter",
            "ozonator off": "blind ozonator",
            "PMT off": "blind PMT",
        },
    ),
    ("thermo-43i", "modbus-tcp", "SO2", THERMO | {"lamp failed": "D flash"}),
    ("thermo-48i", "modbus-tcp", "CO", THERMO | {"lamp failed": "D intensity"}),
    ("thermo-49i", "modbus-tcp", "O3", THERMO | {"lamp failed": "D intensity A"}),
    ("thermo-49iq", "modbus-tcp", "O3", {"lamp failed": "D lamp", "no flow": "blind flow"}),
    (
        "thermo-42i",
        "clink",
        "NO2",
        UNFLAGGED
        | {
            "ozonator off": "D ozonator off",
            "PMT off": "D PMT",
            "no ozonator flow": "D ozonator flow",
            "converter cold": "blind converter",
        },
    ),
    ("thermo-43c", "clink", "SO2", UNFLAGGED | {"lamp failed": "blind lamp"}),
    ("thermo-48i", "clink", "CO", UNFLAGGED | {"lamp failed": "blind source"}),
    ("thermo-49i", "clink", "O3", CLINK | {"lamp failed": "D intensity A, intensity B"}),
    ("thermo-teom1400", "ak", "PM10", {"no flow": "D status 4", "warm-up": "blind Warm-up"}),
    (
        "thermo-teom1405f",
        "ak",
        "PM10",
        {
            "no flow": "D flow alarm",
            "warm-up": "M mode",
            "valve stuck": "D FDMS valve",
            "filter loaded": "W filter load",
        },
    ),
    ("envea-ac32m", "envea-mode4", "NO2", {"warm-up": "blind warm-up"}),
    ("horiba-apna370", "bayern-hessen", "NO2", {"no flow": "D alarm", "warm-up": "blind passes as air"}),
    (
        "grimm-edm180",
        "bayern-hessen",
        "PM10",
        {"no flow": "D alarm", "standby": "M ", "self-test": "M ", "zero filter": "blind zero filter"},
    ),
    (
        "teledyne-t200",
        "bayern-hessen",
        "NO2",
        {
            "no flow": "D alarm",
            "warm-up": "D alarm",
            "multipoint": "blind MP CAL to 0x0800",
            "multipoint, bit assigned": "C 4800",
            "ozonator off": "blind 0x8000",
            "ozonator off, bit assigned": "D C000",
        },
    ),
    (
        "metone-bam1020",
        "metone-bam",
        "PM10",
        {
            "no flow": "D flow (flag F)",
            "tape broken": "D tape",
            "power failure": "D power",
            "filter loaded": "D pressure drop",
            "zero filter": "blind zero filter",
        },
    ),
]


@pytest.mark.parametrize("model, protocol, gas, expected", EXPECTED)
def test_every_simulated_state_is_named_or_owned_up_to(tmp_path, monkeypatch, model, protocol, gas, expected):
    keys = "status_prc = 8, mode_prc = 7, measuring_mode = 4" if model.endswith("1405f") else ""
    channel = "block = 1" if protocol == "bayern-hessen" else ""
    if (model, protocol) == ("teledyne-t200", "bayern-hessen"):
        channel += ', input_unit = "ppb"'
    if protocol == "modbus-tcp" and model.endswith("i"):
        channel = 'input_unit = "ppb"'
    it = configured(model, protocol, [gas], keys, "block = 1" if "block" in channel else channel)
    tables = tomllib.loads(f"own = {{ {keys} }}\nchannel = {{ {channel} }}")
    devices, build = [], PROTOCOLS[protocol]
    monkeypatch.setitem(PROTOCOLS, protocol, lambda parts: devices.append(build(parts)) or devices[0])
    station = one_instrument(
        {"model": model, "protocol": protocol, **tables["own"]}, **{gas: tables["channel"]}
    )
    bench = ideal_bench(station, tmp_path, **{gas: 40})
    bench.air.mean = lambda *_: 40
    cabinet = bench.analyser(gas).cabinet
    assert set(cabinet.known_states) >= set(expected)
    for state, outcome in expected.items():
        code, _, word = outcome.partition(" ")
        assert converse(build_driver(it), wire(devices[0]))[gas].code == "A"
        cabinet.set_state(state)
        reading = converse(build_driver(it), wire(devices[0]))[gas]
        cabinet.set_state(state, False)
        if code == "blind":
            assert reading.code == "A" and word in " ".join(it.blind_to), state
        else:
            assert reading.code == code and word in reading.cause, (state, reading)
