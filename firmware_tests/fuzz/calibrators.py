"""Fuzzed replies through the calibrators' drivers and the HTTP link. Inputs are as in `target`."""

import math
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from agent.config.station import load_station
from drivers.codecs.requests import PollError
from drivers.links.http import read_reply
from drivers.registry import CALIBRATORS, build_driver
from firmware_tests.fuzz.target import SEPARATOR, _frame
from simulator.conversation import Conversation
from simulator.protocols import calibrators
from simulator.protocols.device import Parts

_STATION = load_station(Path(__file__).resolve().parents[2] / "config/stations/calibrators.toml")


class CalibratorTarget:
    def __init__(self, name, ppb):
        self._instrument = _STATION.instruments[name]
        self._setpoint = {"ppb": ppb, "stored": None}
        self.codec = CALIBRATORS[self._instrument.model][0]

    def new_driver(self):
        return build_driver(self._instrument)

    def run(self, data):
        """What the calibrator is taken to deliver."""
        replies = deque(data.split(SEPARATOR))
        with suppress(PollError):
            delivery = self._converse(lambda _: replies.popleft() if replies else b"")
            assert len(delivery.fault) < 300 and all(map(math.isfinite, (delivery.ppb or {}).values()))
            return delivery.ppb

    def seeds(self):
        model = self._instrument.model
        conversation = Conversation({"it": calibrators.CALIBRATORS[model](Parts({"model": model}, [], None))})
        replies = []
        self._converse(lambda request: replies.append(conversation.hear(request.data)) or replies[-1])
        return [SEPARATOR.join(replies)]

    def _converse(self, reply_to):
        def whole_step(driver):
            yield from driver.generate(self._setpoint)
            delivery = yield from driver.read_delivery(self._setpoint)
            yield from driver.stand_by()
            yield from driver.read_activity()
            return delivery

        steps, reply = whole_step(self.new_driver()), None
        while True:
            try:
                request = steps.send(reply)
            except StopIteration as finished:
                return finished.value
            reply = _frame(request, reply_to(request))


class Played:
    """A connection that gives these pieces, and is then closed."""

    def __init__(self, *pieces):
        self._pieces = deque(pieces)

    def receive(self, _wait_seconds):
        if not self._pieces:
            raise ConnectionError("closed")
        return self._pieces.popleft()


class HttpTarget:
    codec = "http"

    def new_driver(self):
        """The link has no driver."""

    def run(self, data):
        with suppress(PollError):
            reply = read_reply(Played(*data.split(SEPARATOR)), time.monotonic() + 60, 4096)
            assert len(reply.body) <= 4096
            return reply.body

    def seeds(self):
        return [
            b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}",
            b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n",
        ]


CALIBRATOR_TARGETS = {
    "t700": CalibratorTarget("diluter", {"NO": 400, "O3": 200}),
    "49i-ps": CalibratorTarget("ozone_standard", {"O3": 200}),
    "http": HttpTarget(),
}
