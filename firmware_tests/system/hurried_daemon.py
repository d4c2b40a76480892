"""The real daemon on a clock that runs fast, and goes on running while the process is dead."""

import sys
import time
from pathlib import Path

from agent.station.service import Service

SPEED = 200


class HurriedClock:
    def __init__(self, origin_s):
        self._origin_s = origin_s

    def now_s(self):
        return 1768780800 + (time.time() - self._origin_s) * SPEED

    monotonic_s = now_s

    def sleep(self, seconds, interrupt):
        interrupt.wait(seconds / SPEED)


if __name__ == "__main__":
    Service(Path(sys.argv[1]), HurriedClock(float(sys.argv[2]))).run()
