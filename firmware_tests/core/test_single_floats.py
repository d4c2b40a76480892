"""The core in a board's single precision."""

import json
import subprocess

import pytest

from agent.core.rounding import round_up_two_digits
from firmware_tests.conftest import ROOT

EXACT = [(digits, exponent) for exponent in range(-4, 3) for digits in range(10, 100)]


@pytest.fixture
def on_a_board(interpreter_32):
    def evaluate(imports, expression):
        source = f"import json\n{imports}\nprint(json.dumps({expression}))"
        done = subprocess.run(
            [interpreter_32, "-c", source], env={"MICROPYPATH": str(ROOT)}, capture_output=True, timeout=60
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return evaluate


@pytest.mark.parametrize("terms", ["[u / 2]", "[0.3 * u, 0.4 * u]"])
def test_every_exact_two_digit_uncertainty_stays_as_it_is(on_a_board, terms):
    imports = "from agent.core.budget import expand\nfrom agent.core.exact import to_float"
    found = on_a_board(imports, f"[expand({terms}) for u in [to_float(*pair) for pair in {EXACT}]]")
    assert len(found) == 630 and list(map(tuple, found)) == EXACT


def test_a_millionth_more_is_still_rounded_up(on_a_board):
    imports = "from agent.core.rounding import round_up_two_digits\nfrom agent.core.exact import to_float"
    found = on_a_board(imports, f"[round_up_two_digits(to_float(*pair) * 1.000001) for pair in {EXACT}]")
    assert list(map(tuple, found)) == [*EXACT[1:], (10, 3)]


def test_a_pc_takes_none_of_that_slack():
    found = [round_up_two_digits(float(f"{digits}.00000001e{exponent}")) for digits, exponent in EXACT]
    assert found == [*EXACT[1:], (10, 3)]
