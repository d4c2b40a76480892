from contextlib import closing, contextmanager

import pytest

from drivers.codecs.requests import BadReply, ModbusWrite, PollError
from drivers.links.line import Line
from drivers.links.modbus import ModbusUnit
from firmware_tests.drivers.peers import instrument
from firmware_tests.stations import describe, simulated
from userfiles.errors import InputError

OFF = {"zero": False, "span": False, "pump": False}
PORTS = {"dcon": "valves.tty", "modbus-rtu": "valves.tty", "modbus-tcp": "tcp://127.0.0.1:5021"}
every_protocol = pytest.mark.parametrize("protocol", PORTS)


@contextmanager
def valves(folder, protocol):
    table = {"protocol": protocol, "port": PORTS[protocol], "relays": {"zero": 0, "span": 1, "pump": 7}}
    with (
        simulated(folder, describe(instruments={"valves": table | {"timeout_seconds": 0.5}})) as (
            station,
            bench,
            _,
        ),
        closing(Line([station.instruments["valves"]])) as line,
    ):
        yield line, bench, lambda **wanted: line.act("valves", lambda driver: driver.set_relays(wanted))


@every_protocol
@pytest.mark.parametrize("echoes", [False, True])
def test_off_comes_before_on_and_other_relays_stay(tmp_path, protocol, echoes):
    with valves(tmp_path, protocol) as (line, bench, switch):
        if echoes:
            bench.set_fault("valves", "echo")
        switch(zero=True, pump=True)
        changes = []
        bench.relay_module("valves").listeners.append(changes.append)
        states = switch(span=True, zero=False)
        assert changes == [OFF | {"pump": True}, OFF | {"pump": True, "span": True}]
        assert line.poll("valves") == {}
        assert states == changes[-1] == bench.relays("valves")
        assert line.act("valves", lambda driver: driver.read_relays()) == states


@every_protocol
def test_a_stuck_or_undeclared_relay_opens_nothing(tmp_path, protocol):
    with valves(tmp_path, protocol) as (_, bench, switch):
        switch(zero=True)
        bench.relay_module("valves").stuck.add(0)
        with pytest.raises(PollError, match="zero reads back on"):
            switch(zero=False, span=True)
        with pytest.raises(PollError, match="declared"):
            switch(span=True, vent=True)
        assert bench.relays("valves") == OFF | {"zero": True}


@every_protocol
def test_a_silent_module_is_seen_and_recovers(tmp_path, protocol):
    with valves(tmp_path, protocol) as (line, bench, switch):
        bench.set_silent("valves", True)
        line.poll("valves")
        assert line.state("valves")["state"] == "down"
        with pytest.raises(PollError):
            switch(zero=True)
        bench.set_silent("valves", False)
        assert switch(span=True) == OFF | {"span": True}


def test_coil_write_of_the_specification():
    """MODBUS Application Protocol V1.1b3, 6.5."""
    sent = []
    unit = ModbusUnit("tcp", 1)
    assert (
        unit.write(ModbusWrite(172, True), lambda request: sent.append(request.data) or request.data) is None
    )
    assert sent[0][7:] == bytes.fromhex("0500ACFF00")
    with pytest.raises(BadReply):
        unit.write(ModbusWrite(172, True), lambda request: request.data[:-2] + b"\0\0")


@pytest.mark.parametrize(
    "keys, cause",
    [
        ('protocol="modbus-rtu", model="teledyne-t400", relays={zero=200}', "can adjust it"),
        ('protocol="modbus-rtu", relays={zero=1, span=1}', "already"),
        ('protocol="dcon", relays={zero=8}', "at most 7"),
        ('protocol="clink", model="thermo-49i", relays={zero=0}', "relays"),
    ],
)
def test_wrong_relays(keys, cause):
    with pytest.raises(InputError, match=cause):
        instrument(f'port="COM3", {keys}', {})


def test_relays_under_micropython(micropython):
    source = """
from drivers.codecs.dcon import DconDriver
settings = dict(address=21, checksum=False, input_count=8, ranges="", inputs={}, relays={"a": 2})
steps = DconDriver(settings).set_relays({"a": True})
try:
    for reply in (None, b"!000000\\r", b">\\r", b"!040000\\r"):
        print(steps.send(reply).data.decode().strip())
except StopIteration as finished:
    print(finished.value)
"""
    assert micropython(source).splitlines() == ["$156", "#151201", "$156", "{'a': True}"]
