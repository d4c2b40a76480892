"""A folder that behaves as a disk of its own: it fills, turns read-only, and loses what was not synced."""

import errno
import io
import os
from contextlib import suppress
from dataclasses import dataclass

BLOCK_BYTES = 4096
ROOMY_BYTES = 10**10


@dataclass(frozen=True)
class _Undo:
    """What a file held before one write."""

    size: int
    offset: int
    content: bytes


def _blocks(size):
    return -(-size // BLOCK_BYTES)


def _refuse(number):
    raise OSError(number, os.strerror(number))


class Disk:
    """`system_calls` asks it before each change, and it raises the OSError that the kernel would.

    While `is_cut_off`, the process that uses it is dead, and nothing that it still does has any effect.
    `changes_until_cut` counts down to that, so that a kill can fall in the middle of a commit.
    """

    def __init__(self, folder):
        self.folder = folder
        self.is_read_only = False
        self.is_cut_off = False
        self.changes_until_cut = None
        self._capacity_blocks = None
        self._unsynced = {}

    def fill(self):
        """Another program takes every free block. What is freed later can be used, until the next call."""
        self._capacity_blocks = self._used_blocks()

    def make_room(self):
        self._capacity_blocks = None

    def free_bytes(self):
        if self._capacity_blocks is None:
            return ROOMY_BYTES
        return max(0, self._capacity_blocks - self._used_blocks()) * BLOCK_BYTES

    def before_change(self):
        if self.changes_until_cut is not None:
            self.changes_until_cut -= 1
            self.is_cut_off |= self.changes_until_cut < 0
        self.before_opening_to_write()

    def before_opening_to_write(self):
        if self.is_cut_off:
            _refuse(errno.EIO)
        if self.is_read_only:
            _refuse(errno.EROFS)

    def before_new_folder(self):
        self.before_change()
        if not self.free_bytes():
            _refuse(errno.ENOSPC)

    def before_write(self, descriptor, offset, length):
        self.before_change()
        status = os.fstat(descriptor)
        growth_blocks = _blocks(offset + length) - _blocks(status.st_size)
        if growth_blocks > 0 and growth_blocks * BLOCK_BYTES > self.free_bytes():
            _refuse(errno.ENOSPC)
        self._remember(descriptor, status, offset, length)

    def before_truncation(self, descriptor, size):
        self.before_change()
        status = os.fstat(descriptor)
        self._remember(descriptor, status, size, status.st_size - size)

    def sync(self, inode):
        if self.is_cut_off:
            _refuse(errno.EIO)
        self._unsynced.pop(inode, None)

    def forget(self, path):
        """Call it before a file is removed, since its inode may be given to another."""
        with suppress(FileNotFoundError):
            self._unsynced.pop(os.stat(path).st_ino, None)

    def forget_all(self):
        self._unsynced.clear()

    def overwrite(self, path, chance, content):
        """Damage to one block, which no fault of the disk prevents."""
        if n_blocks := path.stat().st_size // BLOCK_BYTES:
            with io.FileIO(path, "r+") as file:
                file.seek(chance.randrange(n_blocks) * BLOCK_BYTES)
                file.write(content)

    def lose_power(self, chance):
        """Each file loses all its unsynced writes, or only the later ones."""
        for path in sorted(self.folder.rglob("*")):
            undos = self._unsynced.get(path.stat().st_ino)
            if undos:
                n_kept = chance.choice([0, chance.randrange(len(undos))])
                with io.FileIO(path, "r+") as file:
                    for undo in reversed(undos[n_kept:]):
                        file.seek(undo.offset)
                        file.write(undo.content)
                        file.truncate(undo.size)
        self._unsynced.clear()

    def _remember(self, descriptor, status, offset, length):
        content = b""
        if offset < status.st_size:
            # The descriptor itself may be open for writing only.
            with open(f"/proc/self/fd/{descriptor}", "rb", buffering=0) as file:
                content = os.pread(file.fileno(), length, offset)
        self._unsynced.setdefault(status.st_ino, []).append(_Undo(status.st_size, offset, content))

    def _used_blocks(self):
        return sum(
            _blocks(os.stat(os.path.join(folder, name)).st_size)
            for folder, _, names in os.walk(self.folder)
            for name in names
        )
