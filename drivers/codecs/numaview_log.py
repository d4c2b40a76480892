"""A Teledyne NumaView data log: the paths of its HTTP requests, and the table that answers them."""

from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import BadReply
from drivers.codecs.stored import StoredRecord, epoch_s, whole_numbers
from drivers.codecs.text import is_decimal

_LOCAL = "Date & Time (Local)"
_UTC = "Date & Time (UTC)"


def newest_path(log: str, count: int) -> str:
    return "/api/datalog/" + log + "?page=1&recordperpage=" + str(count)


def span_path(log: str, first: str, last: str) -> str:
    """Both ends are local times, as 202202171700."""
    return "/api/datalog/" + log + "?t1=" + first + "&t2=" + last


def decode_table(body: bytes, columns: "dict[str, str]", unit: str) -> "list[tuple[int, StoredRecord]]":
    """(local time, record stamped in UTC) for each row. `columns` are the header's labels, by channel."""
    try:
        text = body.decode().lstrip("\ufeff")
    except UnicodeError:
        raise BadReply("garbled reply") from None
    rows = [[cell.strip() for cell in line.split(",")] for line in text.split("\n") if line.strip()]
    if not rows:
        return []
    header = rows[0]
    for label in [_LOCAL, _UTC] + list(columns.values()):
        if header.count(label) != 1:
            raise BadReply("the log needs one column called " + repr(label))
    found = []
    for row in rows[1:]:
        if len(row) != len(header):
            raise BadReply("wrong number of columns")
        cells = {name: row[header.index(label)] for name, label in columns.items()}
        readings = {
            name: Reading(cell, unit) if is_decimal(cell) else missing("no value")
            for name, cell in cells.items()
        }
        record = StoredRecord(_time_s(row[header.index(_UTC)]), readings, False)
        found.append((_time_s(row[header.index(_LOCAL)]), record))
    return found


def _time_s(text: str) -> int:
    """2/17/2022 5:00:00 PM, or the same on the 24-hour clock."""
    words = text.split()
    if len(words) < 2 or words[2:] not in ([], ["AM"], ["PM"]):
        raise BadReply("unreadable time")
    month, day, year = whole_numbers(words[0], "/", (3,))
    hour, minute, second = whole_numbers(words[1], ":", (3,))
    if words[2:]:
        if not 1 <= hour <= 12:
            raise BadReply("unreadable time")
        hour = hour % 12 + (12 if words[2] == "PM" else 0)
    return epoch_s(year, month, day, hour, minute, second)
