"""Fuzzed replies through a real driver, its framers, the Modbus link and the core. No port and no clock.

An input is a series of replies, parted by SEPARATOR. Each has a first byte of its own: if that is odd, a
Modbus reply is given a sound envelope, so that mutations get past the CRC and the transaction number.
"""

import tomllib
from collections import deque
from functools import partial
from pathlib import Path

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core import codes
from drivers.codecs.requests import BadReply, ModbusRead, NoReply, PollError
from drivers.links.modbus import ModbusUnit
from drivers.registry import PROTOCOLS, build_driver
from simulator import bench
from simulator.air import SyntheticAir
from simulator.analyser import Analyser
from simulator.channels import station_channels
from simulator.conversation import Conversation
from simulator.protocols.device import Parts
from simulator.protocols.modbus import crc

STATION_FILES = [
    path
    for path in sorted(Path(__file__).resolve().parents[2].glob("config/instruments/*.toml"))
    if tomllib.loads(path.read_text("utf-8"))["instruments"]["it"]["protocol"] != "iio"  # Has no wire.
]
SEPARATOR = b"\xfe<>\xfe"
_START_S = 1768780800
_MOST_REQUESTS = 200
_MOST_POLLS = 8
_MOST_FRAME_BYTES = 4096
_MOST_STATE_ITEMS = 65536
_ROUNDS_TO_SETTLE = 100


def state_size(value):
    """Characters and items reachable from a driver."""
    if isinstance(value, str | bytes | bytearray):
        return 1 + len(value)
    if isinstance(value, dict):
        return 1 + sum(map(state_size, value.values()))
    if isinstance(value, list | tuple | set | deque):
        return 1 + sum(map(state_size, value))
    return state_size(vars(value)) if hasattr(value, "__dict__") and not callable(value) else 1


def _frame(request, received):
    assert request.limit <= _MOST_FRAME_BYTES, "unbounded frame"
    received = received[: request.limit]
    request.framer(received[: len(received) // 2])  # Replies also come in pieces.
    length = request.framer(received)
    assert 0 <= length <= len(received), "the framer points outside what came"
    if not length:
        raise BadReply("reply cut short") if received else NoReply("no reply")
    return received[:length]


class Target:
    def __init__(self, path):
        self._description = tomllib.loads(path.read_text("utf-8"))
        station = load_station(path)
        self._instrument = station.instruments["it"]
        self._bases = {name: build_basis(station, channel) for name, channel in station.channels.items()}
        self._framing = PROTOCOLS[self._instrument.protocol].modbus_framing
        self.codec = PROTOCOLS[self._instrument.protocol].module
        self.new_driver = partial(build_driver, self._instrument)

    def run(self, data):
        """The samples of the polls that succeeded. Any exception is a finding."""
        driver = self.new_driver()
        samples = self._play(driver, data)
        for sample in samples:
            assert sample.code in codes.MEANINGS and len(sample.cause) < 300
            assert sample.value_nano is not None or sample.code not in codes.USABLE
        size = state_size(driver)
        assert size <= _MOST_STATE_ITEMS, "unbounded state"
        if self._size_after(driver, data, 1) > size:
            settled = self._size_after(driver, data, _ROUNDS_TO_SETTLE)
            assert self._size_after(driver, data, _ROUNDS_TO_SETTLE) < settled + _ROUNDS_TO_SETTLE, (
                "unbounded state"
            )
        return samples

    def seeds(self):
        """The simulated instrument's replies to two polls, in each of its states."""
        states = [("gas_path", path) for path in ("sample", "zero", "span")]
        return [self._record(*state) for state in (*states, ("service", True), ("alarm", True))]

    def _size_after(self, driver, data, rounds):
        for _ in range(rounds):
            self._play(driver, data)
        return state_size(driver)

    def _play(self, driver, data):
        replies = deque(data.split(SEPARATOR))

        def reply_to(request):
            reply = replies.popleft() if replies else b""
            return self._seal(request.data, reply[1:]) if reply and reply[0] & 1 else reply[1:]

        samples = []
        for _ in range(_MOST_POLLS):
            if replies:
                samples += self._poll(driver, reply_to)
        return samples

    def _seal(self, request, reply):
        if self._framing == "rtu":
            return reply[:-2] + crc(reply[:-2])
        if self._framing == "tcp":
            return request[:4] + len(reply[6:]).to_bytes(2, "big") + reply[6:]
        return reply

    def _poll(self, driver, reply_to):
        try:
            readings = self._converse(driver.poll(), lambda request: _frame(request, reply_to(request)))
        except PollError:
            driver.forget()
            return []
        return [
            basis.sample(_START_S, each.text, each.unit, each.code, each.cause)
            for basis, each in ((self._bases[name], readings[name]) for name in self._instrument.inputs)
        ]

    def _converse(self, steps, exchange):
        unit = self._framing and ModbusUnit(self._framing, self._instrument.address)
        reply = None
        for _ in range(_MOST_REQUESTS):
            try:
                request = steps.send(reply)
            except StopIteration as finished:
                return finished.value
            try:
                reply = unit.read(request, exchange) if isinstance(request, ModbusRead) else exchange(request)
            except NoReply:
                if not getattr(request, "optional", False):
                    raise
                reply = None
        raise AssertionError("endless conversation")

    def _record(self, attribute, state):
        now_s = _START_S
        settings = self._description["instruments"]["it"]
        device = bench.PROTOCOLS[settings["protocol"]](
            Parts(
                settings,
                list(station_channels(self._description).values()),
                lambda channel, cabinet: Analyser(channel, SyntheticAir(), lambda: now_s, cabinet),
            )
        )
        for analyser in device.analysers.values():
            setattr(analyser, attribute, state)
        conversation, driver, replies = Conversation({"it": device}), self.new_driver(), []

        def reply_to(request):
            replies.append(conversation.hear(request.data) if request.data else device.unprompted())
            return replies[-1]

        for _ in range(2):
            now_s += 3600
            self._poll(driver, reply_to)
        return SEPARATOR.join(b"\x01" + reply for reply in replies)
