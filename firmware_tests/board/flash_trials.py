"""Run by MicroPython: the journal on littlefs, over a flash that loses power."""

import os
import random

import vfs

from agent.board.files import exists, read_json
from agent.board.flash_basis import load_bases
from agent.board.journal import Journal
from agent.board.sequences import Sequences

BLOCK = 4096


class Flash:
    """At write number `fails_at` half of the bytes get through, and then nothing more."""

    def __init__(self, n_blocks, fails_at=None):
        self.data, self.fails_at, self.writes = bytearray(b"\xff" * (BLOCK * n_blocks)), fails_at, 0

    def readblocks(self, block, buffer, offset=0):
        at = block * BLOCK + offset
        buffer[:] = memoryview(self.data)[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        self.writes += 1
        is_dead = self.fails_at is not None and self.writes >= self.fails_at
        size = len(buffer) if not is_dead else len(buffer) // 2 if self.writes == self.fails_at else 0
        at = block * BLOCK + offset
        self.data[at : at + size] = buffer[:size]
        if is_dead:
            raise OSError(5)

    def ioctl(self, operation, argument):
        if operation == 6:
            self.writeblocks(argument, b"\xff" * BLOCK)
        return {4: len(self.data) // BLOCK, 5: BLOCK}.get(operation, 0)


def mounted(flash, most_bytes):
    try:
        vfs.umount("/flash")
    except OSError:
        pass
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
    return Journal("/flash/journal", most_bytes)


def formatted(n_blocks):
    flash = Flash(n_blocks)
    vfs.VfsLfs2.mkfs(flash, progsize=256)
    flash.writes = 0
    return flash


def cut_at_each_write():
    """Forty entries that fill three segments, with the post acknowledging now and then."""
    fails_at = 0
    while True:
        fails_at += 1
        flash, written, acknowledged, acknowledging = formatted(32), 0, 0, 0
        flash.fails_at = fails_at
        try:
            journal = mounted(flash, 100_000)
            for number in range(1, 41):
                journal.append([number, bytes([number]) * 1100])
                written = number
                if number % 9 == 0:
                    acknowledging, place = [(entry[0], place) for entry, place in journal.waiting()][-2]
                    journal.acknowledge(place)
                    acknowledged = acknowledging
            if flash.writes < fails_at:
                return fails_at - 1
        except OSError:
            pass
        flash.fails_at = None
        journal = mounted(flash, 100_000)
        journal.append([99, bytes([99]) * 1100])
        entries = [entry for entry, _ in journal.waiting()]
        assert all(content == bytes([number]) * 1100 for number, content in entries)
        # The operation under way may or may not have happened.
        allowed = [
            list(range(first + 1, last + 1)) + [99]
            for first in (acknowledged, acknowledging)
            for last in (written, written + 1)
        ]
        assert [entry[0] for entry in entries] in allowed, (fails_at, written, acknowledged)


def days_held(journal_bytes):
    """With eight channels of the longest records, and a nightly check, on 1.5 MB of flash."""
    journal = mounted(formatted(1_500_000 // BLOCK), journal_bytes)
    for period in range(96 * 60):
        row = [os.urandom(8), 1800000000 + 900 * period, 1000000, "A", 90, 90, 12345, 99, -1, 0, 0, 12345]
        journal.append(["records", [row] * 8])
        for at in range(0, 4096 * (period % 96 == 0), 512):
            journal.append(["document", [at, 4096, bytes(512)]])
    assert journal.dropped
    return sum(entry[0] == "records" for entry, _ in journal.waiting()) // 96


def count_backlog(folder):
    """Segments are dropped before, under and after a batch on its way. Returns the entries dropped."""
    random.seed(1)
    journal, place, dropped = Journal(folder, 64000), None, 0
    for seq in range(1, 400):
        journal.append(["records", [[bytes(700), 0, seq]] * random.randint(1, 4)])
        if seq % 7 == 0:
            journal.append(["document", [0, 3, b"abc"]])
        if place and random.random() < 0.1:
            journal.acknowledge(place)
            place = None
        if seq % 90 == 0:
            dropped += journal.dropped
            journal = Journal(folder, 64000)
        waiting = [(len(rows) * (kind == "records"), after) for (kind, rows), after in journal.waiting()]
        assert journal.backlog == sum(count for count, _ in waiting), seq
        if waiting and not place:
            place = random.choice(waiting)[1]
    return dropped


def switch_twice(bundle):
    """Two zeros of five samples at the front panel, while nothing can be written. Prints what is logged."""
    settings, folder = read_json(bundle + "/settings.json"), bundle + "/data"

    def log(kind, time_s, body):
        if not exists(folder):
            raise OSError(5)
        if kind == "event":
            print(kind, time_s)
        else:
            print(kind, body["start_s"], len(body["plateaus"][0]["values"]["NO"]))

    basis = load_bases(bundle, settings["bases"])["NO"]
    sequences = Sequences(settings["sequences"], bundle, folder + "/state", log)
    for time_s in range(0, 7000, 10):
        if time_s == 6000:
            os.mkdir(folder)
        sample = basis.sample(time_s, "1")
        sample.code = "Z" if 1000 <= time_s % 3000 < 1050 else "A"
        steps = (
            (sequences.settle, ()),
            (sequences.advance, (time_s, time_s, True)),
            (sequences.mark, (sample,)),
        )
        for work, arguments in steps:
            try:
                work(*arguments)
            except OSError:
                pass
    assert not Sequences(settings["sequences"], bundle, folder + "/state", log).runs
