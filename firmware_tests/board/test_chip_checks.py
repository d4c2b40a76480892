"""What `[board] chip` lets `board` and `check` find. Pin sets are those of the Pico's published pin-out."""

import json
from unittest.mock import Mock, call

import pytest
import trustme

from agent.bundle import room
from agent.bundle.main_script import main_script
from agent.bundle.settings import WIRED, Compiled
from agent.bundle.writer import write_bundle
from agent.config.chips import CHIPS
from agent.config.station import load_station
from drivers.registry import PROTOCOLS
from firmware_tests.conftest import ROOT
from firmware_tests.stations import describe, merged, write_station
from userfiles.errors import InputError

EXAMPLES = {"esp32": "logger", "esp32-s3": "logger", "rp2040": "logger-pico-w", "rp2350": "logger-pico-w"}
S3_PINS = {
    "ozone": {"board": {"tx": 17}},
    "converter": {"scl": 9, "sda": 8},
    "valves": {"relays": {"zero": 38, "span": 39}},
}
NO_WIFI = {"board": {"wifi_ssid": None, "wifi_password_file": None}}


@pytest.fixture
def station(tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("post.token", "wifi.token"):
        (tmp_path / name).write_text("secret")

    def write(chip, *changes):
        text = (ROOT / "config" / "stations" / f"{EXAMPLES[chip]}.toml").read_text()
        description = describe(text, board={"chip": chip}, instruments=S3_PINS if chip == "esp32-s3" else {})
        for change in changes:
            description = merged(description, change)
        return write_station(tmp_path, description)

    return write


def compiled(path):
    return Compiled(load_station(path), 0)


def settings_of(path):
    return json.loads(compiled(path).files["settings.json"])


def uart(**keys):
    return {"instruments": {"ozone": {"board": keys}}}


def relay(pin):
    return {"instruments": {"valves": {"relays": {"zero": pin}}}}


def converter(**keys):
    return {"instruments": {"converter": keys}}


def analog(**keys):
    return {"channels": {"SO2": {"analog": keys}}}


def on_chip(pin, **keys):
    return converter(protocol="board-adc", scl=None, sda=None) | analog(input=pin, **keys)


def volts(pin, divider):
    return on_chip(pin, shunt_ohms=None, signal=[0, 10], signal_unit="V", divider=divider)


@pytest.mark.parametrize(
    "chip, change, place, cause",
    [
        ("esp32", relay(24), "valves.relays.zero", "does not exist"),
        ("esp32", relay(34), "valves.relays.zero", "input only"),
        ("esp32", relay(21), "valves.relays.zero", "twice: also by instruments.converter.sda"),
        ("esp32", uart(de=39), "ozone.board.de", "input only"),
        ("esp32", uart(tx=17, rx=16), "ozone.board.tx", "flash or PSRAM"),
        ("esp32", uart(rx=3), "ozone.board.rx", "console"),
        ("esp32", uart(uart=0), "ozone.board.uart", "no free UART 0; use 1 or 2"),
        ("esp32", {"instruments": {"ozone": {"board": None}}}, "ozone.board", "required"),
        ("esp32", on_chip(25), "SO2.analog.input", "while Wi-Fi is on"),
        ("esp32", on_chip(23), "SO2.analog.input", "no converter"),
        (
            "esp32",
            on_chip(34),
            "shunt_ohms",
            "20 mA gives 3 V, above the converter's 2.45 V; use a shunt of 110 Ω",
        ),
        ("esp32", on_chip(34, shunt_ohms=122.6), "shunt_ohms", "above"),
        ("esp32", on_chip(34, shunt_ohms=37.4), "shunt_ohms", "below"),
        ("esp32", on_chip(34, shunt_ohms=120, over_range_percent=105), "shunt_ohms", "20.8 mA"),
        ("esp32", volts(34, 4), "SO2.analog.divider", "a divider of 4.1"),
        ("esp32", converter(range_volts=2.048), "shunt_ohms", "a shunt of 91 Ω"),
        ("esp32", {"board": {"chip": "STM32F405"}}, "board.chip", "STM32 is not supported"),
        ("esp32", {"board": {"chip": "esp32s3"}}, "board.chip", "'esp32-s3'"),
        ("esp32", {"board": {"chip": None, "heap_kib": 200}}, "board.heap_kib", "without `chip`"),
        ("esp32", {"board": {"heap_kib": 64}}, "board.heap_kib", "the board has 64"),
        ("esp32-s3", relay(22), "valves.relays.zero", "does not exist"),
        ("esp32-s3", relay(26), "valves.relays.zero", "flash"),
        ("esp32-s3", on_chip(11), "SO2.analog.input", "while Wi-Fi is on"),
        ("esp32-s3", on_chip(10), "shunt_ohms", "a shunt of 130 Ω"),
        ("rp2040", relay(30), "valves.relays.zero", "does not exist"),
        ("rp2040", relay(25), "valves.relays.zero", "wireless"),
        ("rp2040", uart(uart=2), "ozone.board.uart", "use 0 or 1"),
        ("rp2040", uart(tx=2, rx=3), "ozone.board.tx", "use 0, 12, 16 or 28"),
        ("rp2040", uart(uart=1, tx=4), "ozone.board.rx", "use 5, 9 or 21"),
        ("rp2040", converter(scl=8, sda=9), "converter.scl", "use 1, 5, 9, 13, 17 or 21"),
        ("rp2040", converter(i2c=1, scl=3), "converter.sda", "use 2, 6, 10, 14, 18, 22 or 26"),
        ("rp2040", on_chip(22), "SO2.analog.input", "use 26, 27 or 28"),
        ("rp2040", on_chip(26, shunt_ohms=250), "shunt_ohms", "a shunt of 150 Ω"),
        ("rp2040", {"board": {"journal_kb": 1300}}, "board.journal_kb", "848 KiB"),
        ("rp2040", {"board": {"flash_kib": 300}}, "board.flash_kib", "no room"),
        ("rp2350", uart(tx=6), "ozone.board.tx", "cannot be tx of UART 0"),
        (
            "rp2040",
            {"instruments": {"second": {"protocol": "ads1115", "scl": 5, "sda": 4}}},
            "second.i2c",
            "with other pins",
        ),
    ],
)
def test_what_the_chip_cannot_do_is_refused_by_key(station, chip, change, place, cause):
    path = station(chip, change)
    with pytest.raises(InputError) as refusal:
        compiled(path)
    assert refusal.value.file == str(path)
    assert refusal.value.place.endswith(place) and cause in refusal.value.cause


@pytest.mark.parametrize(
    "chip, change",
    [
        *((chip, {}) for chip in CHIPS),
        ("esp32", uart(rx=34, de=33)),
        ("esp32", on_chip(34, shunt_ohms=122.5)),
        ("esp32", on_chip(34, shunt_ohms=37.5)),
        ("rp2040", on_chip(26)),
        ("rp2040", {"instruments": {"second": {"protocol": "ads1115", "scl": 9, "sda": 8, "address": 0x49}}}),
        ("rp2350", uart(tx=2, rx=3)),
    ],
)
def test_good_wiring_draws_no_warning(station, chip, change):
    assert compiled(station(chip, change, {"board": {"heap_kib": 188}})).warnings == []


@pytest.mark.parametrize(
    "chip, changes, warning",
    [
        ("esp32", [relay(12)], "strapping"),
        ("esp32", [on_chip(25, shunt_ohms=110), NO_WIFI], "boot.py"),
        ("esp32", [volts(34, 4.1)], "lowest samples will be B"),
        ("esp32", [analog(shunt_ohms=180)], "21 mA gives 3.78 V"),
        ("esp32", [on_chip(34), converter(linear_volts=[0.1, 3.2])], "may clip above 2.45 V"),
        ("esp32", [{"board": {"chip": None}}, uart(uart=0, tx=34)], "board.chip is not given"),
        ("esp32-s3", [relay(35)], "octal"),
        ("rp2040", [relay(25), NO_WIFI], "taken on a Pico"),
    ],
)
def test_what_depends_on_the_board_draws_a_warning(station, chip, changes, warning):
    assert any(warning in each for each in compiled(station(chip, *changes)).warnings)


def test_the_converters_range_is_the_chips_unless_stated(station):
    def range_uv(*changes):
        ports = settings_of(station("rp2040", on_chip(26), *changes))["ports"]
        return ports[1]["instruments"][0]["settings"]["linear_uv"]

    low, high = range_uv()
    # 12 bits, widened to 16, over 3.3 V.
    microvolts = [(count << 4 | count >> 8) * 3_300_000 // 0xFFFF for count in (0, 1, 4094, 4095)]
    assert [low <= each <= high for each in microvolts] == [False, True, True, False]
    assert range_uv(converter(linear_volts=[0.2, 3.1])) == [200_000, 3_100_000]
    assert range_uv({"board": {"chip": None}}) == [150_000, 2_450_000]


def test_the_default_journal_fits_a_pico_w_beside_the_largest_code(station, tmp_path):
    bundle = compiled(station("rp2040"))
    bundle.modules |= {PROTOCOLS[name].module for name in WIRED} | {"modbus_frames"}
    write_bundle(bundle, tmp_path / "out")

    def on_flash(folder):
        """littlefs gives a folder two blocks."""
        return room.flash_bytes(8192 if each.is_dir() else each.stat().st_size for each in folder.rglob("*"))

    assert on_flash(tmp_path / "out" / "lib") <= room.CODE_BYTES
    size_kb = json.loads(bundle.files["settings.json"])["journal_bytes"] // 1000
    assert on_flash(tmp_path / "out") + 1000 * size_kb < 848 * 1024
    compiled(station("rp2040", {"board": {"journal_kb": size_kb}}))
    with pytest.raises(InputError, match=f"at most {size_kb}"):
        compiled(station("rp2040", {"board": {"journal_kb": size_kb + 1}}))
    assert settings_of(station("rp2040", {"board": {"flash_kib": 4096}}))["journal_bytes"] == 1_300_000


def test_the_heap_is_refused_where_known_and_doubted_where_not(station):
    needed_kib = room.heap_needed_kib(2, has_tls=True)
    assert room.heap_needed_kib(2, has_tls=False) < needed_kib < room.heap_needed_kib(8, has_tls=True)
    assert compiled(station("esp32", {"board": {"heap_kib": needed_kib}})).warnings == []
    with pytest.raises(InputError, match=f"needs about {needed_kib} KiB"):
        compiled(station("esp32", {"board": {"heap_kib": needed_kib - 1}}))
    ozone = {"instrument": "ozone"}
    for chip, n_warnings in (("esp32", 1), ("rp2040", 0)):
        config = load_station(station(chip))
        config.channels.update(dict.fromkeys("abcdef", ozone))
        assert len(room.check_heap(config, CHIPS[chip], has_tls=True)) == n_warnings


def test_both_commands_tell_the_user(station, aqstation):
    for command in ("check", "board"):
        done = aqstation(command, station("esp32", relay(34)))
        assert done.returncode == 2 and "station.toml: instruments.valves.relays.zero: pin 34" in done.stderr
        done = aqstation(command, station("esp32", relay(12)))
        assert done.returncode == 0 and "warning: instruments.valves.relays.zero" in done.stdout + done.stderr


@pytest.mark.parametrize("version, starts", [((1, 24, 1, ""), False), ((1, 25, 0, ""), True)])
def test_an_older_firmware_is_refused_with_the_valves_at_rest(version, starts):
    board = Mock()  # Stands for every module that main.py imports.
    board.implementation.version = version
    builtins = __builtins__ | {"__import__": lambda *_: board}
    exec(main_script([[14, 0]]), {"__builtins__": builtins})
    assert call(14, board.Pin.OUT, value=0) in board.Pin.call_args_list
    assert board.Logger.called == starts
    assert ("needs MicroPython 1.25 or later" in str(board.print_exception.call_args)) != starts
