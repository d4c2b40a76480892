import random
import time

import pytest

from drivers.codecs.requests import BadReply, NoReply
from drivers.codecs.teledyne_t700 import decode_mixture, rest_tags
from drivers.links.http import read_reply
from firmware_tests.fuzz.calibrators import CALIBRATOR_TARGETS, Played

WHOLE = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}"


@pytest.mark.parametrize(
    "text, ppb",
    [
        ("GENERATE ZERO", {}),
        ("GENERATE 400 PPB NO", {"NO": 400}),
        ("GENERATE 8.5 PPM CO", {"CO": 8500}),
        ("GPT 400 PPB NO,200 PPB O3", {"NO": 400, "O3": 200}),
        ("STANDBY", None),
        ("GENERATE 400 UGM NO", None),
        ("GENERATE 1E999 PPB NO", None),
        ("GPTZ 400 PPB NO,200 PPB O3", None),
    ],
)
def test_a_t700s_texts(text, ppb):
    assert decode_mixture(text) == ppb


def test_tags_are_written_as_in_the_makers_example():
    values = [value for _, value in rest_tags({"NO": 400.0}, 5.0)]
    assert values == ["400", "NO", "5", "PPB", "AUTO", "IDLE", "APPLY"]


@pytest.mark.parametrize("name", CALIBRATOR_TARGETS)
def test_mutated_replies_raise_only_poll_errors(name):
    target, chance = CALIBRATOR_TARGETS[name], random.Random(1)
    for seed in target.seeds():
        assert target.run(seed)
        for _ in range(150):
            at = chance.randrange(len(seed))
            target.run(seed[:at] + chance.randbytes(chance.randrange(3)) + seed[at + chance.randrange(3) :])


def test_an_http_reply_is_bounded_in_size_and_time():
    later = time.monotonic() + 60
    assert read_reply(Played(WHOLE[:9], WHOLE[9:]), later, len(WHOLE)) == (200, b"{}")
    with pytest.raises(BadReply, match="too long"):
        read_reply(Played(WHOLE), later, len(WHOLE) - 1)
    with pytest.raises(BadReply, match="cut short"):
        read_reply(Played(WHOLE[:-1]), later, 100)
    with pytest.raises(NoReply):
        read_reply(Played(WHOLE), time.monotonic(), 100)
