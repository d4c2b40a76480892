"""A bundle's main.py. It makes the board safe without the rest of the bundle, which may be damaged."""

HEADING = "# Written by `aqstation board`."
_SCRIPT = """
import gc
import sys
import time

# Collecting early keeps a small heap from breaking into pieces.
gc.threshold(4096)
root = (globals().get("__file__") or "").rpartition("/")[0] or "."
sys.path.insert(0, root + "/lib")
try:
    from machine import WDT, Pin, reset
except ImportError:
    from agent.board.unix_machine import WDT, Pin, reset

watchdog = WDT(timeout=8000)


def rest():
    for pin, level in PINS_AT_REST:
        try:
            Pin(pin, Pin.OUT, value=level)
        except Exception:
            pass  # The logger raises the alarm.


def note(error):
    # Returns the wait in seconds. An error that repeats writes nothing, and waits longer.
    import os

    if "data" not in os.listdir(root):
        os.mkdir(root + "/data")
    if "error" in os.listdir(root + "/data"):
        return 300
    with open(root + "/data/error", "w") as file:
        file.write(repr(error)[:120])
    return 10


try:
    rest()
    if sys.implementation.version < (1, 25):
        raise RuntimeError("needs MicroPython 1.25 or later")
    from agent.board.logger import Logger

    Logger(root).run()
except Exception as error:
    rest()
    try:
        gc.collect()
        sys.print_exception(error)
        wait_s = note(error)
    except Exception:
        wait_s = 300
    for _ in range(wait_s):
        watchdog.feed()
        time.sleep(1)
    reset()
finally:
    # Ctrl-C leaves the valves at rest, and the technician a whole period of the watchdog.
    rest()
    watchdog.feed()
"""


def main_script(pins_at_rest: list[list[int]]) -> str:
    pins = tuple((pin, level) for pin, level in pins_at_rest)
    return HEADING + _SCRIPT.replace("PINS_AT_REST", repr(pins))
