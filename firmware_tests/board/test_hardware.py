"""The board's hardware module on each simulated chip, under MicroPython."""

import ast
import json
import random
import socket
import textwrap
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from firmware_tests.stations import write_station

CHIPS = ("esp32", "esp32-s3", "rp2040", "rp2350")
RP2 = CHIPS[2:]
NOW_S = (int(time.time()) // 86400 + 2) * 86400
PRELUDE = """
import sys
sys.path.insert(0, {folder!r})
from chip import Reset, board, install
install({chip!r}, {now_s})
from clock_chip import ClockChip
from agent.board import hardware
from agent.board.clock import Clock
NOW_S, BUS, MARKER = {now_s}, [0, 17, 16], {marker!r}

def serial(uart, tx, rx, de=None):
    line = dict(baud=9600, data_bits=7, parity="even", stop_bits=2)
    return hardware.Serial(dict(line, uart=uart, tx=tx, rx=rx, de=de))

def outcome(work, *arguments):
    try:
        return work(*arguments)
    except (Reset, Exception) as error:
        return type(error).__name__

def restart(cause="power", bus=BUS):
    board.boot(cause)
    return Clock(MARKER, NOW_S - 3600, bus)

def error_s(clock):
    return hardware.wall_ms() // 1000 - board.true_ms // 1000 if clock.is_set else None
"""


@pytest.fixture
def on(micropython, tmp_path):
    """Runs source text on a chip, and returns the values that it shows."""

    def run(chip, source):
        folder, marker = str(Path(__file__).with_name("chip")), str(tmp_path / "clock-unset")
        prelude = PRELUDE.format(folder=folder, chip=chip, now_s=NOW_S, marker=marker)
        show = "def show(value): print('=', repr(value))\n"
        lines = micropython(prelude + show + textwrap.dedent(source)).splitlines()
        return [ast.literal_eval(line[2:]) for line in lines if line.startswith("= ")]

    return run


@pytest.mark.parametrize(
    "chip, uart, relay",
    [(chip, *wiring) for chip in RP2 for wiring in (((0, 12, 13), 0), ((1, 8, 9), 4))]
    + [("rp2350", (0, 2, 3), 0)]
    + [("esp32", (2, 25, 26), 17), ("esp32", (1, 25, 26), 27), ("esp32-s3", (1, 4, 5), 10)],
)
def test_a_uart_on_other_pins_leaves_its_default_pins_alone(on, chip, uart, relay):
    source = f"""
        hardware.Local().set_pin({relay}, 0)
        serial(*{uart}).close()
        serial(*{uart})
        show(board.driven)
    """
    assert on(chip, source) == [{relay: 0, uart[1]: 1, uart[2]: None}]


@pytest.mark.parametrize("chip", CHIPS)
def test_a_uart_has_its_format_and_holds_the_line_until_the_last_bit(on, chip):
    source = """
        line, uart = serial(1, 4, 5, de=18), board.uarts[1]
        show([uart.format, line.write(b"ask"), uart.sent, uart.driven_at_last_bit[18], board.driven[18]])
        uart.waiting = b"reply"
        show([line.read(4), line.read(4), line.read(4)])
    """
    assert on(chip, source) == [[(9600, 7, 0, 2), 3, b"ask", 1, 0], [b"repl", b"y", b""]]


@pytest.mark.parametrize("chip, pin", list(zip(CHIPS, (34, 1, 26, 28))))
def test_the_converter_reads_within_a_millivolt(on, chip, pin):
    source = f"""
        for board.microvolts[{pin}] in 200_000, 2_400_000:
            show(hardware.Local().read_microvolts({pin}))
    """
    assert on(chip, source) == pytest.approx([200_000, 2_400_000], abs=1000)


def test_pins_that_an_esp32_cannot_use_give_an_error_and_no_value(on):
    source = """
        local, board.microvolts[25] = hardware.Local(), 1_000_000
        show([outcome(local.set_pin, 34, 1), outcome(serial, 0, 1, 3), local.read_microvolts(25)])
        hardware.join_wifi("station", "password")
        show(outcome(local.read_microvolts, 25))
    """
    assert on("esp32", source) == [["ValueError", "ValueError", 1_000_000], "OSError"]


@pytest.mark.parametrize("chip", CHIPS)
def test_the_watchdog_and_the_cause_of_a_reset(on, chip):
    source = """
        hardware.Watchdog()
        show([outcome(board.wait, 8000), outcome(board.wait, 1), outcome(hardware.reset)])
        for cause in "power", "watchdog", "software":
            board.boot(cause)
            show(hardware.reset_cause())
    """
    own = "watchdog" if chip in RP2 else "other"
    assert on(chip, source) == [[None, "Reset", "Reset"], "power", "watchdog", own]


@pytest.mark.parametrize("chip", RP2)
def test_a_write_that_waits_ten_seconds_is_survived_and_a_hang_is_not(on, chip):
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = f"""
            from agent.board.net import Connection

            class ShortOfMemory:
                def write(self, data):
                    for _ in range(n_tries):
                        board.wait(50)
                    return len(data)

            connection = Connection("127.0.0.1", {server.getsockname()[1]})
            while not connection.write(b"."):
                pass
            connection._stream = ShortOfMemory()
            for n_tries in 0, 200, 400:
                hardware.Watchdog()
                board.wait(4000)
                show([outcome(connection.write, b"data"), len(board.timers)])
        """
        assert on(chip, source) == [[4, 0], [4, 0], ["Reset", 0]]


@pytest.mark.parametrize("chip, failure", list(zip(CHIPS, (2, 201, -1, -2))))
def test_wifi_is_joined_once_while_dhcp_is_slow_and_again_after_a_failure(on, chip, failure):
    source = f"""
        for _ in range(20):
            hardware.join_wifi("station", "password")
            board.wait(1000)
        show(board.n_joins)
        board.wifi_failure = {failure}
        hardware.join_wifi("station", "password")
        show(board.n_joins)
    """
    assert on(chip, source) == [1, 2]


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("wiring", ["none", "fitted", "absent"])
def test_which_resets_the_time_survives(on, chip, wiring):
    source = f"""
        bus = {wiring != "none"} and BUS
        {wiring == "fitted"} and ClockChip()
        for cause in "watchdog", "power":
            clock = restart(bus=bus)
            clock.follow(board.true_ms // 1000, 100)
            board.wait(40 * 86_400_000)
            clock = restart(cause, bus)
            show([error_s(clock), bool(clock.fault)])
    """
    kept, is_faulty = 0 if wiring == "fitted" else None, wiring == "absent"
    assert on(chip, source) == [[kept if chip in RP2 else 0, is_faulty], [kept, is_faulty]]


def test_the_ds3231_holds_the_calendar_in_its_registers(on):
    chance = random.Random(1)
    edges = [datetime(year, 3, 1, tzinfo=UTC) for year in (2027, 2028)] + [datetime(2029, 1, 1, tzinfo=UTC)]
    times = [int(edge.timestamp()) + step for edge in edges for step in (-1, 0)]
    times += [chance.randrange(1_700_000_000, 3_000_000_000) for _ in range(200)]
    source = f"""
        from agent.board.ds3231 import DS3231
        chip, driver = ClockChip(), DS3231(BUS)
        for time_s in {times}:
            driver.set_s(time_s)
            show([chip.read(0, 7).hex(), driver.read_s()])
    """
    expected = [[datetime.fromtimestamp(each, UTC).strftime("%S%M%H0%u%d%m%y"), each] for each in times]
    assert on("esp32", source) == expected


@pytest.mark.parametrize(
    "damage",
    [
        "chip.registers[15] |= 0x80",  # The oscillator stopped.
        "chip.registers[2] = 0x52",  # Midnight in 12-hour mode.
        "chip.registers[5] |= 0x80",  # The century.
        "chip.registers[0] = 0x1A",
        "chip.registers[1] = 0x60",
        "chip.registers[3] = chip.registers[3] % 7 + 1",
        "chip.registers[6] = 0x99",
        "chip.registers[7:11] = bytes(4)",  # Set by something else.
        "chip.registers[:] = bytes(19)",
        "chip.registers[:] = b'\\xff' * 19",
        "restart().follow(NOW_S - 3601, 0)",  # Earlier than the bundle.
    ],
)
def test_a_doubtful_ds3231_gives_no_time_until_the_post_has_set_it(on, damage):
    source = f"""
        chip = ClockChip()
        restart().follow(NOW_S, 0)
        {damage}
        clock = restart()
        show(error_s(clock))
        clock.follow(NOW_S, 0)
        show([clock.fault, error_s(restart())])
    """
    assert on("rp2040", source) == [None, ["", 0]]


def test_a_ds3231_is_read_as_a_second_ends(on):
    source = """
        class Slow(ClockChip):
            def read(self, register, count):
                board.wait(2)
                return super().read(register, count)

        chip = Slow()
        restart().follow(NOW_S, 0)
        board.wait(997 - chip.phase_ms())
        show(error_s(restart()))
    """
    assert on("rp2040", source) == [0]


def test_no_flipped_bit_and_no_cut_on_the_bus_gives_a_wrong_time(on):
    source = """
        class Noisy(ClockChip):
            bits_until_fault, cuts = -1, False

            def passed(self, data):
                at, data = self.bits_until_fault, bytearray(data)
                self.bits_until_fault -= 8 * len(data)
                if 0 <= at < 8 * len(data):
                    data[at // 8] ^= 1 << at % 8
                    return data[: at // 8] if self.cuts else data
                return data

            def read(self, register, count):
                found = super().read(register, count)
                return found if self.cuts else bytes(self.passed(found))

            def write(self, register, data):
                passed = self.passed(data)
                super().write(register, passed)
                if len(passed) < len(data):
                    raise Reset("power")

        from agent.board.ds3231 import DS3231
        driver, found = DS3231(BUS), set()
        for cuts in False, True:
            for at in range(256):
                chip = Noisy()
                driver.set_s(NOW_S + 3661)
                chip.bits_until_fault, chip.cuts = at, cuts
                found.add(outcome(driver.read_s))
                chip.bits_until_fault = at
                outcome(driver.set_s, NOW_S)
                chip.bits_until_fault = -1
                found.add(outcome(driver.read_s))
        show(found - {"OverflowError"})
    """
    assert on("rp2040", source) == [{NOW_S + 3661, NOW_S, "ValueError"}]


@pytest.mark.parametrize("ahead_s, kept_s", [(3, 3), (4, 0), (-3, -3), (-4, 0)])
def test_the_post_corrects_a_ds3231_that_is_over_three_seconds_off(on, ahead_s, kept_s):
    source = f"""
        ClockChip()
        restart().follow(NOW_S + {ahead_s}, 0)
        restart().follow(NOW_S, 0)
        show(error_s(restart()))
    """
    assert on("rp2040", source) == [kept_s]


def adc_station(folder, port, ds3231):
    (folder / "post.token").write_text("a-token-for-the-tests-only")
    analog = {"input": 26, "signal": [0, 2], "signal_unit": "V", "range": [0, 500]}
    description = {
        "station": {"id": "FR04143"},
        "board": {"chip": "rp2040", "ds3231": ds3231},
        "instruments": {"adc": {"protocol": "board-adc"}},
        "channels": {
            "SO2": {"instrument": "adc", "model": "envea-af22m", "analog": analog, "input_unit": "ppb"}
        },
        "uplink": {"url": f"http://127.0.0.1:{port}", "token_file": "post.token"},
    }
    return write_station(folder, description)


@pytest.fixture
def bundle(tmp_path, aqstation):
    """For an RP2040 with a DS3231, whose post refuses every connection."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = aqstation("board", adc_station(tmp_path, closed.getsockname()[1], {"scl": 17, "sda": 16}))
        assert done.returncode == 0, done.stderr
        yield tmp_path / "station-board"


def test_an_rp2_with_a_ds3231_records_after_a_reset_while_the_post_is_away(on, bundle):
    assert (bundle / "lib/agent/board/ds3231.mpy").exists()
    source = f"""
        from agent.board.logger import Logger
        ClockChip()
        board.microvolts[26] = 1_000_000
        Logger({str(bundle)!r}).clock.follow(NOW_S, 0)
        board.boot("watchdog")
        logger = Logger({str(bundle)!r})
        while board.true_ms < 1000 * (NOW_S + 1810):
            logger.turn()
        for (kind, rows), _ in logger.journal.waiting():
            if kind == "records":
                show([rows[0][1] - NOW_S, rows[0][3], rows[0][4]])
    """
    assert on("rp2040", source) == [[900, "A", 90], [1800, "A", 90]]


def test_a_ds3231_with_a_flat_battery_raises_an_alarm(on, bundle):
    source = f"""
        from agent.board.logger import Logger
        ClockChip()
        board.microvolts[26] = 1_000_000
        logger = Logger({str(bundle)!r})
        logger.turn()
        logger.clock.follow(board.true_ms // 1000, 0)
        while board.true_ms < 1000 * (NOW_S + 30):
            logger.turn()
        for (kind, part), _ in logger.journal.waiting():
            show(part[2])
    """
    [alarm] = [json.loads(document)["body"] for document in on("rp2040", source)]
    assert (alarm["key"], alarm["raised"]) == ("board clock", True)
    assert alarm["text"].endswith("oscillator stopped")


def test_a_ds3231_cannot_share_a_pin_with_an_input(tmp_path, aqstation):
    done = aqstation("board", adc_station(tmp_path, 1, {"i2c": 1, "scl": 27, "sda": 26}))
    assert done.returncode and "pin 26" in done.stderr
