"""Runs the product's own threads one at a time, in simulated time, so that a seed always gives the same run.

Each thread becomes a greenlet. It runs until it waits, and time jumps to the first wait that ends.
"""

import math
import os
import queue
import random
import sqlite3
import threading
import time
import traceback
from collections import deque
from contextlib import ExitStack, contextmanager, suppress
from types import GenericAlias
from unittest.mock import patch

from greenlet import getcurrent, greenlet

# Every look at a clock takes this long, so that no two readings are equal.
_LOOK_S = 1e-6
_LONGEST_PAUSE_S = 0.15
_MOST_TURNS_AT_ONCE = 20_000


class Killed(BaseException):
    """Unwinds the threads of a dead process."""


class Process:
    """Threads that share a disk and a wall clock, and die together."""

    def __init__(self, disk, now_s):
        self.disk = disk
        self.now_s = now_s
        self.connections = []
        self.is_killed = False

    def check_alive(self):
        if self.is_killed or self.disk.is_cut_off:
            raise Killed


class Scheduler:
    """A thread that looks for work more often than `idle_s` is woken only that often, to save time."""

    def __init__(self, seed, idle_s):
        self.elapsed_s = 0.0
        self.crashes = []
        self._seed = seed
        self._idle_s = idle_s
        self._chance = random.Random(f"turns {seed}")
        self._tasks = []
        self._main = getcurrent()

    @property
    def process(self):
        return getattr(getcurrent(), "process", None)

    def monotonic_s(self):
        self.elapsed_s += _LOOK_S
        return self.elapsed_s

    def spawn(self, process, job):
        def work():
            try:
                job()
            except Killed:
                pass
            except Exception:
                if not (process.is_killed or process.disk.is_cut_off):
                    self.crashes.append(traceback.format_exc(-9))

        task = greenlet(work, self._main)
        task.process, task.is_ready, task.due_s = process, bool, -math.inf
        self._tasks.append(task)
        return task

    def wait(self, is_ready, seconds=None, is_exact=False):
        task = getcurrent()
        task.process.check_alive()
        if not is_ready() and (seconds is None or seconds > 0):
            if seconds is not None and seconds > _LONGEST_PAUSE_S and not is_exact:
                seconds = max(seconds, self._idle_s)
            task.is_ready = is_ready
            task.due_s = math.inf if seconds is None else self.elapsed_s + seconds
            self._main.switch()
            task.process.check_alive()
        return bool(is_ready())

    def run(self, until_s=math.inf, task=None):
        """Until that time, or until `task` has ended. The seed decides among the threads that are ready."""
        for _ in range(_MOST_TURNS_AT_ONCE):
            if task is not None and task.dead:
                return
            self._tasks = [each for each in self._tasks if not each.dead]
            ready = [each for each in self._tasks if each.due_s <= self.elapsed_s or each.is_ready()]
            if ready:
                self._chance.choice(ready).switch()
                continue
            due_s = min((each.due_s for each in self._tasks), default=math.inf)
            self.elapsed_s = max(self.elapsed_s, min(due_s, until_s))
            if due_s > until_s:
                return
        self.crashes.append("the threads never come to rest")

    def kill(self, process):
        """Nothing that the process does while it unwinds reaches the disk, a wire or the network."""
        process.is_killed = process.disk.is_cut_off = True
        for connection in process.connections:
            connection.close()
        for task in self._tasks:
            if task.process is process and not task.dead:
                with suppress(Killed):
                    task.throw(Killed)
        process.disk.is_cut_off, process.disk.changes_until_cut = False, None

    @contextmanager
    def in_charge(self):
        """The test runner's own threads keep the real thing."""
        own_thread = threading.get_ident()

        def ours_or(real, ours):
            return lambda *given, **named: (ours if threading.get_ident() == own_thread else real)(
                *given, **named
            )

        def class_of_ours_or(real, ours):
            make = ours_or(real, lambda: ours(self))
            members = {"__new__": lambda _: make(), "__class_getitem__": classmethod(GenericAlias)}
            return type(real.__name__, (), members)

        def start(thread):
            self.process.check_alive()
            thread.task = self.spawn(self.process, thread.run)

        def connect(*given, **named):
            if self.process:
                self.process.check_alive()
            connection = real_connect(*given, **named)
            if self.process:
                self.process.connections.append(connection)
            return connection

        real_connect, real_time = sqlite3.connect, time.time
        with ExitStack() as stack:
            for owner, name, ours in (
                (threading.Thread, "start", start),
                (threading.Thread, "join", lambda t, timeout=None: self.wait(lambda: t.task.dead, timeout)),
                (threading.Thread, "is_alive", lambda t: hasattr(t, "task") and not t.task.dead),
                (time, "monotonic", self.monotonic_s),
                (time, "time", lambda: self.process.now_s() if self.process else real_time()),
                (time, "time_ns", lambda: int(self.monotonic_s() * 1e9)),
                (time, "sleep", lambda seconds: self.wait(bool, seconds)),
                (os, "urandom", random.Random(f"bytes {self._seed}").randbytes),
                (random, "uniform", random.Random(f"jitter {self._seed}").uniform),
                (sqlite3, "connect", connect),
            ):
                stack.enter_context(patch.object(owner, name, ours_or(getattr(owner, name), ours)))
            for owner, name, ours in ((threading, "Event", _Event), (queue, "SimpleQueue", _Queue)):
                stack.enter_context(patch.object(owner, name, class_of_ours_or(getattr(owner, name), ours)))
            yield


class _Event:
    def __init__(self, scheduler):
        self._scheduler = scheduler
        self._is_set = False

    def is_set(self):
        return self._is_set

    def set(self):
        self._is_set = True

    def clear(self):
        self._is_set = False

    def wait(self, timeout=None):
        return self._scheduler.wait(self.is_set, timeout)


class _Queue:
    def __init__(self, scheduler):
        self._scheduler = scheduler
        self._items = deque()

    def put(self, item):
        self._items.append(item)

    def get(self, timeout=None):
        if not self._scheduler.wait(self._items.__len__, timeout):
            raise queue.Empty
        return self._items.popleft()
