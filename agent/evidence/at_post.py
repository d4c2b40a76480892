"""The post's own revisions: from its decisions, and from the runs of boards, which revise nothing themselves.

A station's record stands untouched unless one of these bears on it. The post then starts again from the
measured record, with both ends' evidence, and keeps the result beside the station's revisions.
"""

import copy
import json
import logging
import threading
from collections.abc import Callable, Iterable
from operator import attrgetter
from pathlib import Path

from agent.calibration.history import Result
from agent.core import codes
from agent.core.record import Record
from agent.evidence.alarms import lapsed_corrections, update_alarms
from agent.evidence.dossier import dossier
from agent.evidence.entries import Evidence
from agent.evidence.measured import as_measured, measured_basis, recoded_by, says_the_same
from agent.evidence.reviser import Reviser
from agent.evidence.standing import standing
from agent.store.alarms import set_alarms
from agent.store.database import Store
from agent.store.rework import Rework

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5
# Set for a station that has such evidence. The others cost the post nothing.
_JUDGED_KEY = "judged_at_post:{}"


class PostReviser(Reviser):
    place = "post"

    def follow(self, store: Store, station: str, records: Iterable[Record]) -> None:
        """Revises these new records. Call it in their own transaction, so that none ever shows unrevised."""
        records = list(records)
        self.notice(store)
        revised = {(each.basis.channel, each.end_s) for each in records if each.revision or each.store_rank}
        periods = (list(store.records.revisions(station, name, end - 1, end)) for name, end in revised)
        if any(_is_forked(revisions) for revisions in periods):
            store.set_meta(_JUDGED_KEY.format(station), 1)
        if not store.get_meta(_JUDGED_KEY.format(station)):
            return
        evidence = self.evidence(store, station)
        for channel, end_s in {(record.basis.channel, record.end_s) for record in records}:
            for old, new in list(self.changes(store, evidence, Rework(station, channel, end_s - 1, end_s))):
                self._store(store, station, old, new)

    def _wanted(self, revisions: list[Record], evidence: Evidence) -> Record:
        issued = [record for record in revisions if not record.post_revision]
        theirs = max([issued[-1], *_revised_by_heirs(issued)], key=attrgetter("revision"))
        measured = as_measured(theirs, issued)
        wanted = standing(measured, evidence)
        is_left_to_them = not _is_decided_here(measured, evidence) and not _is_forked(issued)
        if is_left_to_them and says_the_same(wanted, standing(measured, evidence.of_the_station)):
            wanted = theirs
        # Records can arrive before their evidence. What the post has not seen, it cannot have overruled.
        is_ahead = any(digest not in evidence.by_id for digest in recoded_by(theirs))
        if is_ahead and wanted.code != codes.INVALIDATED:
            wanted = theirs
        wanted = copy.copy(wanted)
        wanted.seq = issued[-1].seq
        wanted.store_rank = issued[-1].store_rank
        wanted.revision = issued[-1].revision
        wanted.post_revision = 1 + max(record.post_revision for record in revisions)
        return wanted

    def _store(self, store: Store, station: str, old: Record, new: Record) -> None:
        store.records.add(station, new)

    def _takes_up(self, store: Store, station: str, row_ids: list[int]) -> bool:
        has_decision, has_board_run = store.connection.execute(
            """SELECT max(kind = 'decision' AND json_extract(text, '$.body.made_at') = 'post'),
                      max(kind = 'calibration' AND json_type(text, '$.body.evaluation') IS NULL)
               FROM documents WHERE id IN (SELECT value FROM json_each(?))""",
            (json.dumps(row_ids),),
        ).fetchone()
        if has_decision or has_board_run:
            store.set_meta(_JUDGED_KEY.format(station), 1)
        if not store.get_meta(_JUDGED_KEY.format(station)):
            return False
        self._update_alarms(store, station)
        return True

    def _read_ahead(self, store: Store, station: str) -> None:
        if store.get_meta(_JUDGED_KEY.format(station)):
            self.evidence(store, station)

    def _update_alarms(self, store: Store, station: str) -> None:
        """Those that the station cannot raise: all of a board's, and lapses that only the post knows of."""
        evidence = self.evidence(store, station)
        runs = [entry for entry in evidence.entries if isinstance(entry, Result)]
        if runs and runs[-1].is_from_board:
            newest = [store.records.newest(station, channel) for channel in store.channels.of(station)]
            bases = [measured_basis(record.basis) for record in newest if record]
            place = ["POST-FILE", "--station", station]
            update_alarms(store, station, evidence, bases, int(self._now_s()), place, at_post=True)
        else:
            known_there = lapsed_corrections(evidence.of_the_station)
            lapsed = {
                f"post {key}": text
                for key, text in lapsed_corrections(evidence).items()
                if key not in known_there
            }
            set_alarms(store, station, ("post correction:",), lapsed, int(self._now_s()), at_post=True)


def keep_revising(data_dir: Path, now_s: Callable[[], float], stop: threading.Event) -> None:
    """A thread's work. Its trouble does not hold up the receiver."""
    reviser = PostReviser(now_s)
    trouble = ""
    with Store(data_dir) as store:
        while not stop.is_set():
            try:
                reviser.finish(store, stop)
                trouble = ""
            except Exception as error:
                if trouble != str(error):
                    log.error("records are not being revised: %s", error)
                trouble = str(error)
            stop.wait(LOOK_EVERY_S)


def _is_decided_here(measured: Record, evidence: Evidence) -> bool:
    start_s = measured.end_s - measured.basis.period_s
    return any(
        each.is_from_post and each.from_s < measured.end_s and start_s < each.to_s
        for each in dossier(measured.basis, evidence).decisions
    )


def _revised_by_heirs(revisions: list[Record]) -> list[Record]:
    """Revisions from a later store that holds the standing store's very record: only its identity is new."""
    issued = [each for each in revisions if not each.post_revision and each.code != codes.ABSENT]
    if not issued:
        return []
    rank = issued[-1].store_rank
    mark = attrgetter("seq", "revision", "steps", "n")
    marks = {mark(each) for each in issued if each.store_rank == rank}
    heirs = {each.store_rank for each in issued if mark(each) in marks} - {rank}
    return [each for each in issued if each.store_rank in heirs and mark(each) not in marks]


def _is_forked(revisions: list[Record]) -> bool:
    """Whether a store gave one revision number twice, or revised under a new identity.

    Either way it was restored or salvaged, and may have lost some evidence.
    """
    numbers = [
        (record.store_rank, record.revision)
        for record in revisions
        if record.revision and not record.post_revision and record.code != codes.ABSENT
    ]
    return len(set(numbers)) < len(numbers) or bool(_revised_by_heirs(revisions))
