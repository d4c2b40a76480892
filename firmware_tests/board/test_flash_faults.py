"""A bundle whose journal is full, or whose flash fails for a while, as the post sees it."""

from types import SimpleNamespace

import pytest

from agent.evidence.measured import as_measured
from agent.store.database import Store
from agent.uplink import wire
from firmware_tests.board.test_bundle import START_S, BoardClock, make_bundle, own_inputs, post_for, run_fast
from firmware_tests.stations import describe, every_row, logbook, merged, stored, write_station

MINUTES = {"station": {"period_seconds": 60}, "sequences": None}


@pytest.fixture
def board(tmp_path, aqstation, micropython):
    clock, data = BoardClock(tmp_path), tmp_path / "post-data"
    with post_for(tmp_path, clock) as uplink:

        def install(changes):
            description = merged(own_inputs(tmp_path) | uplink, changes)
            return make_bundle(aqstation, write_station(tmp_path, description))

        def run(seconds, **options):
            return run_fast(tmp_path / "station-board", clock, seconds, **options)

        def calibrations():
            with Store(data) as store:
                found = [each.body for each in store.documents.between("FR04143", "calibration")]
            return [(each["start_s"] - START_S, each["failure"]) for each in found]

        yield SimpleNamespace(install=install, run=run, calibrations=calibrations, clock=clock, data=data)


@pytest.mark.parametrize(
    "refused",
    [
        ["records", [[bytes(8), START_S + 900, 1, "A", 15, 15, 1, 1, 0]] * 8],
        ["document", [0, 200, bytes(200)]],
    ],
    ids=["records", "document"],
)
@pytest.mark.parametrize("times", [90, 500], ids=["opens a segment", "outlasts every segment"])
def test_what_the_post_refused_does_not_rewind_a_restart(board, micropython, refused, times):
    bundle = board.install({"sequences": None})
    board.run(2700)
    micropython(
        "from agent.board.journal import Journal\n"
        f"journal = Journal({str(bundle / 'data' / 'journal')!r}, 64000)\n"
        f"for _ in range({times}): journal.append({refused!r})\n"
        "journal.acknowledge([place for _, place in journal.waiting()][-1])"
    )
    board.clock.path.write_text(str(START_S + 3600))
    board.run(900)
    assert sorted(row[3] for row in every_row(board.data)) == list(range(1, 11))
    assert "".join(record.code for record in stored(board.data, "SO2")) == "AAANA"


@pytest.mark.parametrize("failing", ["/data/", "/journal/"])
def test_periods_that_flash_could_not_take_are_counted_in_an_event(board, failing):
    board.install(MINUTES)
    board.run(1200, outage=(150, 870, failing))
    # Twelve periods end in the outage, and the last eight are held in memory.
    minutes = [(record.end_s - START_S) // 60 for record in stored(board.data, "SO2")]
    assert minutes == [1, 2, *range(7, 21)]
    assert logbook(board.data) == ["The flash could not be written: 4 periods were lost"]


def test_held_periods_are_written_as_soon_as_the_flash_works(board):
    board.install({"sequences": None})
    board.run(1200, outage=(800, 1000, "/data/"))
    assert [record.end_s for record in stored(board.data, "SO2")] == [START_S + 900]


def overflow(board, **options):
    """A restart after 20 hours fills in 1200 periods at once."""
    board.install(MINUTES | {"board": {"journal_kb": 64}})
    board.run(60)
    board.clock.path.write_text(str(START_S + 60 + 1200 * 60))
    return lambda: board.run(120, **options)


def test_the_backlog_leaves_out_what_a_full_journal_dropped(board, monkeypatch):
    restart, batches, decode = overflow(board), [], wire.decode_batch
    monkeypatch.setattr(wire, "decode_batch", lambda body: batches.append(decode(body)) or batches[-1])
    restart()
    kept = [row for row in every_row(board.data) if START_S + 60 < row[1] <= START_S + 1201 * 60]
    assert batches[0].backlog == len(kept) < 2400
    assert batches[-1].backlog == len(batches[-1].rows)


def test_the_count_of_dropped_entries_outlasts_a_failed_write(board):
    overflow(board, outage=(1201 * 60, 1202 * 60, "document"))()
    n_missing = 1203 - len(stored(board.data, "SO2"))
    assert logbook(board.data) == [f"The journal is full: its {n_missing} oldest entries were dropped"]


def test_the_backlog_is_what_waits_whatever_befalls_a_batch(micropython, tmp_path):
    source = f"from firmware_tests.board.flash_trials import *\nprint(count_backlog({str(tmp_path)!r}))"
    assert int(micropython(source)) > 0


def test_a_sequence_starts_once_its_note_can_be_written(board):
    board.install({})
    board.run(3600, outage=(890, 1010, "/data/"))
    board.run(900)
    assert board.calibrations() == [(1020, "")] and logbook(board.data) == []


def test_a_sequence_that_never_began_is_an_event_and_no_interrupted_run(board):
    steps = [{"gas": "zero", "seconds": 300, "measure_seconds": 120}]
    later = own_inputs(board.data.parent)["sequences"]["nightly"] | {"at": "00:45", "steps": steps}
    board.install({"sequences": {"later": later}})
    board.run(4500, outage=(890, 2000, "/data/"))
    board.run(900)
    assert board.calibrations() == [(2700, "")]
    assert logbook(board.data) == ["The flash could not be written: a calibration run is missing"]


def test_a_run_that_ended_while_its_note_could_not_be_written_is_not_interrupted(board):
    board.install({})
    board.run(3600, outage=(1000, 3300, "sequences"))
    board.run(900)
    assert board.calibrations() == [(900, "")]


def test_front_panel_runs_are_logged_or_reported_missing_after_a_flash_failure(
    tmp_path, aqstation, micropython
):
    (tmp_path / "t").write_text("a-token-for-the-tests-only")
    description = describe(uplink={"url": "http://127.0.0.1:8700", "token_file": "t"})
    bundle = make_bundle(aqstation, write_station(tmp_path, description))
    source = f"from firmware_tests.board.flash_trials import *\nswitch_twice({str(bundle)!r})"
    assert micropython(source).splitlines() == ["calibration 4000 5", "event 1000"]


def test_a_failing_flash_does_not_hold_up_a_run(board):
    board.install({"station": {"period_seconds": 60}})
    board.run(3600, outage=(1000, 3500, "/data/"))
    assert board.calibrations() == [(900, "")]
    assert {as_measured(record).code for record in stored(board.data, "SO2")[-9:]} == {"A"}
    with Store(board.data) as store:
        (run,) = store.documents.between("FR04143", "calibration")
    # Two steps of ten minutes and the recovery, not the time at which the flash came back.
    assert 2100 <= run.body["end_s"] - START_S < 3000
