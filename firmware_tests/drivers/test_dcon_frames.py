"""Every published DCON frame is decoded, or listed with the reason why not."""

import pytest

from drivers.codecs import dcon
from drivers.codecs.requests import BadReply, until_carriage_return
from drivers.registry import build_driver
from firmware_tests.drivers.peers import converse, instrument
from firmware_tests.drivers.test_codecs import frames

NEVER_SENT = {
    b"#140005\r": "writes all relays, including those that are not declared",
    b"%01070F0600\r": "reconfigures the module",
}


def driver_at(request, keys, channels):
    address = int(request[1:3], 16)
    return build_driver(instrument(f'protocol="dcon", port="COM3", address={address}, {keys}', channels))


def poll(request, reply, count):
    channels = {f"c{n}": f'analog={{input={n}, signal_unit="V"}}' for n in range(count)}
    driver = driver_at(request, f'ranges="configured", input_count={count}', channels)
    return list(converse(driver, lambda _: reply).values())


def check_values(request, reply, expected):
    readings = poll(request, reply, len(expected["values"]))
    assert [(float(each.text), each.code) for each in readings] == [(v, "A") for v in expected["values"]]


def check_no_value(request, reply, _):
    """A refusal, or hex format, whose digits are not read."""
    with pytest.raises(BadReply, match="refused" if reply[:1] == b"?" else "engineering format"):
        poll(request, reply, 1)


def check_marker(request, reply, _):
    assert [(each.text, each.code) for each in poll(request, reply, 1)] == [(None, "N")]


def check_configuration(request, reply, expected):
    keys = f'ranges="module", input_count=1, checksum={str("checksum_ok" in expected).lower()}'
    driver = driver_at(request, keys, {"c": 'analog={input=0, signal_unit="V"}'})
    value = dcon.encode_request(">+01.000", "checksum_ok" in expected)
    reading = converse(driver, lambda asked: reply if asked.data == request else value)["c"]
    if expected["type"] == "05":  # ±2.5 V.
        assert (reading.code, reading.unit) == ("A", "V")
    else:
        assert (reading.code, reading.cause) == ("B", "unknown range code " + expected["type"])


def check_switch(request, reply, expected):
    steps = driver_at(request, f"relays={{a={expected['relay']}}}", {}).set_relays({"a": expected["on"]})
    next(steps)
    assert steps.send(b"!000000\r").data == request
    assert steps.send(reply).data == b"$156\r"


def check_outputs(request, reply, expected):
    steps = driver_at(request, "relays={a=0}", {}).read_relays()
    assert next(steps).data == request
    assert dcon.relay_bits(dcon.decode_reply(reply, False)) == expected["outputs"]


CHECKS = {
    "values": check_values,
    "raw": check_no_value,
    "refused": check_no_value,
    "over_range": check_marker,
    "type": check_configuration,
    "relay": check_switch,
    "outputs": check_outputs,
}


def test_every_frame(reference_data):
    cases = [(text.encode(), reply, expected) for text, reply, expected in frames(reference_data, "dcon")]
    assert {case[0] for case in cases} > set(NEVER_SENT)
    for request, reply, expected in cases:
        lengths = [until_carriage_return(reply[:end]) for end in range(1, len(reply) + 1)]
        assert lengths == [0] * (len(reply) - 1) + [len(reply)]
        if request not in NEVER_SENT:
            (kind,) = expected.keys() & CHECKS.keys()
            CHECKS[kind](request, reply, expected)
