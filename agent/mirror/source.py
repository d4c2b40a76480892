"""Reads the mirror's next update from the post's store. It writes nothing, and never waits for PostgreSQL."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from agent import __version__
from agent.evidence.ledger import read_evidence
from agent.evidence.reviser import ranges
from agent.export.means import GRACE_S, ChannelMeans
from agent.mirror.progress import Progress
from agent.mirror.rows import Cells, Overview, mean_cells, read_overview, record_cells
from agent.mirror.stale import BLOCK_S, Stale, after_records, between
from agent.periods import UTC_CALENDAR, Calendar
from agent.store.database import Store
from agent.store.decisions import EVIDENCE_KINDS
from agent.times import DAY_S, EARLIEST_S, HOUR_S, LATEST_S

RECORDS_PER_UPDATE = 2000
# No further range of means is begun once an update has this many, or has taken this long.
MEANS_PER_UPDATE = 2000
MEANS_TIME_S = 2.0


@dataclass
class Update:
    """One transaction. The means replace those of `refreshed`, and `stale` is left for a later update."""

    progress: Progress
    records: list[Cells] = field(default_factory=list)
    means: list[Cells] = field(default_factory=list)
    refreshed: list[Stale] = field(default_factory=list)
    stale: set[Stale] = field(default_factory=set)
    overview: Overview | None = None

    @property
    def has_all_records(self) -> bool:
        return self.progress.copied_id == self.progress.seen.record_id


class Source:
    def __init__(self, store: Store, calendars: Mapping[str, Calendar]) -> None:
        self._store = store
        self._calendars = calendars

    def read(self, before: Progress, stale: list[Stale], with_overview: bool) -> Update:
        """What follows `before`, with the means of some of `stale`. The snapshot ends before it returns."""
        with self._store.snapshot():
            update = Update(self._progress_after(before))
            self._add_records(update, before.copied_id)
            update.stale.update(self._stale_by_evidence(before))
            update.stale.update(self._stale_by_settings(before, update.progress))
            update.stale.update(self._stale_by_clock(before, update.progress))
            # Records that are still to be copied would make the same means stale again.
            if update.has_all_records:
                self._add_means(update, stale)
            if with_overview:
                update.overview = read_overview(self._store, self._calendars)
        return update

    def _progress_after(self, before: Progress) -> Progress:
        record_id = self._store.records.newest_id()
        query = "SELECT coalesce(max(id), 0) FROM documents"
        (document_id,) = self._store.connection.execute(query).fetchone()
        return Progress(
            before.seen.extended(self._store, record_id, document_id),
            min(record_id, before.copied_id + RECORDS_PER_UPDATE),
            (int(time.time()) - GRACE_S) // HOUR_S * HOUR_S,
            __version__,
            {station: each.offset_s for station, each in self._calendars.items() if each.offset_s},
        )

    def _add_records(self, update: Update, after_id: int) -> None:
        """A new row need not be the one that stands, so its period is looked up as the export does."""
        periods = self._store.connection.execute(
            """SELECT DISTINCT station, name, end_s FROM records CROSS JOIN channels
               ON channels.id = channel_id WHERE records.id > ? AND records.id <= ?""",
            (after_id, update.progress.copied_id),
        )
        ends_by_block: dict[tuple[str, str, int], list[int]] = defaultdict(list)
        for station, channel, end_s in periods.fetchall():
            if record := self._store.records.at(station, channel, end_s):
                update.records.append(record_cells(station, record))
            ends_by_block[station, channel, end_s // BLOCK_S].append(end_s)
        for (station, channel, _), ends_s in ends_by_block.items():
            calendar = self._calendar(station)
            update.stale.update(
                after_records(self._store, station, channel, min(ends_s), max(ends_s), calendar)
            )

    def _add_means(self, update: Update, stale: list[Stale]) -> None:
        deadline_s = time.monotonic() + MEANS_TIME_S
        for each in stale:
            calendar = self._calendar(each.station)
            day_end_s = calendar.day_start_s(each.until_s - 1) + DAY_S
            means = ChannelMeans(self._store, each.station, each.channel, each.after_s, day_end_s, calendar)
            for period in ("hour", "day"):
                update.means += [mean_cells(each.station, each.channel, mean) for mean in means.of(period)]
            update.refreshed.append(each)
            if len(update.means) >= MEANS_PER_UPDATE or time.monotonic() > deadline_s:
                break

    def _stale_by_evidence(self, before: Progress) -> Iterator[Stale]:
        """A check can change a mean's uncertainty without revising any record."""
        if not before.copied_id:
            return
        rows = self._store.connection.execute(
            # A station of store format 1 sends the withdrawal of a check as an event.
            f"""SELECT station, digest FROM documents NOT INDEXED WHERE id > ? AND (
                kind IN {EVIDENCE_KINDS} OR kind = 'event' AND instr(text, ' check withdrawn (run '))""",
            (before.seen.document_id,),
        )
        digests_by_station: dict[str, set[str]] = defaultdict(set)
        for station, digest in rows:
            digests_by_station[station].add(digest)
        for station, digests in digests_by_station.items():
            evidence = read_evidence(self._store, station)
            for digest in digests & evidence.by_id.keys():
                for work in ranges(self._store, station, evidence, evidence.by_id[digest]):
                    yield from between(self._store, station, work.channel, work.after_s, work.until_s)

    def _stale_by_settings(self, before: Progress, now: Progress) -> Iterator[Stale]:
        if not before.copied_id:
            return
        for station, channel in self._store.channels.listed():
            if before.version != now.version or before.offsets_s.get(station) != now.offsets_s.get(station):
                yield from between(self._store, station, channel, EARLIEST_S, LATEST_S)

    def _stale_by_clock(self, before: Progress, now: Progress) -> Iterator[Stale]:
        """The last hour and day of a silent channel close with time alone."""
        earlier_s, later_s = sorted((before.closed_until_s, now.closed_until_s))
        if earlier_s == later_s:
            return
        for station, channel in self._store.channels.listed():
            span = self._store.records.span(station, channel)
            if span and earlier_s - DAY_S < span[1] <= later_s:
                yield from between(self._store, station, channel, span[1] - 1, span[1])

    def _calendar(self, station: str) -> Calendar:
        return self._calendars.get(station, UTC_CALENDAR)
