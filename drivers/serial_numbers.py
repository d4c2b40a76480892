"""Serial numbers: the `serial` key of the station file, and its comparison with an instrument's answer."""

from userfiles.settings import Table

MAX_SERIAL_CHARACTERS = 64
ASK_EVERY_S = 600
# Some device servers hang up after every reply, and must not be asked at every poll for that.
ASK_AFTER_ABSENCE_S = 60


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


class SerialWatch:
    """When to ask an instrument for its serial number, and what it last said."""

    def __init__(self, instrument: str, stated: str) -> None:
        self._instrument = instrument
        self._stated = stated
        self._asked_at_s: float | None = None
        self._has_been_away = False
        # None until the instrument has been asked, then "" or the warning.
        self.mismatch: str | None = None

    def note_absence(self) -> None:
        """The link failed or was opened again, so another instrument may be on it."""
        self._has_been_away = True

    def is_due(self, time_s: float) -> bool:
        if self._asked_at_s is None:
            return True
        wait_s = ASK_AFTER_ABSENCE_S if self._has_been_away else ASK_EVERY_S
        return abs(time_s - self._asked_at_s) >= wait_s

    def take_answer(self, found: str | None, time_s: float) -> None:
        """Silence, noise and zeros say nothing: the last answer stands, unless the link was away since."""
        if found and found.isprintable() and comparable_serial(found):
            self.mismatch = self._compare(found.strip()[:MAX_SERIAL_CHARACTERS])
        elif self._has_been_away or self.mismatch is None:
            self.mismatch = ""
        self._asked_at_s = time_s
        self._has_been_away = False

    def _compare(self, found: str) -> str:
        if comparable_serial(found) == comparable_serial(self._stated):
            return ""
        return (
            f'{self._instrument} reports serial number "{found}", but the station file says '
            f'"{self._stated}". If the analyser was replaced, change `serial` in '
            f"[instruments.{self._instrument}] and reload. If not, check its port and address."
        )
