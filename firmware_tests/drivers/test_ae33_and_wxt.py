import random
from pathlib import Path

import pytest

from drivers.codecs import magee_ae33, vaisala_wxt
from drivers.codecs.requests import BadReply
from drivers.registry import build_driver
from firmware_tests.drivers.peers import converse
from firmware_tests.stations import make_station
from userfiles.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "config/instruments"
# The example of the AE33 user's manual 1.55, page 106.
LINE = (
    "2012/09/21 00:34:00 60 890416 524323 709193 823296 573862 756304 884844 619592 789142 822391 673266 "
    "816066 792706 686925 828401 738101 718325 841075 789053 722690 833686 3325 1674 4999 101325 21.11 -1 30 "
    "40 0 0 10 10 00000 0 1150 1290 1242 1166 1248 1215 1150 1231 1190 1146 1196 1175 1214 1195 1234 1144 "
    "1114 1139 1180 1225 1174 0.00133 0.00095 0.00092 0.00080 0.00057 -0.00024 -0.00025 12 1 2 0 20.0 45 "
    "1090 21.1"
)
# From the WXT530 Series User Guide.
WXT = {
    b"0r1Goe\r\n": b"0r1,Sn=0.1M,Sm=0.1M,Sx=0.1MGOG\r\n",
    b"0r2Gje\r\n": b"0r2,Ta=22.7C,Ua=55.5P,Pa=1004.7H@Fn\r\n",
    b"0r3Kid\r\n": b"0r3,Rc=0.00M,Rd=0s,Ri=0.0MIlm\r\n",
}


def driver(folder, example, **changes):
    station = make_station(folder, (EXAMPLES / f"{example}.toml").read_text(), **changes)
    return build_driver(station.instruments["it"])


def line(changes):
    return " ".join(str(changes.get(n, text)) for n, text in enumerate(LINE.split())).encode() + b"\r\n"


def poll(driver, frame):
    return converse(driver, lambda request: frame[: request.framer(frame)])


@pytest.mark.parametrize("form", ["{}\r", "{}\r\n", "\n{}\r", "AE33>AE33>{}\r\nAE33>"])
def test_the_manuals_ae33_line(tmp_path, form):
    more = {"UV": ("bc_370nm", "ng/m³"), "Q": ("flow", "ml/min"), "T": ("reference_temperature", "°C")}
    channels = {name: {"instrument": "it", "parameter": p, "unit": u} for name, (p, u) in more.items()}
    readings = poll(driver(tmp_path, "magee-ae33", channels=channels), form.format(LINE).encode())
    assert {name: r.text for name, r in readings.items()} == {
        "BC": "1139",
        "UV": "1242",
        "Q": "4999",
        "T": "21.11",
    }
    assert (readings["BC"].code, readings["BC"].stamp) == ("A", "2012-09-21T00:34:00")


def test_every_ae33_status_that_is_not_ambient_air_is_unusable(tmp_path):
    ae33 = driver(tmp_path, "magee-ae33")
    chance = random.Random(1)
    for status in (
        *(1 << n for n in range(17)),
        384,
        *(chance.getrandbits(17) & chance.getrandbits(17) for _ in range(400)),
    ):
        is_bad = status & 0x1C47 or status & 0x30 in (16, 48) or status & 0x180 == 384
        assert (poll(ae33, line({32: status}))["BC"].code not in "AW") == bool(is_bad), status


@pytest.mark.parametrize(
    "changes, code, cause",
    [
        ({32: 289}, "M", "tape advance or warm-up"),
        ({32: 2048}, "Z", "clean air test"),
        ({32: 3072}, "M", "tape change"),
        ({32: 32}, "W", "LED calibration error on some channels"),
        (dict.fromkeys(range(38, 59), 0), "D", "no measurement: every concentration is 0"),
        ({55: 0}, "A", ""),
        ({2: 1}, "B", "the timebase is 1 s, unlike timebase_seconds"),
    ],
)
def test_an_ae33_cause_names_the_state(tmp_path, changes, code, cause):
    reading = poll(driver(tmp_path, "magee-ae33"), line(changes))["BC"]
    assert (reading.code, reading.cause) == (code, cause)


@pytest.mark.parametrize(
    "text",
    [LINE[1:], " ".join(LINE.split()[:66]), LINE + LINE, LINE[:90] + LINE, LINE.replace("09/21", "21/09")],
)
def test_a_broken_ae33_line_is_refused(text):
    with pytest.raises(BadReply):
        magee_ae33.decode_record(text.encode() + b"\r")


def test_a_repeated_line_of_one_second_is_no_sample(tmp_path):
    ae33 = driver(tmp_path, "magee-ae33", instruments={"it": {"timebase_seconds": 1}})
    times = ("00:34:00", "00:34:00", "00:34:10")
    assert [poll(ae33, line({1: time, 2: 1}))["BC"].code for time in times] == ["A", "N", "A"]


def test_the_guides_wxt_frames(tmp_path):
    readings = converse(driver(tmp_path, "vaisala-wxt"), lambda request: WXT[request.data])
    texts = {name: reading.text for name, reading in readings.items()}
    assert texts == {"WS": "0.1", "WD": None, "T": "22.7", "RH": "55.5", "P": "1004.7", "RAIN": "0.0"}
    assert readings["WD"].cause == "the sensor is not set to send Dm"


@pytest.mark.parametrize(
    "body, codes, cause",
    [
        (b"0r1,Dn=000#,Dm=106#,Dx=182#,Sn=1.1#,Sm=4.0#,Sx=6.6#", "DD", "marks Sm as invalid"),
        (b"0r1,Dm=106#,Sm=0.0M", "AN", ""),
        (b"0r1,Dm=106D,Sm=14.4K", "BA", "sends km/h, but the channel is in m/s"),
        (b"0tX,Unable to measure error", "DD", "Unable to measure error"),
    ],
)
def test_wxt_validity_is_by_value(tmp_path, body, codes, cause):
    replies = WXT | {b"0r1Goe\r\n": body + vaisala_wxt.crc(body) + b"\r\n"}
    readings = converse(driver(tmp_path, "vaisala-wxt"), lambda request: replies[request.data])
    assert readings["WS"].code + readings["WD"].code + readings["T"].code == codes + "A"
    assert cause in readings["WS"].cause


@pytest.mark.parametrize(
    "body, cause",
    [
        (b"0r1,Dn=0m=032D,Dn=1D", "garbled"),
        (b"1r1,Sm=1.0M", "address 1, not 0"),
        (b"0r2,Ta=1.0C", "another request"),
    ],
)
def test_a_foreign_wxt_reply_is_refused(body, cause):
    with pytest.raises(BadReply, match=cause):
        vaisala_wxt.decode_reply("0", 1, body + vaisala_wxt.crc(body) + b"\r\n")


def test_a_changed_wxt_digit_is_seen():
    with pytest.raises(BadReply, match="checksum"):
        vaisala_wxt.decode_reply("0", 2, WXT[b"0r2Gje\r\n"].replace(b"22.7", b"23.7"))


@pytest.mark.parametrize(
    "example, channels, cause",
    [
        ("vaisala-wxt", {"RAIN": {"parameter": "rain_total", "unit": "mm"}}, "running total"),
        ("vaisala-wxt", {"WS": {"parameter": "gust"}}, "is an extreme"),
        ("vaisala-wxt", {"WD": {"unit": "rad"}}, "set in the sensor: deg"),
        ("vaisala-wxt", {"WS": {"direction": True}}, "no direction"),
        ("magee-ae33", {"BC": {"input_unit": "ug/m3"}}, "known from the protocol"),
        ("magee-ae33", {"BC": {"update_seconds": 0}}, "timebase_seconds"),
        ("magee-ae33", {"PM10": {"instrument": "it"}}, "does not measure PM10"),
    ],
)
def test_a_channel_that_would_be_wrong_is_refused(tmp_path, example, channels, cause):
    with pytest.raises(InputError, match=cause):
        driver(tmp_path, example, channels=channels)
