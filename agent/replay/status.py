"""Turns what a file says of a value, in a status column or in the value's place, into our codes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.core import codes
from agent.replay.spelling import BRACKETS, CONCENTRATION, plain, words

# R is valid in the networks' files. O stays O, so that a corrected value is not corrected again.
CODES = {code: code for code in codes.MEANINGS} | dict.fromkeys(("R", ""), codes.VALID)

_LEAST_GRAVE_FIRST = (*reversed(codes.USABLE), *reversed(codes.UNUSABLE))
_HEX_WORD = re.compile(r"(?:0x)?[0-9a-f]{8}").fullmatch
# Only a run of nines or eights: "Missing values: 12" is a count.
_DECLARED = re.compile(
    r"(?:missing|no ?data|fill.?value|invalid|manquant|fehlwert)[^\d-]{0,30}"
    r"(-?(?:9{3,}|8{3,})(?:\.\d+)?)(?!\d)"
)


def _by_word(texts: dict[str, str]) -> dict[str, str]:
    return {word: code for code, text in texts.items() for word in text.split()}


# What stands in the place of a number, spelt as `StatusRule.key` gives it.
WORDS = _by_word(
    {
        codes.ZERO: "zero zerocheck zerogas",
        codes.SPAN: "span spancheck spangas cal calib calibration calibrating etalonnage calibrage audit",
        codes.MAINTENANCE: "maintenance maint service purge standby warmup outcal",
        codes.FAULT: "fault failure fail failpwr powerfail down error err alarm rs232 defaut panne",
        codes.INVALIDATED: "invld invalid invalide invalidated notvalid nonvalide rejected suspect bad",
        codes.ABSENT: "nodata <samp missing offscan absent manquant",
    }
)
_GOOD = "ok valid valide validee validated good normal sample sampling measure measuring mesure ambient"
_ANY_STATUS = {letter.lower(): code for letter, code in CODES.items()} | WORDS
_ANY_STATUS |= _by_word({codes.VALID: _GOOD + " ratified verified", codes.WARNING: "warning"})
_YES = "1 true yes y oui vrai"
_NO = "0 false no n non faux"
# Columns whose name says what a yes means.
EVENTS = _by_word(
    {
        codes.FAULT: "alarm alarms alarme alarmes error errors erreur fault faults defaut",
        codes.MAINTENANCE: "maintenance service",
        codes.SPAN: "calibration cal calib span etalonnage",
        codes.ZERO: "zero",
        codes.INVALIDATED: "invalid invalide",
        codes.WARNING: "warning warnings",
    }
)
VALIDITY_WORDS = {"valid", "valide", "validity", "validite", "validated", "gultig", "gultigkeit", "valido"}
VALIDITY_WORDS |= {"validato", "validita", "validado", "validez", "geldig"}


@dataclass(frozen=True)
class StatusRule:
    """How one column's cells become codes: by a list, as eight hexadecimal digits, or as a quantity."""

    meanings: dict[str, str] = field(default_factory=dict)
    otherwise: str | None = None
    masks: dict[str, int] = field(default_factory=dict)
    needed_bits: int = 0
    unless_positive: str | None = None

    @staticmethod
    def key(text: str) -> str:
        """A status without case, accents and spaces, and a whole number without its zeros."""
        key = plain(text).replace(" ", "").replace("_", "").replace("\u2212", "-")
        key = re.sub(r"(?<=[a-z])\.$", "", key)  # As in "Calib."
        number = re.fullmatch(r"(-?)0*(\d+)(?:[.,]0*)?", key)
        return number[1] + number[2] if number else key

    def code(self, cell: str) -> str | None:
        """None if the cell is not understood. A unit may share the cell, as in "V ugm-3 (Ref.eq)"."""
        key = self.key(CONCENTRATION.sub("", BRACKETS.sub("", cell)) if CONCENTRATION.search(cell) else cell)
        if key in self.meanings or not key:
            return self.meanings.get(key, codes.VALID)
        if self.masks and _HEX_WORD(cell.lower()):
            bits = int(cell, 16)
            raised = [code for code, mask in self.masks.items() if bits & mask]
            return gravest([*raised, codes.FAULT if ~bits & self.needed_bits else codes.VALID])
        if self.unless_positive:
            return codes.VALID if (as_number(cell) or 0) > 0 else self.unless_positive
        return self.otherwise


def usual_rule(column: str) -> StatusRule:
    """For a column that no layout describes. 0 and 1 mean something only if the column's name says what."""
    named = words(column)
    events = [EVENTS[word] for word in named if word in EVENTS]
    if len(events) == 1 and not VALIDITY_WORDS & set(named):
        return StatusRule(_ANY_STATUS | _by_word({events[0]: _YES + " on", codes.VALID: _NO + " none off"}))
    if VALIDITY_WORDS & set(named) and not events and not {"not", "non"} & set(named):
        numbers = _by_word({codes.VALID: _YES + " v", codes.INVALIDATED: _NO + " -1 -99"})
        return StatusRule(numbers | _ANY_STATUS)
    return StatusRule(_ANY_STATUS)


def declared_sentinels(titles: list[str]) -> list[float]:
    """The numbers that titles such as "Missing value: 999" declare to be no measurement."""
    return [float(number) for title in titles for number in _DECLARED.findall(plain(title))]


def gravest(found: Iterable[str]) -> str:
    return max(found, key=_LEAST_GRAVE_FIRST.index, default=codes.VALID)


def as_number(cell: str) -> float | None:
    """Good enough to recognise a marker. Measurements are read exactly, elsewhere."""
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
