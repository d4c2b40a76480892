"""The interlock, main.py's guard, and the alarms that only a board can raise."""

import json
import subprocess

import pytest

from agent.board import alarms
from agent.core.codes import USABLE
from agent.core.interlock import interfere
from agent.phrases import all_templates, read_phrase
from agent.store.alarms import active_alarms
from agent.store.database import Store
from firmware_tests.board.test_bundle import MICROPYTHON, START_S, own_inputs
from firmware_tests.board.test_flash_faults import board  # noqa: F401
from firmware_tests.stations import logbook, stored

# ruff: noqa: F811

# Runs main.py on a `machine` that prints what is done to it, and with waits that take no time.
WATCHED = """
import sys
class machine:
    class Pin:
        OUT = 1
        def __init__(self, pin, mode, value): print("pin", pin, value)
    class WDT:
        def __init__(self, timeout): print("watchdog")
        def feed(self): print("feed")
    def reset():
        print("reset")
        sys.exit()
class time:
    def sleep(seconds): print("sleep", seconds)
sys.modules.update(machine=machine, time=time)
exec(open("main.py").read(), {})
"""
AT_REST = ["pin 26 0", "pin 27 0"]


def run_main(bundle, logger_source):
    (bundle / "lib/agent/board/logger.py").write_text(logger_source)
    done = subprocess.run(
        [*MICROPYTHON, "-c", WATCHED], cwd=bundle, capture_output=True, text=True, timeout=20
    )
    (bundle / "lib/agent/board/logger.py").unlink()
    return done.stdout.splitlines()


def failing_loop(error):
    return f"class Logger:\n def __init__(s, root): pass\n def run(s):\n  print('gas')\n  raise {error}"


def changes(board):
    with Store(board.data) as store:
        bodies = [each.body for each in store.documents.between("FR04143", "alarm")]
    return [(each["key"], each["raised"]) for each in bodies if each["key"].startswith("board")]


@pytest.mark.parametrize("source", ["import absent", failing_loop("MemoryError"), failing_loop("OSError(5)")])
def test_an_error_rests_the_valves_waits_and_resets(board, source):
    bundle = board.install({})
    lines = run_main(bundle, source)
    assert lines[:3] == ["watchdog", *AT_REST] and "reset" in lines
    before_the_wait = [line for line in lines[3 : lines.index("sleep 1")] if line[:3] in ("pin", "gas")]
    assert before_the_wait[-2:] == AT_REST and lines.count("sleep 1") == 10
    written = (bundle / "data/error").stat().st_mtime_ns
    again = run_main(bundle, source)
    assert again.count("feed") >= again.count("sleep 1") == 300
    assert (bundle / "data/error").stat().st_mtime_ns == written


def test_ctrl_c_rests_the_valves_and_leaves_the_prompt(board):
    lines = run_main(board.install({}), failing_loop("KeyboardInterrupt"))
    assert lines[3:7] == ["gas", *AT_REST, "feed"] and "reset" not in lines


def test_an_error_is_one_alarm_across_resets_and_clears_after_an_hour(board):
    bundle = board.install({"sequences": None})
    run_main(bundle, failing_loop("MemoryError"))
    board.run(120)
    board.run(3480)
    assert changes(board) == [("board error", True)]
    assert "The board restarted after an error: MemoryError()" in logbook(board.data, "alarm")
    board.run(3720)
    board.run(120)
    assert changes(board) == [("board error", True), ("board error", False)]


def test_a_watchdog_reset_and_a_failing_flash_are_alarms(board):
    board.install({"sequences": None})
    (board.data.parent / "reset-cause").write_text("3")
    board.run(1200, outage=(800, 1000, "/data/"))
    assert changes(board) == [("board watchdog", True), ("board flash", True)]


def test_a_relay_that_cannot_be_driven_spoils_only_its_own_channels(board):
    board.install({"sequences": {"nightly": {"at": "12:00"}}})
    (board.data.parent / "pin27.new").mkdir()
    board.run(900)
    assert [stored(board.data, name)[0].code for name in ("O3", "SO2")] == ["A", "D"]
    assert changes(board) == [("board pin:27", True)]


def test_an_input_that_cannot_be_read_is_an_alarm_with_its_cause(board):
    board.install({"sequences": None})
    (board.data.parent / "adc34").unlink()
    board.run(900)
    assert stored(board.data, "SO2")[0].code == "A"
    with Store(board.data) as store:
        texts = {each.key: each.text for each in active_alarms(store, "FR04143")}
    assert texts["instrument:ozone"] == "The board cannot read ozone: [Errno 2] ENOENT"


def second_sequence(board, at):
    steps = [{"gas": "zero", "seconds": 300, "measure_seconds": 120}]
    other = own_inputs(board.data.parent)["sequences"]["nightly"] | {"instrument": "ozone", "steps": steps}
    return {"sequences": {"other": other | {"at": at}}}


def test_a_sequence_whose_relays_stay_in_use_is_skipped(board, aqstation):
    board.install(second_sequence(board, "00:20"))
    told = aqstation("board", board.data.parent / "station.toml")
    assert "other is due while nightly" in told.stdout + told.stderr
    board.run(3600)
    assert board.calibrations() == [(900, "")]
    assert logbook(board.data) == ["Sequence other was skipped: its gas path was in use"]


def test_a_sequence_waits_for_one_that_a_reset_interrupted(board):
    board.install(second_sequence(board, "00:20"))
    board.run(1140)
    board.run(1800)
    (_, interruption), (start_s, failure) = board.calibrations()
    assert interruption.startswith("interrupted") and not failure and start_s > 1140 + 300


@pytest.mark.parametrize(
    "one, other, expected",
    [
        (("a", ["x", "y"]), ("a", ["y"]), True),
        (("a", ["x"]), ("a", ["y"]), False),
        (("a", ["x"]), ("b", ["x"]), False),
        (("a", None), ("a", None), True),
        (("a", None), ("b", None), False),
        (("a", None), ("a", ["x"]), False),
    ],
)
def test_plans_on_different_channels_interfere_through_their_valves(one, other, expected):
    first, second = (
        {"channels": [channel], "valve": {"instrument": instrument, "relays": relays}}
        for channel, (instrument, relays) in (("NO", one), ("SO2", other))
    )
    assert interfere(first, second) == interfere(second, first) == expected
    assert interfere(first, second | {"also_fed": ["NO"]})


@pytest.mark.parametrize("kind", alarms.WORDS)
def test_a_reset_while_an_alarm_is_written_repeats_the_same_worded_document(tmp_path, kind):
    phrase, english = alarms.WORDS[kind]
    key, written = kind + ":x" * ("{name}" in english), []

    def cut(*document):
        written.append(json.dumps(document))
        raise OSError

    with pytest.raises(OSError):
        alarms.settle(str(tmp_path), {key: (5, "why")}, 5, START_S, cut)
    for time_s in (START_S + 60, START_S + 120):
        alarms.settle(str(tmp_path), {}, 0, time_s, lambda *document: written.append(json.dumps(document)))
    assert written == [written[0]] * 2
    text = read_phrase(json.loads(written[0])[2])
    assert all_templates()["board." + phrase](**text.parameters) == text


@pytest.mark.parametrize(
    "error, free_kib, is_raised",
    [
        ("ValueError('The certificate is not correctly signed by the trusted CA')", 32, True),
        ("ValueError('The certificate is not correctly signed by the trusted CA')", 80, False),
        ("OSError(111)", 32, False),
        ("OSError(12)", 80, True),
        ("MemoryError()", 80, True),
    ],
)
def test_a_certificate_error_is_blamed_on_the_heap_only_if_that_is_short(
    board, micropython, error, free_kib, is_raised
):
    bundle = board.install({"sequences": None})
    source = f"""
import gc, os, sys
sys.path.insert(0, {str(bundle / "lib")!r})
os.putenv("AQSTATION_PINS", {str(bundle.parent)!r})
from agent.board.logger import Logger
logger = Logger({str(bundle)!r})
def fail(): raise {error}
logger.journal.waiting, ballast = fail, None
gc.collect()
while gc.mem_free() > {free_kib} * 1024: ballast = [ballast, bytearray(512)]
list(logger.uplink.deliver())
sys.modules["agent.board.hardware"].sleep_ms = lambda milliseconds: None
logger.turn()
"""
    micropython(source, "-X", "heapsize=256K")
    board.run(60)
    assert changes(board) == [("board heap", True)] * is_raised


def test_a_relay_that_fails_on_gas_keeps_data_coded_and_is_an_alarm(board):
    board.install({})
    board.run(1000)
    (board.data.parent / "pin26.new").mkdir()
    board.run(3500)
    assert (board.data.parent / "pin26").read_text() == "1"
    assert not {record.code for record in stored(board.data, "SO2")[1:]} & set(USABLE)
    with Store(board.data) as store:
        assert {"board pin:26", "gas path:nightly"} <= {each.key for each in active_alarms(store, "FR04143")}
