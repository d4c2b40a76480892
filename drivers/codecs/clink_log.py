"""The long records that a Thermo analyser stores. Only read commands are sent."""

from drivers.codecs.clink import decode_reply
from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import BadReply, Exchange, until_carriage_return
from drivers.codecs.stored import StoredRecord, epoch_s, whole_numbers
from drivers.codecs.text import hex_value, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

MOST_RECORDS_A_PAGE = 10
_PAGE_BYTES = 4096
_UNITS = ("ppb", "ppm", "ug/m3", "mg/m3")
_LABELS = {"flow": "smplf", "ozonator flow": "ozonf", "flow a": "flowa", "flow b": "flowb"}
_NO_VALUE = "999.900"
_MOST_VALUE_CHARACTERS = 20


class ClinkLog:
    """Settings: address, fields {channel: label}, unit, gas_mask and the driver's masks and checks."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._today = (2000, 1, 1)

    def read_date(self) -> "Steps[tuple[int, int, int]]":
        month, day, year = whole_numbers((yield from self._ask("date")), "-", (3,))
        self._today = (2000 + year, month, day)
        return self._today

    def read_clock_s(self) -> "Steps[int]":
        """The time of day, on the date last read."""
        time = whole_numbers((yield from self._ask("time")), ":", (3,))
        return epoch_s(self._today[0], self._today[1], self._today[2], time[0], time[1], time[2])

    def read_period_s(self) -> "Steps[int]":
        words = (yield from self._ask("lrec per")).split()
        if len(words) != 2 or words[0] not in ("1", "5", "15", "30", "60") or words[1] != "min":
            raise BadReply("lrec per: " + " ".join(words)[:30])
        return 60 * int(words[0])

    def read_count(self) -> "Steps[int]":
        words = (yield from self._ask("no of lrec")).split()
        if len(words) != 2 or not words[0].isdigit() or len(words[0]) > 9 or words[1] != "recs":
            raise BadReply("no of lrec: " + " ".join(words)[:30])
        return int(words[0])

    def read_page(self, back: int, count: int) -> "Steps[list[str]]":
        """Labelled records as text, oldest first."""
        place = " " + str(back) + " " + str(count)
        page = yield from self._ask("lrec" + place)
        if "flags" not in page:
            page = yield from self._ask("lr11" + place)  # Labels for this request alone.
        lines = [line.strip() for line in page.split("\n") if line.strip()]
        if not lines or len(lines) > count or not all("flags" in line for line in lines):
            raise BadReply("the long records have no labels")
        return lines

    def decode(self, line: str) -> StoredRecord:
        words = line.lower().split()
        if len(words) < 4:
            raise BadReply("unreadable record")
        fields = _fields(words[2:])
        flags_text = fields.get("flags", ("", None))[0]
        if len(flags_text) > 8:
            raise BadReply("unreadable flags")
        flags = hex_value(flags_text)
        readings = {name: self._reading(fields, label) for name, label in self._settings["fields"].items()}
        masks = (("gas_mask", "C"), ("service_mask", "M"), ("fault_mask", "D"), ("warning_mask", "W"))
        for reading in readings.values():
            for mask, code in masks:
                if flags & self._settings[mask]:
                    reading.mark(code, "flags " + flags_text.upper())
            for cause in self._stoppages(flags, fields):
                reading.mark("D", cause)
        return StoredRecord(self._stamp_s(words[0], words[1]), readings, bool(self._settings["gas_mask"]))

    def _stoppages(self, flags: int, fields: "dict[str, tuple[str, str | None]]") -> "list[str]":
        """The driver's checks, as far as a record holds what they ask about."""
        causes = []
        for check in self._settings.get("checks", ()):
            text = fields.get(_LABELS.get(check.get("command"), ""), ("", None))[0]
            is_low = is_decimal(text) and check["least"] is not None and float(text) < check["least"]
            if is_low or ("flag" in check and not flags & check["flag"]):
                causes.append(check["cause"])
        return causes

    def _stamp_s(self, time: str, date: str) -> int:
        hour, minute = whole_numbers(time, ":", (2,))
        parts = whole_numbers(date, "-", (2, 3))
        # The C series states no year. A month far ahead of today's is last year's.
        likely_year = self._today[0] - (parts[0] > self._today[1] + 1)
        year = 2000 + parts[2] if len(parts) == 3 else likely_year
        return epoch_s(year, parts[0], parts[1], hour, minute)

    def _reading(self, fields: "dict[str, tuple[str, str | None]]", label: str) -> Reading:
        if label == "no2" and label not in fields:
            return _difference(self._reading(fields, "nox"), self._reading(fields, "no"))
        if label not in fields:
            return missing("the record has no " + label)
        text, unit = fields[label]
        if not is_decimal(text) or len(text) > _MOST_VALUE_CHARACTERS:
            raise BadReply("unreadable value")
        if text == _NO_VALUE:
            return Reading(None, None, "D", "error value " + text)
        return Reading(text.upper(), unit or self._settings["unit"])

    def _ask(self, command: str) -> "Steps[str]":
        request = bytes([128 + self._settings["address"]]) + command.encode() + b"\r"
        return decode_reply(command, (yield Exchange(request, until_carriage_return, _PAGE_BYTES)))[0]


def _fields(words: "list[str]") -> "dict[str, tuple[str, str | None]]":
    """{label: (value, unit)}. Only the C series puts a unit after a value."""
    fields = {}
    at = 0
    while at < len(words):
        if at + 1 == len(words) or words[at] in fields:
            raise BadReply("unreadable record")
        unit = words[at + 2] if at + 2 < len(words) and words[at + 2] in _UNITS else None
        fields[words[at]] = (words[at + 1], unit)
        at += 3 if unit else 2
    return fields


def _difference(nox: Reading, no: Reading) -> Reading:
    """NO2 is NOx less NO, which holds by volume only."""
    if nox.text is None or no.text is None or nox.unit != no.unit or nox.unit not in ("ppb", "ppm"):
        return missing("the record has no NO2, nor NO and NOx by volume")
    (first, first_power) = _exact(nox.text)
    (second, second_power) = _exact(no.text)
    power = min(first_power, second_power)
    digits = first * 10 ** (first_power - power) - second * 10 ** (second_power - power)
    return Reading(str(digits) + "E" + str(power), nox.unit)


def _exact(text: str) -> "tuple[int, int]":
    """(digits, power of ten)."""
    mantissa, exponent = (text.split("E") + ["0"])[:2]
    whole, decimals = (mantissa.split(".") + [""])[:2]
    if abs(int(exponent)) > _MOST_VALUE_CHARACTERS:
        raise BadReply("unreadable value")
    return int(whole + decimals), int(exponent) - len(decimals)
