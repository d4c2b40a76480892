"""Run by MicroPython: fast_board.py, with a flash that cannot be written for a while.

Three more arguments: from when, until when, and a part of the paths that fail.
"""

import builtins
import sys

from_s, until_s = map(int, sys.argv[6:8])
working_open = open


def failing_open(path, mode="r"):
    is_hit = mode[0] in "wa" and sys.argv[8] in path.partition(sys.argv[1])[2]
    if is_hit and from_s <= sys.modules["fast_board"].board.true_ms // 1000 < until_s:
        raise OSError(5)
    return working_open(path, mode)


builtins.open = failing_open
__import__("fast_board")
