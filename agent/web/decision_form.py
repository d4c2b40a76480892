"""Reads a decision from the page's form. The desk judges it, as it does a command's."""

import re

from agent.evidence.deciding import Desk
from agent.pages.language import Language
from agent.store.decisions import CORRECT, INVALIDATE, RESTORE, WITHDRAW, Decision
from agent.web.access import Refusal
from agent.web.visit import Visit
from userfiles.errors import InputError

BY_CHECKS = "correct-by-checks"
BY_FIGURES = "correct-by-figures"
FIGURES = ("gain", "gain_U_percent", "offset", "offset_U")
FIELDS = ("what", "channel", "scope", "from", "to", *FIGURES, "id", "reason", "back")
_NUMBER = re.compile(r"[+-]?([0-9]{1,12}|[0-9]{0,12}[.,][0-9]{1,12})")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def draft(visit: Visit, desk: Desk) -> Decision:
    """The unsigned decision that the form holds. Raises Refusal, or the desk's InputError."""
    what = visit.field("what")
    if what == WITHDRAW:
        return desk.withdrawal(visit.field("id"))
    if what not in (INVALIDATE, RESTORE, BY_CHECKS, BY_FIGURES):
        raise Refusal(400, "Choose what to do with the range.")
    from_s = visit.time_s("from")
    to_s = visit.time_s("to")
    if from_s is None or to_s is None:
        raise Refusal(400, "Give the start and the end of the range.")
    channel = visit.channel()
    instruments = [desk.instrument_of(channel)] if visit.field("scope") == "instrument" else []
    action = what if what in (INVALIDATE, RESTORE) else CORRECT
    decision = desk.on_range(action, [channel], instruments, from_s, to_s)
    if what == BY_CHECKS:
        return desk.from_checks(decision)
    if what == BY_FIGURES:
        return desk.by_figures(decision, *(_figure(visit, name) for name in FIGURES))
    return decision


def worded(error: InputError, language: Language) -> str:
    """The desk names a command's options, which the form does not have."""
    causes = {
        "--from": language.say("The range starts in the future."),
        "--to": language.say("The end must be after the start, and not in the future."),
        "--instrument": language.say("This channel's records name no instrument. Decide on the channel."),
        "--from-checks": language.say("There is no zero and span check to go by. Give a gain or an offset."),
        "--gain, --U-percent": language.say("A gain and its uncertainty go together."),
        "--offset, --U": language.say("An offset and its uncertainty go together."),
        "--gain, --offset": language.say("Give a gain, an offset or both."),
        "--gain": language.say("A gain lies between 0.1 and 10."),
        "--U-percent": language.say("A gain's uncertainty lies between 0 and 100 %."),
        "--offset": language.say("An offset is at most a million, and applies to channels of one unit."),
        "--U": language.say("An offset's uncertainty lies between 0 and a million."),
        "--reason": language.say("Give a reason, in up to 1000 printable characters."),
        "ID": language.say("This entry is already withdrawn, or is not one that can be withdrawn."),
    }
    return causes.get(error.place) or language.say(error.cause)


def _figure(visit: Visit, name: str) -> float | None:
    text = visit.field(name).strip().replace("\N{MINUS SIGN}", "-")
    if not text:
        return None
    if not _NUMBER.fullmatch(text):
        raise Refusal(400, "Write each figure as a plain number, with a decimal point or a decimal comma.")
    # A gain and a percentage never reach a thousand, so only an offset can be read in two ways.
    if name.startswith("offset") and visit.language.decimal_mark == "." and _MAYBE_THOUSANDS.fullmatch(text):
        raise Refusal(400, "That comma could mark thousands or decimals. Use a decimal point, or no mark.")
    return float(text.replace(",", "."))
