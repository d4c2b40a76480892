"""The state machine's tests, run on CPython and MicroPython like those of portable_checks."""

from agent.core import sequence
from agent.core.plateau import Trace
from agent.core.schedule import due_day
from firmware_tests.core.portable_checks import START_S, make_basis


def make_run(**step_changes):
    step = {"gas": "span", "role": "", "seconds": 600, "measure_s": 60, "min_s": 60, "stable_nano": None}
    step.update({"prompt": None, "relays": [], "expected": {"NO": 800}})
    step.update(step_changes)
    plan = {
        "name": "x",
        "test": "check",
        "standard": None,
        "recovery_s": 30,
        "prompt_s": 100,
        "steps": [step],
    }
    plan.update(
        {"valve": {"relays": None}, "return_prompt": None, "channels": {"NO": {"nano_per_unit": 10**9}}}
    )
    return sequence.Run(plan, 0, START_S)


def play(run, value_at, error_at=lambda _: "", wall_step_s=0):
    """Returns when each state was first seen."""
    basis, seen = make_basis(), {}
    for now_s in range(0, 1000, 10):
        time_s = START_S + now_s + (wall_step_s if now_s > 100 else 0)
        run.advance(now_s, time_s)
        if run.valve_order():
            run.report_valve(run.valve_order(), error_at(now_s))
        sample = basis.sample(time_s, str(value_at(now_s)))
        run.observe(sample)
        assert sample.code == ("A" if run.state == sequence.DONE else "C")
        seen.setdefault(run.state, now_s)
    return seen


def check_a_fixed_step_follows_the_monotonic_clock():
    for wall_step_s in (0, 9 * 3600, -1200):
        run = make_run()
        assert play(run, lambda s: s, wall_step_s=wall_step_s) == {
            "measuring": 0,
            "recovering": 610,
            "done": 650,
        }
        assert run.result()["plateaus"][0]["values"]["NO"] == [550, 560, 570, 580, 590, 600]


def check_a_step_ends_on_a_plateau_or_at_its_limit():
    run = make_run(stable_nano={"NO": 10**9})
    assert play(run, lambda s: min(800, 4 * s))["recovering"] == 260 and run.plateaus[0]["stable"] is True
    run = make_run(stable_nano={"NO": 10**9})
    assert play(run, lambda s: s)["recovering"] == 610 and run.plateaus[0]["stable"] is False


def check_a_valve_that_never_returns_keeps_the_data_coded():
    run = make_run()
    assert "done" not in play(run, lambda s: 800, lambda s: "stuck" if s > 600 else "")
    assert run.is_over() and run.prompt() and "did not return" in run.failure


def check_an_unanswered_prompt_aborts():
    run = make_run(prompt="Open the cylinder.")
    assert play(run, lambda s: 1) == {"prompting": 0, "recovering": 100, "done": 140} and run.failure


def check_a_schedule_fires_once_a_day_even_if_the_clock_steps_back():
    last_day, starts = None, []
    for time_s in list(range(0, 9600, 60)) + list(range(8400, 2 * 86400, 60)):
        day = due_day(9000, 1, time_s, last_day)
        if day is not None:
            last_day = day
            starts.append(time_s)
    assert starts == [9000, 86400 + 9000]


def check_a_trace_is_bounded_and_even():
    trace = Trace(10)
    for time_s in range(100):
        trace.add("NO", time_s, 0)
    assert [point[0] for point in trace.points["NO"]] == list(range(0, 100, 16))


CHECKS = sorted(name for name in dir() if name.startswith("check_"))
