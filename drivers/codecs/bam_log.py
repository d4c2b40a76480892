"""A BAM-1020's stored hours, by the menu's "all records", which leaves the new-data pointer alone."""

from drivers.codecs.metone_bam import BamDriver, decode_record, until_end_of_columns
from drivers.codecs.requests import BadReply, Exchange
from drivers.codecs.stored import StoredRecord, epoch_s, whole_numbers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

MOST_REPORT_BYTES = 1_000_000
_TAIL_BYTES = 4096


class BamLog:
    """Settings: those of the driver, whose decoding a stored record shares with a polled one."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._header = self._newest = b""

    def read_newest(self) -> "Steps[StoredRecord]":
        self._header = yield Exchange(b"\x1bQH\r", until_end_of_columns)
        self._newest = yield Exchange(b"\x1bQ\r", until_end_of_columns)
        return self.decode(self._newest)

    def read_all(self) -> "Steps[list[bytes]]":
        """Every record's line, in the monitor's order. Call `read_newest` first."""
        stamp = decode_record(self._newest)[0]
        last = (stamp[5:7] + "/" + stamp[8:10] + "/" + stamp[2:4] + " " + stamp[11:]).encode()

        def until_the_newest(received: bytes) -> int:
            # A motor interrupts a transfer, so a pause is not its end.
            at = received.find(last, max(0, len(received) - _TAIL_BYTES))
            return len(received) if at >= 0 and until_end_of_columns(received[at:]) else 0

        yield Exchange(b"\r\r\r", lambda received: len(received) if b"*" in received else 0)
        yield Exchange(b"6", lambda received: len(received) if b">" in received else 0, _TAIL_BYTES)
        report = yield Exchange(b"2", until_the_newest, MOST_REPORT_BYTES)
        lines = [line.strip(b"\0 ") for line in report.replace(b"\n", b"\r").split(b"\r")]
        return [line + b"\r" for line in lines if line[2:3] == b"/" and b"," in line]

    def decode(self, line: bytes) -> StoredRecord:
        date, time = decode_record(line)[0].split("T")
        end_s = epoch_s(*(whole_numbers(date, "-", (3,)) + whole_numbers(time, ":", (2,))))
        steps = BamDriver(self._settings).poll()
        request = next(steps)
        try:
            while request.data in (b"\x1bQH\r", b"\x1bQ\r"):  # type: ignore[union-attr]
                request = steps.send(self._header if b"H" in request.data else line)  # type: ignore[union-attr]
        except StopIteration as finished:
            return StoredRecord(end_s, finished.value, True)
        raise BadReply("unreadable record")
