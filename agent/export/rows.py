"""Records and samples as rows, whatever they are then written as. Numbers are exact decimals."""

import pickle
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Context, Decimal
from functools import lru_cache
from itertools import groupby
from typing import Final

from agent.core import budget
from agent.core.basis import Basis, Sample
from agent.core.exact import format_decimal, format_nano
from agent.core.record import Record
from agent.evidence.measured import as_measured, first_measured, is_changed
from agent.export.means import ChannelMeans
from agent.metrology.time_means import COVERAGE, Mean
from agent.periods import CALENDAR_PERIODS, UTC_CALENDAR, Calendar
from agent.store.database import Store
from agent.times import EARLIEST_S, LATEST_S

Cell = str | int | bool | Decimal | datetime | Mapping[str, Decimal | str | None] | None
Row = dict[str, Cell]

RECORD_COLUMNS = (
    *("station", "channel", "end", "value", "unit", "code"),
    *("n", "n_expected", "U", "seq", "revision", "replayed", "period_seconds"),
)
# A further column where a post has revised any of the records itself.
POST_REVISION = "post_revision"
# Another where any came from an analyser's own log. It names the kind of log.
RECOVERED: Final = "recovered"
MEAN_COLUMNS = (
    *("station", "channel", "start", "end", "value", "unit", "code"),
    *("n", "n_expected", "U", "u_random", "u_systematic", "coverage"),
)
# A further column of days, months and years, where any station's do not start at midnight UTC.
UTC_OFFSET = "utc_offset"
SAMPLE_COLUMNS = ("station", "channel", "time", "value", "unit", "code", "u_acquisition", "u_drift", "cause")
U_DIGITS = 4
_NEAREST, _DOWN, _UP = (Context(U_DIGITS, way) for way in (ROUND_HALF_UP, ROUND_DOWN, ROUND_UP))
# Values repeat, and so do most terms of different values.
MAX_REMEMBERED_VALUES = 16_384
MAX_REMEMBERED_TERMS = 32_768
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class SharedTerms(dict[str, Decimal]):
    """A `u` that many rows share, so nothing may change it. Each writer keeps its text in `texts`."""

    __slots__ = ("texts",)

    def __init__(self, terms: Mapping[str, Decimal]) -> None:
        super().__init__(terms)
        self.texts: dict[object, str] = {}


@dataclass(frozen=True)
class Selection:
    """(station, channel) pairs; periods with from_s < end <= to_s; samples with from_s <= time < to_s.

    `calendars` says, by station, where days, months and years start. Any other station's are UTC.
    """

    channels: list[tuple[str, str]]
    from_s: int = EARLIEST_S
    to_s: int = LATEST_S
    calendars: Mapping[str, Calendar] = field(default_factory=dict)

    def calendar_of(self, station: str) -> Calendar:
        return self.calendars.get(station, UTC_CALENDAR)


@dataclass(frozen=True)
class Sheet:
    """`terms` are the names that may occur in a row's `u`. `rows` can be read once."""

    columns: tuple[str, ...]
    terms: list[str]
    rows: Iterable[Row]


def record_sheet(
    store: Store, selection: Selection, all_revisions: bool = False, share_terms: bool = False
) -> Sheet:
    """Call and read it inside `store.snapshot()`, or a record might arrive with a term that has no column.

    `share_terms` is quicker, for a caller that changes no row: see SharedTerms.
    """
    scope = selection.channels, selection.from_s, selection.to_s
    rows = (
        record_row(station, record, share_terms)
        for station, record in store.records.by_time(*scope, all_revisions)
    )
    more = (POST_REVISION,) if store.records.has_post_revisions(*scope) else ()
    columns, terms = _columns_and_terms(store, selection)
    return Sheet(columns + more, terms, rows)


def _columns_and_terms(store: Store, selection: Selection) -> tuple[tuple[str, ...], list[str]]:
    has_recovered = False
    terms: set[str] = set()
    for basis in store.records.bases_used(selection.channels, selection.from_s, selection.to_s):
        has_recovered |= RECOVERED in basis.settings
        terms.update(term["name"] for term in basis.terms)
    return (*RECORD_COLUMNS, RECOVERED) if has_recovered else RECORD_COLUMNS, sorted(terms)


def measured_sheet(store: Store, selection: Selection) -> Sheet:
    """Like `record_sheet`, but with each period's record as it was before any evidence."""
    revisions = store.records.by_time(
        selection.channels, selection.from_s, selection.to_s, all_revisions=True
    )
    periods = groupby(revisions, lambda pair: (pair[0], pair[1].basis.channel, pair[1].end_s))
    rows = (
        record_row(station, first_measured([record for _, record in pairs if not record.post_revision]))
        for (station, _, _), pairs in periods
    )
    return Sheet(*_columns_and_terms(store, selection), rows)


def mean_sheet(store: Store, selection: Selection, period: str) -> Sheet:
    """Call it inside `store.snapshot()`. The means wait for their turn in a temporary database."""
    spool = sqlite3.connect("")
    spool.execute("CREATE TABLE means (end_s, station, channel, mean)")
    layouts = set()
    for pair in selection.channels:
        calendar = selection.calendar_of(pair[0])
        for mean in ChannelMeans(store, *pair, selection.from_s, selection.to_s, calendar).each(period):
            layouts.add(mean.layout)
            spool.execute("INSERT INTO means VALUES (?, ?, ?, ?)", (mean.end_s, *pair, pickle.dumps(mean)))
    terms = {name for layout in layouts for name, _ in layout}
    names = sorted(terms | {COVERAGE}) if terms else []
    rows = _mean_rows(spool)
    has_offset = any(selection.calendar_of(station).offset_s for station, _ in selection.channels)
    if has_offset and period in CALENDAR_PERIODS:
        rows = (row | {UTC_OFFSET: selection.calendar_of(str(row["station"])).name} for row in rows)
        return Sheet((*MEAN_COLUMNS, UTC_OFFSET), names, rows)
    return Sheet(MEAN_COLUMNS, names, rows)


def _mean_rows(spool: sqlite3.Connection) -> Iterator[Row]:
    with closing(spool):
        query = "SELECT station, channel, mean FROM means ORDER BY end_s, station, channel"
        for station, channel, mean in spool.execute(query):
            yield mean_row(station, channel, pickle.loads(mean))


def sample_sheet(store: Store, station: str, selection: Selection) -> Sheet:
    return Sheet(SAMPLE_COLUMNS, [], _sample_rows(store, station, selection))


def _sample_rows(store: Store, station: str, selection: Selection) -> Iterator[Row]:
    names = {name for owner, name in selection.channels if owner == station}
    only = next(iter(names)) if len(names) == 1 else None
    for sample in store.samples.between(station, only, selection.from_s, selection.to_s):
        if sample.basis.channel in names:
            yield sample_row(station, sample)


def record_row(station: str, record: Record, share_terms: bool = False) -> Row:
    row = _record_cells(station, record, _terms(record) if share_terms else dict(_terms(record)))
    if record.post_revision:
        row[POST_REVISION] = record.post_revision
    if is_changed(record):
        measured = as_measured(record)
        if (measured.steps, measured.code, measured.expanded) != (record.steps, record.code, record.expanded):
            row["measured"] = {"value": _value(measured), "code": measured.code, "U": _expanded(measured)}
    return row


def _value(record: Record) -> Decimal | None:
    return None if record.steps is None else _decimal(record.steps, record.basis.fmul)


def _expanded(record: Record) -> Decimal | None:
    return None if record.expanded is None else _decimal(*record.expanded)


@lru_cache(MAX_REMEMBERED_VALUES)
def _decimal(digits: int, exponent: int) -> Decimal:
    return Decimal(format_decimal(digits, exponent))


def _terms(record: Record) -> dict[str, Decimal]:
    if record.basis.varying_terms or record.companion is not None:
        return shown_uncertainties(record.uncertainties())
    return _terms_of_value(record.basis, record.steps)


@lru_cache(MAX_REMEMBERED_VALUES)
def _terms_of_value(basis: Basis, steps: int | None) -> SharedTerms:
    """For a record whose terms depend on its value alone."""
    return SharedTerms(shown_uncertainties(Record(basis, 0, steps, "", 0, 0).uncertainties()))


def _record_cells(station: str, record: Record, u: dict[str, Decimal]) -> Row:
    row: Row = {
        "station": station,
        "channel": record.basis.channel,
        "end": moment(record.end_s),
        "value": _value(record),
        "unit": record.basis.unit,
        "code": record.code,
        "n": record.n,
        "n_expected": record.n_expected,
        "U": _expanded(record),
        "u": u,
        "seq": record.seq,
        "revision": record.revision,
        "replayed": record.replayed,
        "period_seconds": record.basis.period_s,
    }
    if RECOVERED in record.basis.settings:
        row[RECOVERED] = record.basis.settings[RECOVERED]
    return row


def mean_row(station: str, channel: str, mean: Mean) -> Row:
    expanded = mean.expanded
    random, systematic = (
        None if u is None else _shorten(u, _NEAREST) for u in (mean.u_random, mean.u_systematic)
    )
    return {
        "station": station,
        "channel": channel,
        "start": moment(mean.start_s),
        "end": moment(mean.end_s),
        "value": None if mean.steps is None else Decimal(format_decimal(mean.steps, mean.fmul)),
        "unit": mean.unit,
        "code": mean.code,
        "n": mean.n,
        "n_expected": mean.n_expected,
        "U": None if expanded is None else Decimal(format_decimal(*expanded)),
        "u": shown_uncertainties(mean.u),
        "u_random": random,
        "u_systematic": systematic,
        "coverage": mean.coverage_method,
    }


def sample_row(station: str, sample: Sample) -> Row:
    acquisition, drift = (None if u is None else _shorten(u, _NEAREST) for u in sample.uncertainties())
    return {
        "station": station,
        "channel": sample.basis.channel,
        "time": moment(sample.time_s),
        "value": None if sample.value_nano is None else Decimal(format_nano(sample.value_nano)),
        "unit": sample.basis.unit,
        "code": sample.code,
        "u_acquisition": acquisition,
        "u_drift": drift,
        "cause": sample.cause,
    }


def shown_uncertainties(exact: dict[str, float]) -> dict[str, Decimal]:
    """Four digits each, which still give the same U: rounded the other way where the nearest would not."""
    if not exact:
        return {}
    expanded = budget.expand(exact.values())
    nearest, as_floats = zip(*map(_nearest, exact.values()))
    if budget.expand(as_floats) == expanded:
        return dict(zip(exact, nearest))
    for context in (_DOWN, _UP):
        shown = {name: _shorten(u, context) for name, u in exact.items()}
        if budget.expand(map(float, shown.values())) == expanded:
            break
    return shown


@lru_cache(MAX_REMEMBERED_TERMS, typed=True)
def _nearest(uncertainty: float) -> tuple[Decimal, float]:
    """Shortened, and that as a float."""
    shown = _shorten(uncertainty, _NEAREST)
    return shown, float(shown)


# Rows come in the order of time, so the channels of one period share its start and end.
@lru_cache(16)
def moment(time_s: int) -> datetime:
    return _EPOCH + timedelta(seconds=time_s)


def _shorten(uncertainty: float, context: Context) -> Decimal:
    return context.create_decimal(repr(uncertainty))
