"""Run by MicroPython: a bundle, with the time of a real board, but jumping whenever the logger is idle.

Its epoch is 2000, and its 30-bit tick counter wraps five seconds after the start.
Arguments: the bundle, a file that tells the simulator the time, start, end, and what the clock reads.
"""

import gc
import os
import sys
import time

bundle, time_path = sys.argv[1:3]
start_s, end_s, clock_s = map(int, sys.argv[3:6])
gc.threshold(4096)
sys.path.insert(0, bundle + "/lib")

from agent.board import hardware  # noqa: E402
from agent.board.logger import Logger  # noqa: E402

EPOCH_S, TICKS = 946684800, 1 << 30


class BoardTime:
    true_ms, error_ms, skipped_ms = 1000 * start_s, 1000 * (clock_s - start_s), TICKS - 5000 - time.ticks_ms()
    told_s = None

    def ticks_ms(self):
        return (time.ticks_ms() + self.skipped_ms) % TICKS

    def ticks_diff(self, later, earlier):
        return (later - earlier + TICKS // 2) % TICKS - TICKS // 2

    def gmtime(self, seconds):
        return time.gmtime(seconds + EPOCH_S)

    def time_ns(self):
        return (self.true_ms + self.error_ms - 1000 * EPOCH_S) * 1_000_000

    def datetime(self, moment):
        self.error_ms = 1000 * int(time.mktime(moment[:3] + moment[4:7] + (0, 0, 0))) - self.true_ms

    def sleep_ms(self, milliseconds):
        if milliseconds == 1:
            time.sleep_us(100)
            return
        # Real waiting counts towards deadlines, and is taken off the next jump.
        paid_ms = min(time.ticks_ms() + self.skipped_ms - self.ticks_at_rest, milliseconds)
        self.true_ms += milliseconds
        self.skipped_ms += milliseconds - paid_ms
        self.ticks_at_rest += milliseconds
        if self.true_ms // 10_000 != self.told_s:
            self.told_s = self.true_ms // 10_000
            told.seek(0)
            told.write(str(self.true_ms // 1000).encode())


board = hardware.time = BoardTime()
board.ticks_at_rest = time.ticks_ms() + board.skipped_ms
hardware.RTC = lambda: board
told = open(time_path, "r+b")  # noqa: SIM115
logger, day = Logger(bundle), -1
while board.true_ms < 1000 * end_s + 2000 or (os.getenv("DRAIN") and next(logger.journal.waiting(), None)):
    logger.turn()
    if board.true_ms // 86_400_000 != day:
        day = board.true_ms // 86_400_000
        gc.collect()
        print("heap", gc.mem_alloc())
