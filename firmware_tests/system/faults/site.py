"""The simulated station: its files, its air and the wires to its instruments."""

import tomllib

from simulator.bench import Bench
from simulator.conversation import Conversation

STATION = "FR04143"
START_S = 1768816800  # 2026-01-19T10:00:00Z
TICK_S = 60
PERIOD_S = 300
SPAN_PPB = 400
# What an analyser shows while someone works on it.
OPENED_PPB = 300
_RISING_TICKS = 200

# SO2 is behind relays, of which its analyser knows nothing. O3 has a valve of its own.
STATION_FILE = f"""
[station]
id = "{STATION}"
sample_seconds = {TICK_S}
period_seconds = {PERIOD_S}

[instruments.sulphur]
model = "thermo-43i"
protocol = "clink"
port = "sulphur.tty"
ask = {{ gas_mode = false }}

[instruments.ozone]
model = "thermo-49i"
protocol = "clink"
port = "ozone.tty"

[instruments.box]
protocol = "dcon"
port = "box.tty"
address = 2
relays = {{ zero = 0, span = 1 }}

[channels.SO2]
instrument = "sulphur"
fmul = -1

[channels.O3]
instrument = "ozone"
fmul = -1

[sequences.SO2]
instrument = "sulphur"
relays = {{ instrument = "box", zero = ["zero"], span = ["span"] }}
recovery_seconds = 60
steps = [
  {{ gas = "zero", seconds = 120, measure_seconds = 120 }},
  {{ gas = "span", seconds = 180, measure_seconds = 120, expected = {{ SO2 = {SPAN_PPB} }} }},
]

[sequences.O3]
instrument = "ozone"
recovery_seconds = 60
steps = [
  {{ gas = "zero", seconds = 120, measure_seconds = 120 }},
  {{ gas = "span", seconds = 180, measure_seconds = 120, expected = {{ O3 = {SPAN_PPB} }} }},
]

[uplink]
url = "http://127.0.0.1:8700"
token_file = "post.token"
"""
POST_FILE = f"""
[post]
listen = "127.0.0.1:8700"
data_dir = "post-data"

[stations.{STATION}]
token_file = "post.token"
"""
_DESCRIPTION = tomllib.loads(STATION_FILE)


class RisingAir:
    """It rises by 1 µg/m³ at each tick, so a value tells when it was really measured."""

    def value(self, _channel, time_s):
        return 100.0 + min((time_s - START_S) // TICK_S, _RISING_TICKS)


def make_bench(folder, now_s):
    (folder / "station.toml").write_text(STATION_FILE)
    (folder / "post.toml").write_text(POST_FILE)
    (folder / "post.token").write_text("a-token-for-the-tests-only-0123456789")
    return Bench(_DESCRIPTION, folder, now_s, RisingAir(), ideal=True)


class Cable:
    """A transport straight to a simulated instrument. Every byte of its protocol still passes."""

    def __init__(self, bench, scheduler, instrument):
        devices = next(each for each in bench._devices_at.values() if instrument.name in each)
        self._conversation = Conversation(devices)
        self._scheduler = scheduler
        self._reply = b""

    def send(self, data):
        self._scheduler.process.check_alive()
        self._reply += self._conversation.hear(data)

    def receive(self, wait_seconds):
        self._scheduler.wait(lambda: self._reply, wait_seconds, is_exact=True)
        reply, self._reply = self._reply, b""
        return reply

    def close(self):
        pass
