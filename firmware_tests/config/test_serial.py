"""The `serial` key of an instrument and of a channel."""

import pytest

from agent.config.station import load_station
from userfiles.errors import InputError

STATION = """
[station]
id = "S"
[instruments.ozone]
protocol = "clink"
model = "thermo-49i"
port = "tcp://127.0.0.1:9880"
{instrument}
[channels.O3]
instrument = "ozone"
{channel}
[sequences.visit]
instrument = "ozone"
test = "check"
manual = true
expected = {{ O3 = 100 }}
"""


def load(tmp_path, instrument="", channel=""):
    path = tmp_path / "station.toml"
    path.write_text(STATION.format(instrument=instrument, channel=channel))
    return load_station(path)


@pytest.mark.parametrize(
    ("instrument", "channel", "serial"),
    [
        ("", "", None),
        ('serial = " CM 0812 "', "", "CM 0812"),
        ("serial = 1170", "", "1170"),
        ("", 'serial = "B"', "B"),
        ('serial = "A"', 'serial = "B"', "B"),
        (f'serial = "{"7" * 64}"', "", "7" * 64),
    ],
)
def test_a_channel_and_its_plans_know_the_serial(tmp_path, instrument, channel, serial):
    station = load(tmp_path, instrument, channel)
    assert station.channels["O3"].serial == serial
    for plan in (station.sequences["visit"], *station.noticed):
        assert (plan["channels"]["O3"]["instrument"], plan["channels"]["O3"]["serial"]) == ("ozone", serial)


@pytest.mark.parametrize("value", ['" "', '"a\\tb"', "true", "1.5", "-3", "[1]", f'"{"7" * 65}"'])
def test_a_bad_serial_is_refused_with_its_place(tmp_path, value):
    with pytest.raises(InputError, match=r"instruments\.ozone\.serial"):
        load(tmp_path, f"serial = {value}")
