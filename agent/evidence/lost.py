"""Keeps a record from getting milder only because an entry of the evidence cannot be read."""

from agent.core import codes
from agent.core.exact import to_float
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.measured import recoded_by
from agent.times import HOUR_S


def would_forget_evidence(old: Record, new: Record, evidence: Evidence, lost_until_s: int | None) -> bool:
    """Whether `new` is milder than `old` for want of an entry. `lost_until_s` is when some were lost."""
    if _severity(new.code) > _severity(old.code):
        return False
    if digests := recoded_by(old):
        return any(digest not in evidence.by_id for digest in digests)
    # Drift terms and the marks of format 1 name no entry. The period open at the loss ends within an hour.
    if lost_until_s is None or old.end_s > lost_until_s + HOUR_S:
        return False
    if old.code != codes.VALID:
        return True
    return new.code == codes.VALID and _expanded(new) < _expanded(old)


def _severity(code: str) -> int:
    if code not in codes.USABLE:
        return 3 if code == codes.INVALIDATED else 2
    return 1 if code == codes.WARNING else 0


def _expanded(record: Record) -> float:
    return to_float(*record.expanded) if record.expanded else 0.0
