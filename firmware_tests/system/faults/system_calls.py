"""Puts simulated disks under SQLite and under Python's own files, without root.

SQLite lets a test replace the system calls of its Unix layer (`xSetSystemCall` in `sqlite3_vfs`), so the real
library meets ENOSPC and EROFS where the kernel would give them. `fsync` is not among those calls, so it is
taken from each file's `xSync`. Nothing is really synced, which is also what makes the simulation quick.
"""

import _sqlite3
import builtins
import ctypes
import io
import os
from contextlib import ExitStack, contextmanager
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_size_t, c_ssize_t, c_void_p
from types import SimpleNamespace
from unittest.mock import patch

_SQLITE_IOERR_FSYNC = 1034
_WRITING = os.O_WRONLY | os.O_RDWR
_OpenFile = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_int, c_void_p)
_Sync = CFUNCTYPE(c_int, c_void_p, c_int)
_SIGNATURES = {
    "open": (c_int, c_char_p, c_int, c_int),
    "close": (c_int, c_int),
    "pwrite": (c_ssize_t, c_int, c_void_p, c_size_t, c_int64),
    "pwrite64": (c_ssize_t, c_int, c_void_p, c_size_t, c_int64),
    "ftruncate": (c_int, c_int, c_int64),
    "unlink": (c_int, c_char_p),
}


class _Vfs(ctypes.Structure):
    _fields_ = (
        ("numbers", c_int * 3),
        ("next_name_and_data", c_void_p * 3),
        ("xOpen", c_void_p),
        ("other_methods", c_void_p * 12),
        ("xSetSystemCall", CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p)),
        ("xGetSystemCall", CFUNCTYPE(c_void_p, c_void_p, c_char_p)),
    )


class _FileMethods(ctypes.Structure):
    _fields_ = (("version", c_int), ("before", c_void_p * 4), ("xSync", c_void_p), ("after", c_void_p * 13))


# SQLite keeps pointers to these for as long as a file is open, so they are never freed.
_methods_by_original = {}
_sqlite_files = {}


@_Sync
def _sync(file, _flags):
    disk, inode = _sqlite_files[file]
    try:
        disk.sync(inode)
    except OSError:
        return _SQLITE_IOERR_FSYNC
    return 0


class Mounts:
    """The simulated disks, and the descriptors that are open on them."""

    def __init__(self, disks):
        self._disks = {f"{disk.folder}/": disk for disk in disks}
        self.descriptors = {}

    def disk_of(self, path):
        if isinstance(path, int):
            return None
        name = os.fsdecode(path)
        return next((disk for folder, disk in self._disks.items() if name.startswith(folder)), None)

    @contextmanager
    def mounted(self):
        with ExitStack() as stack:
            self._hook_sqlite(stack)
            self._hook_python(stack)
            yield

    def _before_open(self, path, flags, *_):
        if (disk := self.disk_of(path)) and flags & _WRITING:
            disk.before_opening_to_write()

    def _after_open(self, descriptor, path, *_):
        self.descriptors.pop(descriptor, None)
        if descriptor >= 0 and (disk := self.disk_of(path)):
            self.descriptors[descriptor] = disk

    def _before_close(self, descriptor):
        self.descriptors.pop(descriptor, None)

    def _before_write(self, descriptor, offset, length):
        if disk := self.descriptors.get(descriptor):
            disk.before_write(descriptor, offset, length)

    def _before_truncation(self, descriptor, size):
        if disk := self.descriptors.get(descriptor):
            disk.before_truncation(descriptor, size)

    def _before_removal(self, path, **_):
        if disk := self.disk_of(path):
            disk.before_change()
            disk.forget(path)

    def _before_new_folder(self, path, *_, **__):
        if (disk := self.disk_of(path)) and not os.path.exists(path):
            disk.before_new_folder()

    def _hook_sqlite(self, stack):
        library = ctypes.CDLL(getattr(_sqlite3, "__file__", None))
        library.sqlite3_vfs_find.restype = POINTER(_Vfs)
        vfs = library.sqlite3_vfs_find(None).contents

        def before_write(descriptor, _content, length, offset):
            self._before_write(descriptor, offset, length)

        checks = {
            "open": self._before_open,
            "close": self._before_close,
            "pwrite": before_write,
            "pwrite64": before_write,
            "ftruncate": self._before_truncation,
            "unlink": self._before_removal,
        }
        self._callbacks = []
        for name, check in checks.items():
            if address := vfs.xGetSystemCall(ctypes.byref(vfs), name.encode()):
                signature = CFUNCTYPE(*_SIGNATURES[name], use_errno=True)
                after = self._after_open if name == "open" else None
                self._callbacks.append(signature(_as_c_call(_checked(signature(address), check, after))))
                vfs.xSetSystemCall(ctypes.byref(vfs), name.encode(), self._callbacks[-1])
                stack.callback(vfs.xSetSystemCall, ctypes.byref(vfs), name.encode(), address)
        stack.callback(setattr, vfs, "xOpen", vfs.xOpen)
        self._callbacks.append(_OpenFile(_checked(_OpenFile(vfs.xOpen), None, self._take_over_sync)))
        vfs.xOpen = ctypes.cast(self._callbacks[-1], c_void_p)

    def _take_over_sync(self, error, _vfs, name, file, *_):
        path = ctypes.string_at(name) if name and not error else b""
        if disk := self.disk_of(path):
            methods = c_void_p.from_address(file)
            if methods.value not in _methods_by_original:
                copy = _FileMethods.from_buffer_copy(_FileMethods.from_address(methods.value))
                copy.xSync = ctypes.cast(_sync, c_void_p)
                _methods_by_original[methods.value] = copy
            methods.value = ctypes.addressof(_methods_by_original[methods.value])
            _sqlite_files[file] = disk, os.stat(path).st_ino

    def _hook_python(self, stack):
        def before_write(descriptor, content):
            if descriptor in self.descriptors:
                self._before_write(descriptor, os.lseek(descriptor, 0, os.SEEK_CUR), len(content))

        def before_rename(_source, target, **_):
            self._before_removal(target)

        checks = {
            "close": self._before_close,
            "write": before_write,
            "pwrite": lambda descriptor, content, offset: self._before_write(
                descriptor, offset, len(content)
            ),
            "posix_fallocate": self._before_write,
            "ftruncate": self._before_truncation,
            "unlink": self._before_removal,
            "rename": before_rename,
            "replace": before_rename,
            "mkdir": self._before_new_folder,
        }
        for name, check in checks.items():
            stack.enter_context(patch.object(os, name, _checked(getattr(os, name), check)))
        real_open, real_statvfs = io.open, os.statvfs

        def statvfs(path):
            disk = self.disk_of(path)
            return SimpleNamespace(f_bavail=disk.free_bytes(), f_frsize=1) if disk else real_statvfs(path)

        def fsync(descriptor):
            if disk := self.descriptors.get(descriptor):
                disk.sync(os.fstat(descriptor).st_ino)

        def open_file(path, mode="r", buffering=-1, encoding=None, errors=None, newline=None, **more):
            is_ours = path in self.descriptors if isinstance(path, int) else self.disk_of(path)
            if not is_ours or not set(mode) & set("wax+"):
                return real_open(path, mode, buffering, encoding, errors, newline, **more)
            opener = more.get("opener") or (lambda name, flags: os.open(name, flags, 0o666))
            raw = _File(path, mode.replace("t", ""), opener=opener)
            raw.mounts = self
            if buffering == 0:
                return raw
            file = io.BufferedRandom(raw) if "+" in mode else io.BufferedWriter(raw)
            return file if "b" in mode else io.TextIOWrapper(file, encoding, errors, newline)

        for owner, name, stand_in in (
            (os, "open", _checked(os.open, lambda *given, **_: self._before_open(*given), self._after_open)),
            (os, "statvfs", statvfs),
            (os, "fsync", fsync),
            (os, "fdatasync", fsync),
            (io, "open", open_file),
            (builtins, "open", open_file),
        ):
            stack.enter_context(patch.object(owner, name, stand_in))


class _File(io.FileIO):
    def write(self, content):
        return os.write(self.fileno(), content)

    def truncate(self, size=None):
        os.ftruncate(self.fileno(), self.tell() if size is None else size)

    def close(self):
        if not self.closed and hasattr(self, "mounts"):
            self.mounts.descriptors.pop(self.fileno(), None)
        super().close()


def _checked(call, before, after=None):
    def checked(*arguments, **options):
        if before:
            before(*arguments, **options)
        result = call(*arguments, **options)
        if after:
            after(result, *arguments)
        return result

    return checked


def _as_c_call(call):
    def c_call(*arguments):
        try:
            return call(*arguments)
        except OSError as error:
            ctypes.set_errno(error.errno)
            return -1

    return c_call
