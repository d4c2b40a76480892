import random

import pytest

from firmware_tests.fuzz.target import Target, wired_examples


@pytest.mark.parametrize("name", [names[0] for names in wired_examples().values()])
def test_no_mutation_of_a_real_reply_breaks_a_driver(name, tmp_path):
    target, chance = Target(name, tmp_path), random.Random(1)
    assert target(target.seed) > 0
    for _ in range(200):
        data = bytearray(target.seed)
        at = chance.randrange(len(data))
        data[at : at + chance.randrange(4)] = chance.randbytes(chance.randrange(4))
        target(bytes(data))
