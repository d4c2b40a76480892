"""Run by MicroPython: one life of a board, from a start to the next reset or power cut.

The bundle's own main.py runs from littlefs, on a flash that is a file. Time jumps while the logger is idle.
The chip's clock is lost at each start, and a DS3231 keeps its time in a file. Standard input gives a JSON
object that month_story.py makes. The life ends with the line "end TIME IS_TORN", after which it is killed.
"""

import json
import os
import select
import socket
import sys
import time

import vfs

life = json.loads(sys.stdin.readline())
BLOCK_BYTES, TICKS, EPOCH_S = 4096, 1 << 30, 946684800
SECONDS_1970_TO_2021 = 1609459200
REAL_WAIT_MS = 2000


def open_outside(name):
    return open(life["folder"] + "/" + name, "r+b")


def die(is_torn=False):
    """No exception, since the logger could catch one and go on writing."""
    print("end", clock.true_ms // 1000, int(is_torn))
    sys.stdin.read()


class Flash:
    """From `end_s` on it counts down `writes`. The last of them gets half of its bytes through."""

    def __init__(self):
        self.file, self.erased = open_outside("flash"), b"\xff" * 1024

    def readblocks(self, block, buffer, offset=0):
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block, buffer, offset=0):
        self.program(block * BLOCK_BYTES + offset, buffer, 1)

    def ioctl(self, operation, argument):
        if operation == 6:
            self.program(argument * BLOCK_BYTES, self.erased, BLOCK_BYTES // len(self.erased))
        return {4: life["flash_blocks"], 5: BLOCK_BYTES}.get(operation, 0)

    def program(self, at, data, repeats):
        self.file.seek(at)
        if life["writes"] and clock.true_ms >= clock.end_ms:
            life["writes"] -= 1
            if not life["writes"]:
                self.file.write((bytes(data) * repeats)[: len(data) * repeats // 2])
                die(True)
        for _ in range(repeats):
            self.file.write(data)


class Clock:
    """Stands for `time` and for the chip's RTC. Its ticks wrap five seconds after the start."""

    def __init__(self):
        self.true_ms, self.end_ms = 1000 * life["start_s"], 1000 * life["end_s"]
        self.error_ms = 1000 * SECONDS_1970_TO_2021 - self.true_ms
        self.ticks = TICKS - 5000
        self.told = open_outside("time")

    def ticks_ms(self):
        return self.ticks

    def ticks_diff(self, later, earlier):
        return (later - earlier + TICKS // 2) % TICKS - TICKS // 2

    def gmtime(self, seconds):
        return time.gmtime(seconds + EPOCH_S)

    def mktime(self, moment):
        return int(time.mktime(tuple(moment[:6]) + (0, 0, 0))) - EPOCH_S

    def time_ns(self):
        return (self.true_ms + self.error_ms - 1000 * EPOCH_S) * 1_000_000

    def time(self):
        return self.time_ns() // 1_000_000_000

    def datetime(self, moment):
        self.error_ms = 1000 * (self.mktime(moment[:3] + moment[4:7]) + EPOCH_S) - self.true_ms

    def sleep_ms(self, milliseconds):
        if network.is_waiting():
            milliseconds = 1
        elif milliseconds == 1:
            milliseconds = 50
        elif milliseconds == hardware.WATCHDOG_MS // 2:
            step_ms = 1000 * life["sample_s"]
            milliseconds = step_ms - (self.true_ms + self.error_ms) % step_ms
        self.true_ms += milliseconds
        self.ticks = (self.ticks + milliseconds) % TICKS
        if self.true_ms >= self.end_ms and not life["writes"]:
            self.true_ms = self.end_ms
            die()

    def tell(self):
        """Gives the simulator and the post the true time."""
        self.told.seek(0)
        self.told.write(str(self.true_ms // 1000).encode())


class Network:
    """Stands for `socket`. The post cannot be reached from `away[0]` until `away[1]`."""

    SOCK_STREAM = socket.SOCK_STREAM
    latest = None

    def getaddrinfo(self, *arguments):
        return socket.getaddrinfo(*arguments)

    def socket(self, *arguments):
        if life["away"][0] <= clock.true_ms // 1000 < life["away"][1]:
            raise OSError(113)
        clock.tell()
        self.latest = socket.socket(*arguments)
        self.answers = select.poll()
        self.answers.register(self.latest, select.POLLIN)
        self.turns = 0
        return self.latest

    def is_waiting(self):
        """Real time passes too, the more the longer the post takes."""
        if self.latest is None:
            return False
        self.turns += 1
        self.answers.poll(min(self.turns // 3, 50))
        return True


class Ds3231:
    """Stands for `I2C`. The file holds the chip's error in seconds, and its registers."""

    def __init__(self):
        self.file = open_outside("ds3231")
        self.error_s, self.registers = json.load(self.file)
        self.fails_once = life["has_clock_glitch"]

    def readfrom_mem(self, address, register, count):
        if self.fails_once:
            self.fails_once = False
            raise OSError(5)
        year, month, day, hour, minute, second, weekday = time.gmtime(clock.true_ms // 1000 + self.error_s)[
            :7
        ]
        fields = (second, minute, hour, weekday + 1, day, month, year - 2000)
        self.registers[:7] = [int(str(field), 16) for field in fields]
        return bytes(self.registers[register : register + count])

    def writeto_mem(self, address, register, data):
        self.registers[register : register + len(data)] = list(data)
        if register == 0:
            second, minute, hour, _, day, month, year = (int(hex(byte)[2:]) for byte in data[:7])
            time_s = clock.mktime((2000 + year, month, day, hour, minute, second)) + EPOCH_S
            self.error_s = time_s - clock.true_ms // 1000
        self.file.seek(0)
        self.file.write(json.dumps([self.error_s, self.registers]).encode() + b" " * 64)


def copy(source, target):
    for name, kind, *_ in os.ilistdir(source):
        if kind == 0x4000:
            os.mkdir(target + "/" + name)
            copy(source + "/" + name, target + "/" + name)
            continue
        with open(source + "/" + name, "rb") as original, open(target + "/" + name, "wb") as file:
            file.write(original.read())


def mount():
    """A blank flash gets the bundle, and a file that leaves only `free_blocks`."""
    flash = Flash()
    if life["is_first"]:
        vfs.VfsLfs2.mkfs(flash, progsize=256)
    vfs.mount(vfs.VfsLfs2(flash, readsize=256, progsize=256, lookahead=256), "/flash")
    if life["is_first"]:
        copy(life["bundle"], "/flash")
        with open("/flash/ballast", "wb") as file:
            for _ in range(os.statvfs("/flash")[3] - life["free_blocks"]):
                file.write(bytes(BLOCK_BYTES - 8))


def write_and_await_reply(uart, data):
    """So that a busy computer makes no instrument late."""
    clock.tell()
    count = write_at_once(uart, data)
    if not uart._poller.poll(REAL_WAIT_MS):
        print("unanswered:", data)
    return count


def close_and_note(connection):
    network.latest = None
    close(connection)


clock, network, ds3231 = Clock(), Network(), Ds3231()
mount()
sys.modules["socket"] = network
sys.path.insert(0, "/flash/lib")

from agent.board import hardware, net, unix_machine  # noqa: E402

hardware.time, hardware.RTC, hardware.I2C = clock, lambda: clock, lambda *_, **__: ds3231
write_at_once, unix_machine.UART.write = unix_machine.UART.write, write_and_await_reply
close, net.Connection.close = net.Connection.close, close_and_note
with open("/flash/main.py") as main:
    program = main.read()
exec(program, {"__file__": "/flash/main.py", "__name__": "__main__"})
