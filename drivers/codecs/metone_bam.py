"""The Met One BAM-1020's query output: the last hourly record, which describes an hour already past."""

from drivers.codecs.reading import Reading, StampedReading, mark_all
from drivers.codecs.requests import BadReply, Driver, Exchange
from drivers.codecs.text import ascii_text, is_decimal, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_FLAGS = "EUMILRNFPDCT"
_FIRST_FLAG_COLUMN = 9
# D for those that close the instrument's own invalid-data, flow and tape relays.
_FLAG_CODES = {"M": "M", "E": "W", "D": "W"}
_FLAG_NAMES = {
    "E": "external reset",
    "U": "telemetry fault",
    "M": "maintenance",
    "I": "internal error",
    "L": "power failure",
    "R": "reference membrane",
    "N": "nozzle",
    "F": "flow",
    "P": "pressure drop",
    "D": "span deviation",
    "C": "beta count",
    "T": "tape",
}
_UNITS = {"conc(mg/m3)": "mg/m3", "conc(ug/m3)": "ug/m3"}


def until_end_of_columns(received: bytes) -> int:
    """Lines without a comma, such as an echo or a prompt, are passed over."""
    comma = received.find(b",")
    return 0 if comma < 0 else received.replace(b"\n", b"\r").find(b"\r", comma) + 1


def _columns(frame: bytes) -> "list[str]":
    line = frame.replace(b"\n", b"\r").rstrip(b"\r").split(b"\r")[-1].strip(b"\0 ")
    columns = [column.strip() for column in ascii_text(line).split(",")]
    if not columns[-1]:
        columns.pop()
    if len(columns) != _FIRST_FLAG_COLUMN + len(_FLAGS):
        raise BadReply("wrong number of columns")
    return columns


def decode_header(frame: bytes) -> str:
    """The concentration's unit."""
    columns = _columns(frame.replace(b"\xc2\xb5", b"u").replace(b"\xb5", b"u"))
    unit = _UNITS.get(columns[1].replace(" ", "").lower())
    if unit is None or "".join(columns[_FIRST_FLAG_COLUMN:]) != _FLAGS:
        raise BadReply("unknown header")
    return unit


def decode_record(frame: bytes) -> "tuple[str, list[str], str]":
    """The stamp, the eight figures (concentration, volume, six inputs) and the raised flags."""
    columns = _columns(frame)
    figures = columns[1:_FIRST_FLAG_COLUMN]
    bits = columns[_FIRST_FLAG_COLUMN:]
    if any(bit not in ("0", "1") for bit in bits):
        raise BadReply("unreadable flags")
    if not all(is_decimal(figure) and "E" not in figure.upper() for figure in figures[:2]):
        raise BadReply("unreadable value")
    return _stamp(columns[0]), figures, "".join(_FLAGS[n] for n, bit in enumerate(bits) if bit == "1")


def _stamp(text: str) -> str:
    if "".join("9" if character.isdigit() else character for character in text) != "99/99/99 99:99":
        raise BadReply("unreadable time")
    month, day, year, hour, minute = (text[start : start + 2] for start in range(0, 13, 3))
    if not ("01" <= month <= "12" and "01" <= day <= "31" and hour <= "23" and minute <= "59"):
        raise BadReply("unreadable time")
    return "20" + year + "-" + month + "-" + day + "T" + hour + ":" + minute


class BamDriver(Driver):
    """Settings: columns {channel: index among the figures}, full_scale_ug_m3, error_value_ug_m3."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings

    def poll(self) -> "Steps[dict[str, Reading]]":
        unit = decode_header((yield Exchange(b"\x1bQH\r", until_end_of_columns)))
        stamp, figures, flags = decode_record((yield Exchange(b"\x1bQ\r", until_end_of_columns)))
        states = [(_FLAG_CODES.get(flag, "D"), _FLAG_NAMES[flag] + " (flag " + flag + ")") for flag in flags]
        if scaled(figures[1], 3) <= 0:
            states.append(("D", "no air sampled"))
        readings: dict[str, Reading] = {}
        for name, column in self._settings["columns"].items():
            reading = readings[name] = StampedReading(figures[column], None if column else unit, stamp)
            if not is_decimal(figures[column]) or (column == 0 and self._is_marker(figures[0], unit)):
                reading.text = None
                mark_all(reading, states + [("D", "error value " + figures[column])])
            else:
                mark_all(reading, states)
        return readings

    def _is_marker(self, text: str, unit: str) -> bool:
        ng_m3 = scaled(text, 6 if unit == "mg/m3" else 3)
        error_ug_m3 = self._settings["error_value_ug_m3"]
        if error_ug_m3 is not None and ng_m3 == error_ug_m3 * 1000:
            return True
        return bool(ng_m3 >= self._settings["full_scale_ug_m3"] * 1000)
