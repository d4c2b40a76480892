"""A short, seeded run of the fuzzer's target, and proof that the target can fail."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.codecs.requests import BadReply, Driver, Exchange
from firmware_tests.fuzz.target import STATION_FILES, Target

EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 3), st.binary(max_size=4)), max_size=4)


@pytest.mark.parametrize("path", STATION_FILES, ids=lambda path: path.stem)
def test_mutated_replies_give_samples_or_a_failed_poll(path):
    target = Target(path)
    seeds = target.seeds()
    assert any(sample.value_nano is not None for sample in target.run(seeds[0]))

    @settings(max_examples=25)
    @given(st.sampled_from(seeds), EDITS)
    def survives(seed, edits):
        data = bytearray(seed)
        for place, removed, inserted in edits:
            start = place % (len(data) + 1)
            data[start : start + removed] = inserted
        target.run(bytes(data))

    survives()


class Crashing(Driver):
    def poll(self):
        int((yield Exchange(b"?", len)))


class Endless(Driver):
    def poll(self):
        while True:
            yield Exchange(b"?", len, optional=True)


class Hoarding(Driver):
    kept = b""

    def poll(self):
        self.kept += yield Exchange(b"?", len)
        raise BadReply("garbled reply")


@pytest.mark.parametrize(
    ("driver", "finding"), [(Crashing, "invalid literal"), (Endless, "endless"), (Hoarding, "unbounded")]
)
def test_a_faulty_driver_is_found(driver, finding):
    target = Target(STATION_FILES[0])
    target.new_driver = driver
    with pytest.raises((AssertionError, ValueError), match=finding):
        target.run(b"\0x")
