"""The TEOM, BAM-1020 and generic line drivers."""

import json
import random
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from drivers.codecs import ak, metone_bam
from drivers.codecs.requests import BadReply
from drivers.links.line import Line
from drivers.registry import build_driver
from firmware_tests.stations import make_station, merged, simulated
from userfiles.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "config/instruments"
HEADER = b"Time,Conc(mg/m3),Qtot(m3),WS(MPS),WD(DEG),BP(mm),RH(%),Delta(C),AT(C),E,U,M,I,L,R,N,F,P,D,C,T\r\n"
NOT_DECODED = {
    "\x024SSTO 0": "moves the storage pointer, which polling never does",
    "01:00------": "the old day report has no date and no unit, and is never requested",
    "ES-405": "the version of another instrument; its checksum is tested with the line driver",
}


def instrument(folder, example, channels=None, **keys):
    text = (EXAMPLES / f"{example}.toml").read_text("utf-8")
    return make_station(folder, text, instruments={"it": keys}, channels=channels or {}).instruments["it"]


def poll(driver, *replies):
    steps = driver.poll()
    request = next(steps)
    with pytest.raises(StopIteration) as finished:
        for reply in replies:
            request = steps.send(reply[: request.framer(reply)])
    return finished.value.value


def record(hour, value="0.084", flag="", volume="0.834"):
    flags = ",".join(str(int(each == flag)) for each in "EUMILRNFPDCT")
    return f"01/30/08 {hour}:00, {value}, {volume}, 0.0,0,0,30,57.0,27.1,{flags},\r\n".encode()


def framed(framer, data):
    length = framer(data)
    assert [framer(data[:end]) for end in range(length + 1)] == [0] * length + [length]
    return data[:length]


def test_published_frames(reference_data):
    rows = map(json.loads, (reference_data / "protocols/frames.jsonl").read_text("utf-8").splitlines())
    decoded = 0
    for row in (row for row in rows if row["protocol"].split("-")[0] in ("ak", "metone")):
        text, expected = row["reply"].encode().decode("unicode_escape"), row["expected"]
        if text.startswith(tuple(NOT_DECODED)):
            continue
        if row["protocol"] == "ak":
            count, value = ak.decode_reply("4", 122, framed(ak.until_end_of_text, text.encode()))
            assert (count, value and float(value)) == (expected.get("status_count", 0), expected.get("value"))
        else:
            frame = framed(metone_bam.until_end_of_columns, text.encode() + b"\r\n")
            stamp, figures, flags = metone_bam.decode_record(frame)
            found = [stamp, float(figures[0]), float(figures[1]), list(flags)]
            assert found == [expected[key] for key in ("time", "conc", "qtot", "flags")]
        decoded += 1
    assert decoded >= 5


@pytest.mark.parametrize(
    ("count", "status", "value", "code"),
    [
        (0, "41 0", "16.5", "A"),
        (1, "41 0", "16.5", "D"),
        (1, "41 4", "16.5", "D"),
        (1, "41 8", "16.5", "W"),
        (2, "41 12", "16.5", "D"),
        (0, "SE", "16.5", "B"),
        (0, "41 0", "0.000", "B"),
        (0, "41 0", "nan", "N"),
    ],
)
def test_teom_codes(tmp_path, count, status, value, code):
    driver = build_driver(instrument(tmp_path, "thermo-teom1400-ak", warning_mask=8))
    replies = [f"\r\n\x024AREG {count} {data}\x03".encode() for data in (status, f"8 {value}", status)]
    assert poll(driver, *replies)["PM10"].code == code


@pytest.mark.parametrize("frame", [b"\x024AREG 0 9 1.5\x03", b"\x025AREG 0 8 1.5\x03", b"\x024AREG K0 8\x03"])
def test_teom_refuses_another_register_another_station_and_an_echo(frame):
    with pytest.raises(BadReply):
        ak.decode_reply("4", 8, frame)


def test_bam_gives_the_records_own_stamp(tmp_path):
    reading = poll(build_driver(instrument(tmp_path, "metone-bam1020")), HEADER, record(16))["PM10"]
    assert (reading.text, reading.unit, reading.stamp) == ("0.084", "mg/m3", "2008-01-30T16:00")


@pytest.mark.parametrize(
    ("unit", "value", "flag", "expected"),
    [
        (b"mg", "0.985", "", (None, "D")),
        (b"ug", "985", "", (None, "D")),
        (b"mg", "-0.015", "", (None, "D")),
        (b"mg", "0.984", "", ("0.984", "A")),
        (b"\xb5g", "-2", "", ("-2", "A")),
        (b"mg", "0.084", "M", ("0.084", "M")),
        (b"mg", "0.084", "T", ("0.084", "D")),
    ],
)
def test_bam_error_values_and_flags(tmp_path, unit, value, flag, expected):
    driver = build_driver(instrument(tmp_path, "metone-bam1020", error_value_ug_m3=-15))
    poll(driver, HEADER, record(15))
    reading = poll(driver, HEADER.replace(b"mg", unit), record(16, value, flag))["PM10"]
    assert (reading.text, reading.code) == expected


def test_line_cut_or_shifted_is_never_valid(tmp_path):
    driver = build_driver(instrument(tmp_path, "line-fields", invalid_values=[-999]))
    line = b"D;47,5;-999,00;OK"
    assert [(r.text, r.code) for r in poll(driver, line + b"\r\n").values()] == [("47.5", "A"), (None, "N")]
    assert poll(driver, line[:-1] + b"\r\n")["PM10"].code == "B"
    cuts = [line[n:] for n in range(1, len(line))] + [line[:n] for n in range(1, len(line) - 2)]
    for damaged in (*cuts, b"D;1;47,5;3;OK", line[:5] + line):
        with pytest.raises(BadReply):
            poll(driver, damaged + b"\r\n")


def test_line_checksum_of_a_met_one_manual_catches_any_changed_byte(tmp_path):
    keys = {"prefix": None, "checksum": "sum16-decimal", "checksum_skip": 0}
    driver = build_driver(instrument(tmp_path, "line-pattern", {"O3": {"pattern": r".*, (\d+),.*"}}, **keys))
    line = b"ES-405, 83904, R1.2.0.0a*01278"
    assert poll(driver, line + b"\r")["O3"].text == "83904"
    chance = random.Random(1)
    for position in range(len(line)):
        damaged = bytearray(line)
        damaged[position] ^= chance.randrange(1, 256)
        with pytest.raises(BadReply):
            poll(driver, bytes(damaged) + b"\r")


@pytest.mark.parametrize("pattern", [r"(\d{2})", r"(?P<v>\d+)", r"\b(\d+)", r"\d+", r".*(\d+)", "(1+)+", "("])
def test_line_refuses_unsafe_patterns(tmp_path, pattern):
    with pytest.raises(InputError, match="pattern"):
        instrument(tmp_path, "line-pattern", {"O3": {"pattern": pattern}})


@pytest.mark.parametrize(
    "keys", [{"prefix": None}, {"separator": ","}, {"request": r"\q"}, {"terminator": ""}]
)
def test_line_refuses_ambiguous_settings(tmp_path, keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        instrument(tmp_path, "line-fields", **keys)


def test_codecs_under_micropython(tmp_path, micropython):
    cases = [
        ("thermo-teom1405f-ak", [b"\x024AREG 0 289 14.194\x03", b"\x024AREG 0 290 -2.5\x03"]),
        ("metone-bam1020", [HEADER, record(15)]),
        ("line-fields", [b"D;47,5;3;OK\r\n"]),
        ("line-pattern", [b"$OZ O3=4.4 ppb*18\r"]),
    ]
    source = ""
    for example, replies in cases:
        settings = instrument(tmp_path, example)
        kind = type(build_driver(settings))
        source += f"""
from {kind.__module__} import {kind.__name__} as Kind
steps = Kind({settings.driver_settings!r}).poll()
request = next(steps)
try:
    for reply in {replies!r}:
        request = steps.send(reply[: request.framer(reply)])
except StopIteration as finished:
    print(*sorted(reading.text for reading in finished.value.values()))
"""
    assert micropython(source).split() == ["16694000E-6", "0.084", "3", "47.5", "4.4"]


@pytest.mark.parametrize(
    ("example", "keys", "extra", "expected"),
    [
        ("thermo-teom1405f-ak", {}, {"parameter": "reference"}, "-2.500"),
        (
            "thermo-teom1400-ak",
            {"model": "thermo-teom1400-fdms"},
            {"parameter": "base", "prc": 102},
            "17.500",
        ),
        ("metone-bam1020", {}, {"parameter": "volume", "unit": "m3"}, "0.834"),
        ("line-fields", {"request": None}, None, None),
    ],
)
def test_against_the_simulator(tmp_path, example, keys, extra, expected):
    channels = {"extra": {"instrument": "it", "unit": "ug/m3", **extra}} if extra else {}
    changes = {"instruments": {"it": {"timeout_seconds": 10, **keys}}, "channels": channels}
    description = merged(tomllib.loads((EXAMPLES / f"{example}.toml").read_text("utf-8")), changes)
    with (
        simulated(tmp_path, description, ideal=True) as (station, bench, clock),
        closing(Line(station.instruments.values())) as line,
    ):
        readings, now_s = line.poll("it"), clock.now_s()
        if example == "metone-bam1020":
            past_hour = bench.true_mean("PM10", now_s - 3600, now_s)
            assert float(readings["PM10"].text) * 1000 == pytest.approx(past_hour, abs=0.51)
        else:
            assert float(readings["PM10"].text) == pytest.approx(bench.true_value("PM10", now_s), abs=0.01)
        if extra:
            assert readings["extra"].text == expected
            bench.analyser("PM10").alarm = True
            assert line.poll("it")["PM10"].code == "D"
