"""What a reset keeps of the open period, and when the flash is written."""

from types import SimpleNamespace

import pytest

from agent.board.journal import Journal
from agent.board.open_period import OpenPeriod
from agent.board.uplink import LONGEST_WAIT_FOR_QUIET_MS, Uplink
from agent.config.basis import build_basis
from agent.core.averaging import Recorder
from firmware_tests.board.test_bundle import START_S
from firmware_tests.board.test_flash_faults import board  # noqa: F401
from firmware_tests.stations import make_station, stored


@pytest.fixture
def reset(tmp_path):
    """Samples until 600 s, a reset, and samples until the period's end. Gives the record."""
    station, path = make_station(tmp_path), tmp_path / "period"
    basis = build_basis(station, station.channels["NO"], replayed_unit="ug/m3")

    def run(code="A", settings="same", back_s=600, damage=lambda data: data):
        recorder, saver = Recorder([basis], START_S), OpenPeriod(str(path), "same")
        for time_s in range(START_S, START_S + 601, 10):
            sample = basis.sample(time_s, "10")
            sample.code = code
            recorder.add(sample)
            saver.save(recorder, time_s)
        path.write_bytes(damage(path.read_bytes()))
        recorder = Recorder([basis], START_S + back_s)
        OpenPeriod(str(path), settings).restore(recorder, START_S + back_s)
        for time_s in range(START_S + back_s, recorder.end_s, 10):
            recorder.add(basis.sample(time_s, "10"))
        (record,) = recorder.close()
        return record.code, record.n

    return run


def test_no_sample_is_counted_twice(reset):
    assert reset() == ("A", 90)


def test_gas_stays_gas(reset):
    assert reset(code="Z") == ("Z", 29)


@pytest.mark.parametrize(
    "change, n_samples",
    [
        ({"settings": "other"}, 30),
        ({"back_s": 590}, 31),
        ({"back_s": 1500}, 30),
        ({"damage": lambda data: data.replace(b"[61,", b"[60,")}, 30),
        ({"damage": lambda data: b""}, 30),
    ],
    ids=["settings", "clock gone back", "another period", "a changed digit", "empty"],
)
def test_doubtful_sums_are_not_used(reset, change, n_samples):
    assert reset(**change) == ("N", n_samples)


@pytest.mark.parametrize("down_s", [0, 200], ids=["within the period", "across its end"])
def test_a_period_outlives_a_reset(board, down_s):  # noqa: F811
    board.install({"sequences": None})
    board.run(1700)
    board.clock.path.write_text(str(board.clock.now_s() + down_s))
    board.run(200)
    whole, broken = stored(board.data, "SO2")
    assert broken.code == "A" and whole.n * 0.8 < broken.n <= whole.n


@pytest.mark.parametrize("ends_by", ["quiet", "deadline"])
def test_the_cursor_is_written_between_polls(tmp_path, ends_by):
    journal, now = Journal(str(tmp_path), 100_000), SimpleNamespace(ms=0, is_polling=False)
    journal.append(["records", [[bytes(8), 900, 1]]])
    clock = SimpleNamespace(monotonic_ms=lambda: now.ms)
    uplink = Uplink("S", {"tls": False, "wifi": None}, "", journal, clock)

    def ask(rows):
        now.is_polling = True
        yield
        return {"stored": 1}

    uplink._ask, uplink.is_polling = ask, lambda: now.is_polling
    task = uplink.deliver()
    for _ in range(20):
        next(task)
    assert [path.name for path in tmp_path.iterdir()] == ["0"]
    now.is_polling, now.ms = (False, 0) if ends_by == "quiet" else (True, LONGEST_WAIT_FOR_QUIET_MS)
    list(task)
    assert journal.backlog == 0 and (tmp_path / "cursor").exists()
