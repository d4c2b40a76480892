import json
import random
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from drivers.codecs.bayern_hessen import data_request, decode_reply, reply_length
from drivers.codecs.requests import BadReply
from drivers.instrument import ChannelRequest
from drivers.links.line import Line
from drivers.registry import build_driver, check_sharing, configure
from firmware_tests.stations import simulated
from userfiles.errors import InputError
from userfiles.settings import Table

NOT_SENT = {b"\x02ST843 K\x0352": "polling never commands", b"\x02ST005 N\r": "polling never commands"}


def reply(*blocks):
    return f"\x02MD{len(blocks):02d} {''.join(b + ' 001 000000 ' for b in blocks)}\r".encode()


def table(**keys):
    return Table({"protocol": "bayern-hessen", "port": "it.tty", **keys}, Path("station.toml"))


def driver_for(channel, **keys):
    request = ChannelRequest("CO", "CO", Table(channel, Path("station.toml")))
    return build_driver(configure("it", table(**keys), [request]))


def poll(driver, *blocks):
    steps = driver.poll()
    next(steps)
    with pytest.raises(StopIteration) as done:
        steps.send(reply(*blocks))
    return done.value.value["CO"]


@pytest.mark.parametrize(
    ("keys", "status", "cause"),
    [
        ({"model": "teledyne-t300"}, "60 05", "sample flow, source alarm, status 6005"),
        ({"model": "teledyne-t300", "warning_mask": 4}, "60 04", "alarm, status 6004"),
        ({"status_map": "grimm"}, "00 02", "flow alarm, status 0002"),
        ({"status_map": "horiba"}, "00 02", "alarm, status 0002"),
    ],
)
def test_a_cause_names_the_makers_alarm(keys, status, cause):
    assert poll(driver_for({"block": 1}, **keys), f"001 +2578+01 {status}").cause == cause


def wire(text):
    return text.encode().decode("unicode_escape").encode("latin-1")


def test_published_frames(reference_data):
    lines = (reference_data / "protocols/frames.jsonl").read_text("utf-8").splitlines()
    rows = [row for row in map(json.loads, lines) if row["protocol"] == "bayern-hessen"]
    assert len(rows) >= 8
    for row in rows:
        if row["request"] and (request := wire(row["request"])) not in NOT_SENT:
            framing = "cr" if request.endswith(b"\r") else "bcc"
            assert data_request(row["expected"].get("address"), framing) == request
        if row["reply"]:
            frame, expected = wire(row["reply"]), row["expected"]["blocks"]
            if not row["request"]:  # Only the blocks were kept.
                frame = b"\x02MD%02d %s\r" % (len(expected), frame)
            assert [reply_length(frame[: n + 1]) for n in range(len(frame))] == [0] * (len(frame) - 1) + [
                len(frame)
            ]
            assert [(b.id, float(b.value), *divmod(b.status, 256)) for b in decode_reply(frame)] == [
                (b["id"], b["value"], b["operating"], b["error"]) for b in expected
            ]
        if row["expected"].get("checksum_ok"):
            chance = random.Random(1)
            for position in range(len(frame)):
                damaged = bytearray(frame)
                damaged[position] ^= chance.randrange(1, 256)
                if length := reply_length(bytes(damaged)):
                    with pytest.raises(BadReply):
                        decode_reply(bytes(damaged[:length]))


@pytest.mark.parametrize(
    ("keys", "block", "expected"),
    [
        ({}, "+0000+00 00 00", (None, None, "N")),
        ({}, "-5384+06 04 00", ("-5.384E+06", None, "B")),
        ({"model": "horiba-apma370"}, "+0000+00 00 FF", (None, None, "D")),
        ({"model": "horiba-apma370"}, "+0000+00 00 00", ("0.000E+00", None, "A")),
        ({"model": "teledyne-t300"}, "+4567-02 64 00", ("4.567E-02", "ppm", "Z")),
        ({"status_map": "grimm"}, "+4567+01 F9 00", ("4.567E+01", None, "A")),
        ({"status_map": "grimm"}, "+4567+01 04 00", ("4.567E+01", None, "M")),
        ({"warning_mask": 4}, "+4567+01 00 04", ("4.567E+01", None, "W")),
    ],
)
def test_status_maps(keys, block, expected):
    reading = poll(driver_for({"block": 1}, **keys), "001 " + block)
    assert (reading.text, reading.unit, reading.code) == expected


@pytest.mark.parametrize(
    ("place", "after"), [({"block": 1}, (None, "B")), ({"block_id": 1}, ("1.000E+00", "W"))]
)
def test_a_change_of_blocks_is_noticed_even_after_a_failure(place, after):
    blocks = ["001 +1000+00 00 00", "002 +2000+00 00 00"]
    driver = driver_for(place)
    assert poll(driver, *blocks).code == "A"
    driver.forget()
    for changed in (blocks[::-1], blocks[:1]):
        reading = poll(driver, *changed)
        assert (reading.text, reading.code) == after
    assert poll(driver, *blocks).code == "A"


def test_a_shared_line_needs_addresses():
    tables = {"a": table(address=1), "b": table()}
    with pytest.raises(InputError, match="both would answer"):
        check_sharing([configure(name, each, []) for name, each in tables.items()], tables)


@pytest.mark.parametrize(("example", "codes"), [("horiba-apma370", "ABD"), ("teledyne-t200", "ACD")])
def test_states_of_the_simulator(example, codes, tmp_path):
    path = Path(__file__).parents[2] / f"config/instruments/{example}-bayern.toml"
    description = tomllib.loads(path.read_text("utf-8"))
    description["instruments"]["it"]["port"] = "tcp://127.0.0.1:5020"
    with (
        simulated(tmp_path, description) as (station, bench, _),
        closing(Line(station.instruments.values())) as line,
    ):
        name = next(iter(station.channels))
        analyser = bench.analyser(name)
        analyser.shows = 25.78
        for code, gas_path, alarm in zip(codes, ("sample", "span", "sample"), (False, False, True)):
            analyser.gas_path, analyser.alarm = gas_path, alarm
            reading = line.poll("it")[name]
            assert (reading.text, reading.code) == ("2.578E+01", code)


def test_under_micropython(micropython):
    source = f"""
from drivers.codecs.bayern_hessen import *
block = decode_reply({reply("001 +2578+01 03 04")!r})[0]
status_map = {{"ignore_mask": 0, "unit_in_status": False, "zero_is_no_value": False}}
status_map.update({{mask[0]: 0 for mask in MASKS}})
reading = interpret(block, status_map)
print(data_request(97, "bcc")[-2:].decode(), reading.text, reading.code, reading.cause)
"""
    assert micropython(source).strip() == "3A 2.578E+01 B unknown state, status 0304"
