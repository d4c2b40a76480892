"""The journal on a flash that is full, damaged or of the wrong kind."""

import pytest

from agent.board.journal import Journal


@pytest.fixture
def trial(micropython):
    opening = "from firmware_tests.board.full_flash_trials import *\n"
    return lambda call: micropython(opening + call, "-X", "heapsize=8M")


def test_a_full_pico_w_keeps_the_newest_periods_and_starts_within_a_megabyte(trial):
    n_periods, bytes_read = map(int, trial("start_when_full()").split())
    print(n_periods, "periods;", bytes_read, "bytes read")
    assert n_periods > 22 * 96 and bytes_read <= 1_000_000


def test_the_journal_gives_way_when_other_files_fill_the_flash(trial):
    assert trial("squeezed_by_other_files()\nprint('done')").strip() == "done"


def test_a_power_cut_at_any_write_on_a_full_flash_keeps_the_newest(trial):
    assert int(trial("print(cut_while_dropping())").splitlines()[-1]) > 30


def test_damage_costs_one_open_and_feeds_the_watchdog(trial):
    n_opens, n_feeds = map(int, trial("cost_of_damage()").split())
    assert n_opens == 1 and n_feeds > 200


@pytest.mark.parametrize("progsize", [256, 32], ids=["rp2", "esp32"])
def test_the_wear_of_a_day(trial, progsize):
    n_erases, n_of_worst_block = map(int, trial(f"wear_of_a_day({progsize})").split())
    print(n_erases, "erases;", n_of_worst_block, "of the worst block")
    assert 96 < n_erases < 2500


def test_fat_is_refused(trial):
    assert trial("on_fat()").strip() == "the flash is FAT; format it as littlefs"


@pytest.mark.parametrize("is_acknowledged", [False, True])
def test_no_damaged_byte_makes_a_restart_use_a_number_again(tmp_path, is_acknowledged):
    journal = Journal(str(tmp_path), 100_000)
    for seq in (1, 3, 5):
        journal.append(["records", [[bytes(8), 900 * seq, seq + at, "N", 0, 1, None] for at in (0, 1)]])
    if is_acknowledged:
        journal.acknowledge([place for _, place in journal.waiting()][-1])
    whole = (tmp_path / "0").read_bytes()
    for at in range(len(whole)):
        (tmp_path / "0").write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        end_s, seq = Journal(str(tmp_path), 100_000).issued
        assert seq >= 6 and (end_s == 4500 or not is_acknowledged)


def test_a_damaged_cursor_sends_again(tmp_path):
    Journal(str(tmp_path), 100_000).append(["records", [[b"", 900, 1]]])
    (tmp_path / "cursor").write_text("[0, 2")
    assert Journal(str(tmp_path), 100_000).backlog == 1
