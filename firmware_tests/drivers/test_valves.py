from contextlib import closing, contextmanager

import pytest

from drivers.codecs.bayern_hessen import gas_request
from drivers.codecs.requests import Exchange, PollError, until_carriage_return
from drivers.codecs.valves import work_valve
from drivers.links.line import Line
from firmware_tests.stations import describe, simulated
from simulator.bench import Bench
from userfiles.errors import InputError

HEADING = 'station.id = "FR04143"'
STATED = {"dyn_zero_and_span_off": True}
CLINK = {"protocol": "clink", "model": "thermo-49i"}
THERMO = {"protocol": "modbus-rtu", "model": "thermo-49i"}
TELEDYNE = {"protocol": "modbus-rtu", "model": "teledyne-t400"}
HESSEN = {"protocol": "bayern-hessen", "model": "teledyne-t400", "address": 400}


@contextmanager
def analyser(folder, table):
    channel = {"instrument": "o3", "fmul": -1, "input_unit": "ppb"}
    channel |= {"block": 1} if table["protocol"] == "bayern-hessen" else {}
    instruments = {"o3": table | {"port": "o3.tty", "timeout_seconds": 0.4}}
    with (
        simulated(folder, describe(HEADING, instruments=instruments, channels={"O3": channel})) as (
            station,
            bench,
            _,
        ),
        closing(Line([station.instruments["o3"]])) as line,
    ):
        yield station.instruments["o3"], line, bench.analyser("O3").cabinet


def switch(line, gas):
    return line.act("o3", lambda driver: work_valve(driver, None, (gas, [], True)))


def ask(line, command):
    def steps(_):
        return (yield Exchange(b"\xb1" + command + b"\r", until_carriage_return))

    return line.act("o3", steps)


@pytest.mark.parametrize(
    "table", [CLINK, THERMO | {"valves": {"zero": 100, "span": 101}}, TELEDYNE | STATED, HESSEN | STATED]
)
def test_valves_move_adjust_nothing_and_a_stuck_one_is_seen(tmp_path, table):
    with analyser(tmp_path, table) as (instrument, line, cabinet):
        assert instrument.switches_gas
        for gas in ("zero", "span", "sample"):
            assert (switch(line, gas), cabinet.gas_path) == ("", gas)
        cabinet.valve_stuck = True
        assert switch(line, "span") == "the analyser is on sample, not span"
        assert cabinet.adjustments == 0


def test_clink_keeps_the_mode_and_sees_an_ignored_one(tmp_path):
    with analyser(tmp_path, CLINK) as (_, line, cabinet):
        for mode, gas in ((b"remote", "zero"), (b"local", "sample")):
            ask(line, b"set mode " + mode)
            assert switch(line, gas) == ""
            assert ask(line, b"mode").startswith(b"mode " + mode)
        cabinet.ignores_mode_command = True
        with pytest.raises(PollError, match="allow mode cmd"):
            switch(line, "span")


@pytest.mark.parametrize("table", [TELEDYNE, HESSEN])
@pytest.mark.parametrize("is_stated", [False, True])
def test_a_teledyne_that_adjusts_itself_is_spared_unless_wrongly_vouched_for(tmp_path, table, is_stated):
    with analyser(tmp_path, table | {"dyn_zero_and_span_off": is_stated}) as (instrument, line, cabinet):
        cabinet.adjusts_in_checks = True
        if is_stated:
            switch(line, "zero")
        else:
            with pytest.raises(PollError, match="not set up"):
                switch(line, "zero")
        assert instrument.switches_gas == is_stated == cabinet.adjustments


@pytest.mark.parametrize(
    "table", [THERMO, TELEDYNE | {"protocol": "teledyne-cli"}, HESSEN | {"model": "thermo-49i"}]
)
def test_what_is_unconfirmed_does_not_switch(tmp_path, table):
    with analyser(tmp_path, table) as (instrument, _, _):
        assert not instrument.switches_gas


def test_no_profile_names_an_adjusting_coil(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/thermo-49i.toml").write_text("format = 1\nmodbus.valves = {zero=107, span=108}")
    with pytest.raises(InputError, match="may adjust"), analyser(tmp_path, THERMO):
        pass


def test_st_as_in_the_manuals():
    assert gas_request(843, "span", "bcc") == b"\x02ST843 K\x0352"
    assert gas_request(5, "zero", "cr") == b"\x02ST005 N\r"


def test_relays_deliver_each_level_unseen_by_the_analyser(tmp_path):
    steps = [
        {"gas": "span", "expected": {"O3": 150}},
        {"gas": "span", "expected": {"O3": 40}, "relays": ["low"]},
    ]
    relays = {"instrument": "box", "zero": ["zero"], "span": ["span"]}
    box = {"protocol": "dcon", "port": "b.tty", "relays": {"zero": 0, "span": 1, "low": 2}}
    station = {
        "instruments": {"o3": CLINK | {"port": "o3.tty"}, "box": box},
        "channels": {"O3": {"instrument": "o3"}},
        "sequences": {"x": {"channels": ["O3"], "relays": relays, "steps": steps}},
    }
    bench = Bench(station, tmp_path, lambda: 0, ideal=True)
    ozone = bench.analyser("O3")
    for number, level in enumerate((0, 150, 40)):
        bench.relay_module("box").switch(number, True)
        assert (ozone.reading(), ozone.cabinet.gas_path) == (pytest.approx(level), "sample")
        bench.relay_module("box").switch(number, False)
        assert ozone.gas_path == "sample"
