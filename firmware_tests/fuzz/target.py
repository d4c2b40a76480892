"""Feeds arbitrary bytes, as replies, through a real driver, its framers and the core's conversion."""

import pickle
import tomllib

from agent.core import codes
from agent.station.basis import build_basis
from drivers.codecs.requests import BadReply, NoReply
from drivers.links.line import Line
from drivers.links.wire import Wire
from firmware_tests.conftest import ROOT
from firmware_tests.stations import simulated

EXAMPLES = {path.stem: path for path in sorted(ROOT.glob("config/instruments/*.toml"))}
SEPARATOR = b"\xfe\xfd"
MAX_POLLS = 4
MAX_EXCHANGES = 1000
MAX_STATE_GROWTH_BYTES = 8192


class ScriptedWire(Wire):
    def __init__(self, data):
        super().__init__()
        self.replies = data.split(SEPARATOR)
        self.exchanges = 0

    def connect(self, instrument):
        pass

    def exchange(self, instrument, request):
        self.exchanges += 1
        assert self.exchanges < MAX_EXCHANGES, "endless conversation"
        if not self.replies:
            raise NoReply("no reply")
        received = self.replies.pop(0)[: request.limit]
        length = request.framer(received)
        assert 0 <= length <= len(received)
        if not length:
            raise BadReply("reply cut short")
        return received[:length]


class Target:
    """`seed` is the simulator's real replies to two polls."""

    def __init__(self, name, folder):
        replies = []
        with simulated(folder, tomllib.loads(EXAMPLES[name].read_text("utf-8"))) as (station, _, _):
            self._instrument = station.instruments["it"]
            line = Line([self._instrument])
            exchange = line._wire.exchange
            line._wire.exchange = lambda *request: replies.append(exchange(*request)) or replies[-1]
            line.poll("it"), line.poll("it")
            line.close()
        self.seed = SEPARATOR.join(replies)
        self.protocol = self._instrument.protocol
        self._bases = {name: build_basis(station, channel) for name, channel in station.channels.items()}

    def __call__(self, data):
        """Returns how many readings had a value."""
        line = Line([self._instrument])
        wire = line._wire = ScriptedWire(data)
        driver = line._members["it"].driver
        size_before, with_a_value = len(pickle.dumps(driver)), 0
        for _ in range(MAX_POLLS):
            for name, reading in line.poll("it").items():
                sample = self._bases[name].sample(0, reading.text, reading.unit, reading.code, reading.cause)
                assert sample.code in codes.MEANINGS and len(sample.cause) < 300
                assert sample.value_nano is not None or sample.code not in codes.USABLE
                with_a_value += sample.value_nano is not None
            assert not line.state("it")["error"].startswith("driver error"), line.state("it")["error"]
            if not wire.replies:
                break
        assert len(pickle.dumps(driver)) < size_before + MAX_STATE_GROWTH_BYTES
        return with_a_value


def wired_examples():
    """Those that talk over a wire, by protocol."""
    by_protocol = {}
    for name, path in EXAMPLES.items():
        by_protocol.setdefault(
            tomllib.loads(path.read_text("utf-8"))["instruments"]["it"]["protocol"], []
        ).append(name)
    by_protocol.pop("iio", None)
    return by_protocol
