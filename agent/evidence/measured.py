"""The way from a measured record's basis to that of a standing one, and back.

A basis that evidence changed holds, under `measured`, all that was replaced. So every stored or delivered
record carries its own measured record, and nothing can be applied twice.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Final

from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.store.bases import basis_text, seal

if TYPE_CHECKING:
    from agent.core.basis_types import CompanionLink, Term, WayBack

MEASURED: Final = "measured"
# Format 1 had no way back: it only named, under this key, the code that a failed check gave.
_MARKED: Final = "marked"
_GIVEN_CODES = (*codes.USABLE, codes.INVALIDATED)
_CACHED_BASES = 1024
_content = attrgetter("steps", "code", "companion", "shelter", "measured_steps")
_WORDS_OF_A_TERM = ("source", "note", "default_range")


def changed_basis(
    basis: Basis, code: str, terms: list[Term], companion: CompanionLink | None, recoded_by: Iterable[str]
) -> Basis:
    """`basis` with other terms, for a record measured with `code`. Added terms come last.

    `recoded_by` are the ids of the entries that decide the record's code or value.
    """
    way_back: WayBack = {
        "code": code,
        "terms": [old for old, new in zip(basis.terms, terms) if old != new],
        "term_count": len(basis.terms),
        "recoded_by": sorted(set(recoded_by)),
    }
    settings = basis.settings | {"terms": terms, MEASURED: way_back}
    if companion and basis.companion and companion != basis.companion:
        way_back["companion"] = basis.companion
        settings["companion"] = companion
    return seal(settings)


@lru_cache(_CACHED_BASES)
def measured_basis(basis: Basis) -> Basis:
    """The basis before any evidence."""
    if MEASURED not in basis.settings:
        return basis
    settings = basis.settings.copy()
    settings.pop(_MARKED, None)
    way_back = settings.pop(MEASURED)
    replaced = {term["name"]: term for term in way_back["terms"]}
    settings["terms"] = [replaced.get(term["name"], term) for term in basis.terms[: way_back["term_count"]]]
    if "companion" in way_back:
        settings["companion"] = way_back["companion"]
    return seal(settings)


def is_changed(record: Record) -> bool:
    """Whether evidence changed this record."""
    return MEASURED in record.basis.settings


def recoded_by(record: Record) -> list[str]:
    """The ids of the entries that gave this record its code."""
    return list(record.basis.settings[MEASURED].get("recoded_by", ())) if is_changed(record) else []


def as_measured(record: Record, earlier: Sequence[Record] = ()) -> Record:
    """The record before any evidence. `earlier` are the period's other revisions, which format 1 needs."""
    if is_changed(record):
        code = record.basis.settings[MEASURED]["code"] if record.code in _GIVEN_CODES else record.code
        measured = copy.copy(record)
        if record.measured_steps is not None:
            measured.steps = record.measured_steps
            measured.measured_steps = None
        return recast(measured, measured_basis(record.basis), code)
    if record.basis.settings.get(_MARKED) != record.code:
        return record
    for other in reversed(earlier):
        if (other.steps, other.n) == (record.steps, record.n) and _MARKED not in other.basis.settings:
            return as_measured(other)
    # It was marked from its first issue, and has lost its own code.
    return recast(record, _unmarked(record.basis), codes.WARNING)


def first_measured(revisions: Sequence[Record]) -> Record:
    """A period's measured record, with the numbers of the revision that first held it."""
    measured = as_measured(revisions[-1], revisions)
    earlier = (as_measured(each, revisions[:place]) for place, each in enumerate(revisions))
    return next(
        (each for each in earlier if each.n == measured.n and says_the_same(each, measured)), measured
    )


def recast(record: Record, basis: Basis, code: str, corrected_steps: int | None = None) -> Record:
    """A copy of the record with this basis and code, perhaps another value, and the U that follows."""
    changed = copy.copy(record)
    if corrected_steps is not None:
        changed.measured_steps = record.steps
        changed.steps = corrected_steps
    changed.basis = basis
    changed.code = code
    return changed.with_expanded()


def says_the_same(one: Record, other: Record) -> bool:
    """Whether value, code and terms are equal. The words beside a term are not worth a revision."""
    if _content(one) != _content(other):
        return False
    return one.basis is other.basis or _numbers(one.basis) == _numbers(other.basis)


@lru_cache(_CACHED_BASES)
def is_same_setup(one: Basis, other: Basis) -> bool:
    """Whether two bases make the same records. What they hold for the evidence alone is not compared."""
    settings, others = (
        {key: value for key, value in basis.settings.items() if key not in ("analyser", "recipe")}
        for basis in (one, other)
    )
    return settings == others


@lru_cache(_CACHED_BASES)
def _unmarked(basis: Basis) -> Basis:
    settings = basis.settings.copy()
    settings.pop(_MARKED, None)
    return seal(settings)


@lru_cache(_CACHED_BASES)
def _numbers(basis: Basis) -> str:
    terms = [
        {key: value for key, value in term.items() if key not in _WORDS_OF_A_TERM} for term in basis.terms
    ]
    return basis_text({"unit": basis.unit, "fmul": basis.fmul, "companion": basis.companion, "terms": terms})
