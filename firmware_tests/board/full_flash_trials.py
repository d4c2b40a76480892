"""Run by MicroPython: the journal on a littlefs of a Pico W's size, which fills or is damaged."""

import builtins
import os

import vfs

from agent.board.files import read_json, write_json
from agent.board.journal import Journal
from firmware_tests.board.flash_trials import BLOCK, Flash, mounted

PICO_W_BLOCKS = 212


class MeteredFlash(Flash):
    def __init__(self, n_blocks):
        super().__init__(n_blocks)
        self.bytes_read, self.erases = 0, [0] * n_blocks
        vfs.VfsLfs2.mkfs(self, progsize=256)

    def readblocks(self, block, buffer, offset=0):
        self.bytes_read += len(buffer)
        super().readblocks(block, buffer, offset)

    def ioctl(self, operation, argument):
        if operation == 6:
            self.erases[argument] += 1
        return super().ioctl(operation, argument)


def period(number, digest_bytes=8):
    rows = [[bytes(digest_bytes), 900 * number, 8 * number - 7 + at] for at in range(8)]
    return ["records", [row + ["A", 90, 90, 12345, 99, -1, 0, 0, 12345] for row in rows]]


def numbers(journal):
    return [entry[1][0][1] // 900 for entry, _ in journal.waiting()]


def fill_with_other_files():
    for size in (4 * BLOCK, 3000):
        try:
            while True:
                with open("/flash/other" + str(len(os.listdir("/flash"))), "wb") as file:
                    file.write(bytes(size))
        except OSError:
            pass


def overfill(n_blocks, n_periods):
    flash = MeteredFlash(n_blocks)
    journal = mounted(flash, 1_300_000)
    for number in range(1, n_periods + 1):
        journal.append(period(number))
    kept = numbers(journal)
    assert journal.dropped and kept == list(range(journal.dropped + 1, n_periods + 1))
    assert journal.backlog == 8 * len(kept)
    assert os.statvfs("/flash")[4] >= 6
    return flash, journal


def start_when_full():
    """Prints the periods kept, and the bytes that a start and its first period read."""
    flash, journal = overfill(PICO_W_BLOCKS, 3000)
    n_kept, flash.bytes_read = len(numbers(journal)), 0
    journal = mounted(flash, 1_300_000)
    assert journal.issued == [900 * 3000, 8 * 3000]
    journal.append(period(3001))
    print(n_kept, flash.bytes_read)
    assert journal.backlog == 8 * len(numbers(journal))


def squeezed_by_other_files():
    _, journal = overfill(48, 700)
    fill_with_other_files()
    write_json("/flash/note", "gas" * 2000)
    assert read_json("/flash/note") == "gas" * 2000
    fill_with_other_files()
    journal.append(period(701))
    assert numbers(journal) == list(range(journal.dropped + 1, 702))
    fill_with_other_files()
    journal.acknowledge([place for _, place in journal.waiting()][-2])
    assert numbers(journal) == [701] and journal.backlog == 8


def cut_while_dropping():
    """Returns the number of writes at which the power was cut."""
    flash = MeteredFlash(24)
    journal = mounted(flash, 1_300_000)
    for number in range(1, 21):
        journal.append(period(number, 400))
    before, fails_at = bytes(flash.data), 0
    while True:
        fails_at += 1
        flash.data[:], written = before, 20
        journal = mounted(flash, 1_300_000)
        flash.writes, flash.fails_at = 0, fails_at
        try:
            for number in range(21, 27):
                journal.append(period(number, 400))
                written = number
            journal.acknowledge(next(journal.waiting())[1])
        except OSError:
            pass
        if flash.writes < fails_at:
            assert journal.dropped
            return fails_at - 1
        flash.fails_at = None
        journal = mounted(flash, 1_300_000)
        kept = numbers(journal)
        assert kept[-1] in (written, written + 1) and kept == list(range(kept[0], kept[-1] + 1))
        assert len(kept) >= 4 and journal.issued == [900 * kept[-1], 8 * kept[-1]]


def cost_of_damage():
    """Prints the opens and the watchdog feeds of reading past a flipped bit."""
    journal = mounted(MeteredFlash(24), 100_000)
    for number in range(1, 21):
        journal.append(period(number))
    with open("/flash/journal/0", "r+b") as file:
        file.write(b"\x03")
    opens, feeds, real_open = [], [], open
    journal = Journal("/flash/journal", 100_000, lambda: feeds.append(1))
    builtins.open = lambda *arguments: opens.append(1) or real_open(*arguments)
    feeds.clear()
    assert numbers(journal) == list(range(2, 21))
    print(len(opens), len(feeds))


def wear_of_a_day(progsize):
    """Prints the erases of a day of 8 channels, in all and of the worst block, beside 400 kB of files."""
    from agent.board.open_period import OpenPeriod
    from agent.core.averaging import Recorder

    flash = MeteredFlash(PICO_W_BLOCKS)
    vfs.VfsLfs2.mkfs(flash, progsize=progsize)
    vfs.mount(vfs.VfsLfs2(flash, progsize=progsize), "/worn")
    with open("/worn/code", "wb") as file:
        file.write(bytes(400_000))
    os.mkdir("/worn/data")
    journal, saver = Journal("/worn/data/journal", 1_300_000), OpenPeriod("/worn/data/period", "")
    recorder = Recorder([type("Basis", (), {"channel": at, "period_s": 900}) for at in range(8)], 0)
    flash.erases = [0] * PICO_W_BLOCKS
    for time_s in range(1800000000, 1800086400, 10):
        if time_s >= recorder.end_s:
            recorder.open(time_s)
            journal.append(period(time_s // 900))
            journal.acknowledge(next(journal.waiting())[1])
        for tally in recorder.tallies():
            tally.last_time_s, tally.by_code = time_s, {"A": [45, 45, 1234567890123 + time_s, 0]}
        saver.save(recorder, time_s)
    vfs.umount("/worn")
    print(sum(flash.erases), max(flash.erases))


def on_fat():
    class Sectors(Flash):
        def readblocks(self, block, buffer):
            super().readblocks(0, buffer, 512 * block)

        def writeblocks(self, block, buffer):
            super().writeblocks(0, buffer, 512 * block)

        def ioctl(self, operation, argument):
            return {4: len(self.data) // 512, 5: 512}.get(operation, 0)

    flash = Sectors(64)
    vfs.VfsFat.mkfs(flash)
    vfs.mount(vfs.VfsFat(flash), "/fat")
    try:
        Journal("/fat/journal", 100_000)
    except ValueError as error:
        print(error)
