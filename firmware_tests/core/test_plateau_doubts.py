"""A plateau holds only samples of the ordered gas, and is stable only if it neither rises nor falls."""

import pytest

from agent.core.plateau import Window
from firmware_tests.core.portable_sequence_checks import make_run, play


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("change, is_stable", [(10, True), (11, False)])
@pytest.mark.parametrize("moving", ["NO", "NOx"])
def test_the_halves_of_a_plateau_agree_within_the_tolerance(moving, sign, change, is_stable):
    window = Window(60)
    for now_s in range(0, 60, 10):
        for channel in ("NO", "NOx"):
            has_moved = channel == moving and now_s >= 30
            window.add(channel, now_s, 800 + sign * change * has_moved, sample_s=10)
    assert window.is_stable(60, {"NO": 10, "NOx": 10}) == is_stable


def test_a_step_whose_reading_keeps_falling_ends_unstable_at_its_limit():
    run = make_run(stable_nano={"NO": 10**9})
    assert play(run, lambda now_s: 1000 - now_s)["recovering"] == 610
    assert run.plateaus[0]["stable"] is False


@pytest.mark.parametrize(
    "failing_s, kept",
    [([], [550, 560, 570, 580, 590, 600]), ([570], [580, 590, 600]), ([570, 580], [590, 600]), ([600], [])],
)
def test_a_plateau_holds_only_what_followed_the_last_failed_read_back(failing_s, kept):
    run = make_run()
    play(run, lambda now_s: now_s, lambda now_s: "no answer" if now_s in failing_s else "")
    assert (run.plateaus[0]["values"]["NO"], run.failure) == (kept, "")
