"""Serial numbers: the `serial` key of the station file, and its comparison with an instrument's answer."""

from userfiles.settings import Table

MAX_SERIAL_CHARACTERS = 64


def read_serial_number(table: Table, default: str | None = None) -> str | None:
    """The table's `serial` without the blanks around it. A whole number stands for its digits."""
    stated = table.data.get("serial")
    if table.has("serial") and type(stated) is int and stated >= 0:
        serial = str(stated)
    elif table.has("serial"):
        serial = table.text("serial").strip()
    else:
        return default
    if len(serial) > MAX_SERIAL_CHARACTERS:
        raise table.error("serial", f"has {len(serial)} characters, and may have {MAX_SERIAL_CHARACTERS}")
    return serial


def comparable_serial(serial: str) -> str:
    """The serial number without what two people may write differently: case, blanks and leading zeros."""
    return "".join(serial.split()).casefold().lstrip("0")
