"""What a wrong clock has stamped: finding it in the store, and taking it out of use."""

import json

from agent.calibration.history import results
from agent.core import codes
from agent.core.record import Record
from agent.evidence.measured import as_measured, recast
from agent.store.database import Store
from agent.store.decisions import DECISION, WITHDRAW, Decision, next_number
from agent.times import HOUR_S, LATEST_S


def is_misdated(record: Record) -> bool:
    """A live record is measured as I only under a wrong clock."""
    return not record.replayed and as_measured(record).code == codes.INVALIDATED


def invalidate_misdated(store: Store, station: str, channels: list[str], after_s: int, until_s: int) -> None:
    """Codes I the live records with after_s < end <= until_s. Call it inside a transaction."""
    for channel in channels:
        for revisions in list(store.records.periods(station, channel, after_s, until_s)):
            # It is the measured record that changes, so that no decision can make it usable again.
            measured = as_measured(revisions[-1], revisions)
            if measured.code in codes.USABLE and not measured.replayed:
                store.outbox.issue(station, recast(measured, measured.basis, codes.INVALIDATED))


def clear_the_future(store: Store, station: str, channels: list[str], from_s: int, now_s: int) -> None:
    """Makes room for the true time, which will come to where a wrong clock has been since `from_s`."""
    invalidate_misdated(store, station, channels, from_s, LATEST_S)
    # They would be taken for the true period's, and keep its own samples out.
    store.connection.execute(
        """DELETE FROM samples WHERE time_s >= ? AND channel_id IN
           (SELECT id FROM channels WHERE station = ? AND name IN (SELECT value FROM json_each(?)))""",
        (from_s, station, json.dumps(channels)),
    )
    # A pass would vouch for all the time until then. A failure stays, with its alarm, for a person to weigh.
    for run in results(store, station, from_s + 1):
        if run.passed:
            reason = "it was stamped by a wrong clock"
            number = next_number(store, station)
            withdrawal = Decision("", now_s, WITHDRAW, "", reason, target=run.digest, number=number)
            store.documents.add(station, DECISION, now_s, withdrawal.body())


def is_a_return(store: Store, station: str, channels: list[str], time_s: int, left_s: int) -> bool:
    """Whether a clock that falls from `left_s` back to `time_s` can be coming home from a spell in the
    future.

    It must land in a gap, and later than the gap's start by at least as long as the spell lasted.
    """
    before_s, after_s, first_s = store.connection.execute(
        """SELECT max(iif(steps IS NOT NULL AND end_s <= ?1, end_s, NULL)),
                  min(iif(steps IS NOT NULL AND end_s > ?1 AND code != 'I', end_s, NULL)), min(end_s)
           FROM records WHERE NOT replayed AND channel_id IN
               (SELECT id FROM channels WHERE station = ?2 AND name IN (SELECT value FROM json_each(?3)))""",
        (time_s, station, json.dumps(channels)),
    ).fetchone()
    if first_s is None or time_s < first_s - HOUR_S or (after_s is not None and after_s <= time_s + HOUR_S):
        return False
    spell_s = left_s - (after_s or left_s)
    return bool(spell_s <= time_s - (before_s or first_s) + HOUR_S)
