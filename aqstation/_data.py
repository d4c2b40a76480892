"""The stored values of a station or a post."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, SupportsFloat

from agent.config.budget_request import check_budget_applies
from agent.config.station import StationConfig
from agent.core.basis import MAX_VALUE_NANO
from agent.core.exact import NANO
from agent.errors import OperationError
from agent.evidence.at_station import basis_in_force
from agent.export import rows
from agent.metrology.budget_at_value import budget_at
from agent.metrology.terms import PERIODS
from agent.post.config import PostConfig
from agent.selection import Spelling, Wanted, select
from agent.station_or_post import load_config
from agent.store.database import Store
from agent.store.read_only import read_only_snapshot
from aqstation._frames import as_frame
from aqstation._values import Budget, Record, Sample
from userfiles.errors import InputError

if TYPE_CHECKING:
    import pandas

_SPELLING = Spelling("station", "channel", "start", "end", offset_choosers="station")


def open(path: str | os.PathLike[str]) -> "Data":
    """Opens the data that a station file or a post file describes, for reading only."""
    return Data(path)


class Data:
    """What `open` returns.

    Each call reads one consistent state of the store and then lets go of it. A notebook that is left open
    therefore sees new records, and never keeps the daemon from trimming its write-ahead log.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._config = load_config(Path(path).absolute())
        self._is_closed = False
        with self._reading():
            pass  # An unreadable store is reported here, and not at the first question.

    def channels(self) -> list[tuple[str, str]]:
        """The (station, channel) pairs that the store holds."""
        with self._reading() as store:
            return sorted(store.channels.listed()) if store else []

    def records(
        self,
        channel: str | None = None,
        period: str | None = None,
        *,
        station: str | None = None,
        start: str | date | None = None,
        end: str | date | None = None,
    ) -> list[Record]:
        """The latest revision of each period that ends after `start` and by `end`, oldest first.

        `period` is "hour", "8h", "day", "month" or "year". Without it, these are the station's own periods.
        """
        if period not in (None, *PERIODS):
            advice = "; samples() gives the samples" if period == "sample" else ""
            raise InputError("", "period", f"must be one of {', '.join(PERIODS)}, not {period!r}{advice}")
        with self._reading() as store:
            selection = self._select(store, channel, period, station, start, end)
            if store is None:
                return []
            sheet = (
                rows.mean_sheet(store, selection, period) if period else rows.record_sheet(store, selection)
            )
            return [_record(row) for row in sheet.rows]

    def samples(
        self,
        channel: str | None = None,
        *,
        station: str | None = None,
        start: str | date | None = None,
        end: str | date | None = None,
    ) -> list[Sample]:
        """A station's samples from `start` until just before `end`, oldest first."""
        config = self._station("samples stay at the station; open its file")
        with self._reading() as store:
            selection = self._select(store, channel, None, station, start, end)
            if store is None:
                return []
            return [_sample(row) for row in rows.sample_sheet(store, config.id, selection).rows]

    def to_pandas(
        self,
        channel: str | None = None,
        period: str | None = None,
        *,
        station: str | None = None,
        start: str | date | None = None,
        end: str | date | None = None,
    ) -> "pandas.DataFrame":
        """As `records`, in a table indexed by `end`; with period="sample", as `samples`, by `time`."""
        if period == "sample":
            return as_frame(self.samples(channel, station=station, start=start, end=end), Sample)
        return as_frame(self.records(channel, period, station=station, start=start, end=end), Record)

    def budget(self, channel: str, at: float, *, no: float | None = None) -> Budget:
        """The budget that a value measured now would get. For NO2, `no` is the NO beside it."""
        config = self._station("a budget is made from a station's settings; open its file")
        value = _concentration("at", at)
        no = None if no is None else _concentration("no", no)
        with self._reading() as store:
            basis = basis_in_force(store, config, config.channel(channel), int(time.time()), value)
        check_budget_applies(config, basis, no, "no")
        result = budget_at(basis, value, no)
        return Budget(value, result["unit"], result["U"], result["U_percent"], result["u"])

    def close(self) -> None:
        self._is_closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _reading(self) -> Iterator[Store | None]:
        config = self._config
        if self._is_closed:
            raise OperationError(f"{config.path}: is closed; read it inside the `with` block")
        with read_only_snapshot(config.data_dir) as store:
            if store and isinstance(config, StationConfig):
                owner = store.get_meta("station", config.id)
                if owner != config.id:
                    cause = f"{config.data_dir} holds the data of station {owner!r}, not {config.id!r}"
                    raise InputError(config.path, "station.data_dir", cause)
            yield store

    def _station(self, refusal: str) -> StationConfig:
        if isinstance(self._config, PostConfig):
            raise InputError(self._config.path, "", f"is a post file, but {refusal}")
        return self._config

    def _select(
        self,
        store: Store | None,
        channel: str | None,
        period: str | None,
        station: str | None,
        start: str | date | None,
        end: str | date | None,
    ) -> rows.Selection:
        if not isinstance(channel, str | None):
            raise InputError("", "channel", f"must be one name, or None for all, not {channel!r}")
        channels = [] if channel is None else [channel]
        wanted = Wanted(channels, station, period, _time_text("start", start), _time_text("end", end))
        return select(self._config, store.channels.listed() if store else [], wanted, _SPELLING)


def _time_text(place: str, moment: str | date | None) -> str | None:
    if not isinstance(moment, str | date | None):
        raise InputError("", place, f"must be a datetime, a date or ISO 8601 text, not {moment!r}")
    return moment.isoformat() if isinstance(moment, date) else moment


def _concentration(place: str, number: float) -> float:
    try:
        value = float(number)
    except (TypeError, ValueError):
        raise InputError("", place, f"{number!r} is not a number") from None
    if not abs(value) <= MAX_VALUE_NANO / NANO:
        raise InputError("", place, f"{number!r} is not a possible concentration")
    return round(value, 9)


def _record(row: Mapping[str, Any]) -> Record:
    return Record(
        station=row["station"],
        channel=row["channel"],
        start=row.get("start") or row["end"] - timedelta(seconds=row["period_seconds"]),
        end=row["end"],
        value=_float(row["value"]),
        unit=row["unit"],
        code=row["code"],
        n=row["n"],
        n_expected=row["n_expected"],
        U=_float(row["U"]),
        u={term: float(u) for term, u in row["u"].items()},
        revision=row.get("revision"),
    )


def _sample(row: Mapping[str, Any]) -> Sample:
    numbers = {name: _float(row[name]) for name in ("value", "u_acquisition", "u_drift")}
    cells: dict[str, Any] = {**row, **numbers}
    return Sample(**cells)


def _float(number: SupportsFloat | None) -> float | None:
    return None if number is None else float(number)
