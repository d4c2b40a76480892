"""Every example instrument against every fault: a sample is missing, coded or right, and polling recovers."""

import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from agent.config.basis import build_basis
from agent.core import codes
from agent.core.exact import NANO
from drivers.codecs.requests import NoReply
from drivers.links.line import Line
from drivers.links.wire import Wire
from drivers.registry import PROTOCOLS
from firmware_tests.stations import merged, simulated, wait_for
from simulator.faults import KINDS

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parents[2].glob("config/instruments/*.toml"))}
PORTS = {"pty": "it.tty", "tcp": "tcp://127.0.0.1:5020"}
TIMEOUT_S = 0.12
PATIENCE_S = 20
NOISE = (0x00, 0xFF, 0xEF)
# The last field says whether the right value must come through while the fault lasts.
CASES = [
    ("silent", {}, False),
    ("late", {"seconds": 1.5 * TIMEOUT_S}, False),
    ("late", {"seconds": 2.5 * TIMEOUT_S}, False),
    ("split", {"seconds": 0.001, "length": 3}, True),
    ("echo", {}, True),
    ("garble", {}, False),
    ("truncate", {}, False),
    ("unrequested", {}, False),
    ("trickle", {}, False),
    ("flood", {"length": 50_000}, False),
    ("half_open", {}, False),
    ("hang_up", {}, False),
    ("replug", {}, False),
]
# What servers and lines do all the time. `test_link_habits.py` demands a value from every poll.
HABITS = {
    "greeting at once": {"greeting": {}},
    "greeting later": {"greeting": {"seconds": 0.05}},
    "greeting after the request": {"greeting": {"seconds": 0.4}},
    "telnet": {"telnet": {}, "greeting": {}},
    "deaf": {"deaf": {"seconds": 1}},
    "zero before": {"zero_before": {}},
    "zeros around an echo": {"zero_before": {}, "zero_after": {}, "echo": {}},
    "closes at once": {"close_after_reply": {}},
    "closes later": {"close_after_reply": {"seconds": 0.05}},
    "greets and closes": {"greeting": {"seconds": 0.05}, "close_after_reply": {}},
}
MBAP_AND_FUNCTION_BYTES = 9


class SteadyAir:
    """A different level for each channel, so that one cannot pass for another."""

    LEVELS = {"NO": 49.88, "NO2": 133.84, "NOx": 210.32, "O3": 88.0, "SO2": 61.0, "CO": 2.9}
    LEVELS |= {"PM10": 47.0, "PM2.5": 31.0, "PM1": 19.0}

    def value(self, channel, time_s):
        return self.LEVELS.get(channel.pollutant, 1.0)

    def mean(self, channel, start_s, end_s):
        return self.value(channel, start_s)


class Rig:
    def __init__(self, station, bench, line):
        self.instrument = station.instruments["it"]
        self.bench = bench
        self.line = line
        self.bases = {name: build_basis(station, channel) for name, channel in station.channels.items()}
        self.gases = [name for name in self.bases if bench.analyser(name).channel.pollutant]
        self.gases = self.gases or list(self.bases)
        self.right = wait_for(lambda: self.complete(self.usable(line)), PATIENCE_S)
        for name, value in self.right.items():
            assert value == pytest.approx(bench.true_value(name, time.time()), rel=0.03), name

    def usable(self, line):
        readings = line.poll("it")
        samples = {
            name: self.bases[name].sample(0, r.text, r.unit, r.code, r.cause) for name, r in readings.items()
        }
        return {n: samples[n].value_nano / NANO for n in self.gases if samples[n].code in codes.USABLE}

    def complete(self, values):
        return values if len(values) == len(self.gases) else None

    def poll_is_whole(self, line=None):
        values = self.usable(line or self.line)
        assert values.items() <= self.right.items(), "a wrong value"
        return bool(self.complete(values))

    @property
    def has_no_checksum_of_its_own(self):
        """Modbus TCP leaves that to TCP, which delivers no damaged byte."""
        return PROTOCOLS[self.instrument.protocol].modbus_framing == "tcp"


@contextmanager
def rig_for(example, port, folder):
    changes = {"instruments": {"it": {"port": PORTS[port], "timeout_seconds": TIMEOUT_S, "pause_seconds": 0}}}
    description = merged(tomllib.loads(EXAMPLES[example].read_text("utf-8")), changes)
    clock = SimpleNamespace(now_s=time.time)
    with (
        simulated(folder, description, clock, air=SteadyAir(), ideal=True) as (station, bench, _),
        closing(Line(station.instruments.values())) as line,
    ):
        yield Rig(station, bench, line)


def try_fault(rig, kind, parameters, is_harmless):
    if kind == "garble" and rig.has_no_checksum_of_its_own:
        parameters = {"position": 1, "byte": 0xEF}
    # A harmless fault is no race against the short timeout, which a loaded machine would lose.
    object.__setattr__(rig.instrument, "timeout_seconds", 3 if is_harmless else TIMEOUT_S)
    rig.bench.set_fault("it", kind, **parameters)
    whole = [rig.poll_is_whole() for _ in range(3)]
    if is_harmless:
        wait_for(rig.poll_is_whole, PATIENCE_S)
    elif kind in ("silent", "half_open", "hang_up"):
        assert not whole[-1], "a value was carried over"
    rig.bench.clear_faults("it")
    for _ in range(2):
        wait_for(rig.poll_is_whole, PATIENCE_S)


def try_faults(example, port, folder):
    with rig_for(example, port, folder) as rig:
        for case in CASES:
            try:
                try_fault(rig, *case)
            except AssertionError as error:
                raise AssertionError(f"{case[:2]}: {error}; {rig.line.state('it')}") from error


def is_on_a_wire(example):
    return tomllib.loads(EXAMPLES[example].read_text("utf-8"))["instruments"]["it"]["protocol"] != "iio"


WIRED = [example for example in EXAMPLES if is_on_a_wire(example)]


@pytest.fixture(scope="module")
def trials(request, tmp_path_factory):
    """Trials mostly wait, so those of all the selected tests run side by side."""
    selected = [
        (item.callspec.params["example"], item.callspec.params["port"])
        for item in request.session.items
        if "trials" in item.fixturenames
    ]
    with ThreadPoolExecutor(72) as pool:
        yield {key: pool.submit(try_faults, *key, tmp_path_factory.mktemp("wire")) for key in selected}


def test_every_kind_of_fault_and_every_protocol_is_tried():
    assert {case[0] for case in CASES} | {kind for habit in HABITS.values() for kind in habit} == set(KINDS)
    tried = {tomllib.loads(p.read_text("utf-8"))["instruments"]["it"]["protocol"] for p in EXAMPLES.values()}
    assert tried >= {name for name, protocol in PROTOCOLS.items() if not protocol.is_on_board} - {"iio"}


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("example", WIRED)
def test_faults(trials, example, port):
    trials[example, port].result()


class Playback(Wire):
    """Answers at once from a list of frames."""

    def __init__(self, frames):
        super().__init__()
        self._frames = iter(frames)

    def connect(self, instrument):
        pass

    def exchange(self, instrument, request, is_repeatable=False):
        frame = next(self._frames, b"")
        if length := request.framer(frame[: request.limit]):
            return frame[:length]
        raise NoReply("no reply")


def record_first_poll(rig):
    frames = []
    with closing(Line([rig.instrument])) as line:
        exchange = line._wire.exchange

        def recording(*arguments):
            frames.append(b"")
            frames[-1] = exchange(*arguments)
            return frames[-1]

        line._wire.exchange = recording
        return rig.poll_is_whole(line) and frames


@pytest.mark.parametrize("example", WIRED)
def test_noise_at_each_position_and_a_cut_at_each_length(example, tmp_path):
    def play(frames):
        line = Line([rig.instrument])
        line._wire = Playback(frames)
        is_whole = rig.poll_is_whole(line)
        assert "driver error" not in line.state("it")["error"]
        return is_whole

    with rig_for(example, "tcp", tmp_path) as rig:
        frames = wait_for(lambda: record_first_poll(rig), PATIENCE_S)
    assert play(frames)
    for index, frame in enumerate(frames):
        for position in range(len(frame)):
            damaged = [frame[:position]]
            if position < MBAP_AND_FUNCTION_BYTES or not rig.has_no_checksum_of_its_own:
                damaged += [frame[:position] + bytes([byte]) + frame[position + 1 :] for byte in NOISE]
            for bad in damaged:
                play([*frames[:index], bad, *frames[index + 1 :]])
