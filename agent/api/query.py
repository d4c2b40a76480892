"""What a request asks for. Whatever is not understood is refused, never replaced by a default."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from agent.times import EARLIEST_S, LATEST_S, parse_time
from userfiles.errors import InputError, unknown

DEFAULT_LIMIT = 1000
MAX_LIMIT = 10_000
MAX_PARAMETERS = 200
PAGING = ("format", "limit", "cursor")
_REPEATABLE = ("station", "channel")
# Python alone would read "2026-01-19+01:00" as one o'clock.
_TIME = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[-+]\d\d:[0-5]\d)?)?", re.ASCII)


class ApiError(Exception):
    def __init__(self, status: int, cause: str, parameter: str | None = None) -> None:
        super().__init__(cause)
        self.status = status
        self.parameter = parameter


@dataclass(frozen=True, order=True)
class Position:
    """Where a row stands in a list. A cursor holds the last one given, so new rows shift nothing."""

    station: str = ""
    channel: str = ""
    time_s: int = 0
    detail: str = ""


class Query:
    def __init__(self, resource: str, text: str, known: Sequence[str]) -> None:
        """`text` is the query string as WSGI gives it."""
        self._resource = resource
        try:
            self._pairs = parse_qsl(
                text.encode("latin-1").decode(), True, errors="strict", max_num_fields=MAX_PARAMETERS
            )
        except ValueError:
            raise ApiError(400, f"a query is UTF-8 and has at most {MAX_PARAMETERS} parameters") from None
        for name, value in self._pairs:
            if name not in known:
                raise ApiError(400, unknown("parameter", name, known), name)
            if not value:
                raise ApiError(400, "is empty", name)
            if name not in _REPEATABLE and len(self.all(name)) > 1:
                raise ApiError(400, "is given more than once", name)

    def all(self, name: str) -> list[str]:
        return [value for key, value in self._pairs if key == name]

    def one(self, name: str) -> str | None:
        return next(iter(self.all(name)), None)

    def choice(self, name: str, choices: Sequence[str], default: str | None = None) -> str:
        value = self.one(name) or default
        if value is None or value not in choices:
            raise ApiError(400, f"must be one of {', '.join(choices)}", name)
        return value

    def limit(self) -> int:
        text = self.one("limit") or str(DEFAULT_LIMIT)
        if not re.fullmatch("[0-9]{1,9}", text) or not 1 <= int(text) <= MAX_LIMIT:
            raise ApiError(400, f"must be a whole number from 1 to {MAX_LIMIT}", "limit")
        return int(text)

    def range_s(self) -> tuple[int, int]:
        from_s = self._time_s("from", EARLIEST_S)
        to_s = self._time_s("to", LATEST_S)
        if from_s >= to_s:
            raise ApiError(400, "must be later than from; a date alone is its 00:00 UTC", "to")
        return from_s, to_s

    def after(self) -> Position:
        """The position in the cursor; without one, a position before every row."""
        cursor = self.one("cursor")
        if cursor is None:
            return Position()
        try:
            station, channel, time_s, detail, _ = json.loads(base64.urlsafe_b64decode(cursor + "=="))
            position = Position(str(station), str(channel), int(time_s), str(detail))
            if self._cursor(position) == cursor and EARLIEST_S <= position.time_s <= LATEST_S:
                return position
        except (ValueError, TypeError, OverflowError, RecursionError):
            pass
        raise ApiError(400, "is not one that this query gave; start again without it", "cursor")

    def continued(self, last: Position) -> str:
        """The query string of the page that follows `last`."""
        kept = [pair for pair in self._pairs if pair[0] != "cursor"]
        return urlencode([*kept, ("cursor", self._cursor(last))])

    def _cursor(self, position: Position) -> str:
        """Its digest ties it to the selection: with another, it would pass over rows unnoticed."""
        place = [position.station, position.channel, position.time_s, position.detail]
        selection = sorted(pair for pair in self._pairs if pair[0] not in PAGING)
        digest = hashlib.sha256(json.dumps([self._resource, selection, place]).encode()).hexdigest()[:16]
        return base64.urlsafe_b64encode(json.dumps([*place, digest]).encode()).decode().rstrip("=")

    def _time_s(self, name: str, default_s: int) -> int:
        text = self.one(name)
        if text is None:
            return default_s
        if not _TIME.fullmatch(text):
            raise ApiError(400, f"{text!r} is not a time such as 2026-01-19T10:00Z; write + as %2B", name)
        try:
            return parse_time(text, name)
        except InputError as error:
            raise ApiError(400, error.cause, name) from None
