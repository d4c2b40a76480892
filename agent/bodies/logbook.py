"""The bodies of the "alarm", "event", "decision" and "swap" documents."""

from typing import Any, NotRequired, TypedDict


class TextFields(TypedDict):
    text: str  # In English.
    phrase: NotRequired[str]  # The key of its template, by which it is worded in another language.
    parameters: NotRequired[dict[str, Any]]  # What fills the template. See `agent.phrases`.


class AlarmBody(TextFields):
    """An alarm was raised or cleared."""

    key: str  # Which alarm, such as "instrument:o3".
    raised: bool  # False when it is cleared.
    change: int  # Counts this alarm's changes, and is odd while it is raised.


class ReviewFields(TypedDict):
    """Someone reviewed a day, or took a review back."""

    version: int  # Of these fields.
    start_s: int  # When the day began.
    number: int  # Counts the day's entries, since two that were alike would be stored as one.
    channels: dict[str, str | None]  # The `Contents.text` of each one's day, or None if it is taken back.


class EventDetails(TypedDict, total=False):
    """What only some events have."""

    acknowledges: str  # The id of the document that raised the alarm.
    note: str  # The words of whoever acknowledged it.
    origin: str  # Where the entry was made from.
    made_at: str  # "post" on a post's own events.
    maintenance_until_s: dict[str, int]  # When maintenance ends, by channel.
    review: ReviewFields  # The day and channels that were reviewed.
    revised: dict[str, Any]  # In store format 1, which records a run revised.


class EventBody(TextFields, EventDetails):
    """A line of the logbook."""

    operator: str  # Who did it, or "".


class CorrectionFigures(TypedDict):
    gain: float  # Multiplies the value.
    gain_U_percent: float | None  # None if no gain was given.
    offset: float  # Is then added.
    offset_U: float | None  # None if no offset was given.


class DecisionBody(TypedDict):
    """A person's decision. A withdrawal has a `target`; the others have channels and a range."""

    version: int  # Of this body.
    action: str  # "invalidate", "restore", "correct" or "withdraw".
    operator: str  # Who decided.
    reason: str  # In their own words.
    made_at: str  # "station" or "post".
    number: int  # Orders the entries of one second.
    channels: NotRequired[list[str]]  # Those that it acts on.
    from_s: NotRequired[int]  # The start of its range.
    to_s: NotRequired[int]  # The end.
    figures: NotRequired[CorrectionFigures]  # Of a correction by hand.
    checks: NotRequired[list[str]]  # The ids of the runs that a correction by checks goes by.
    target: NotRequired[str]  # The id of the entry that is taken back.
    bases: NotRequired[dict[str, Any]]  # By channel, the settings without a withdrawn run of format 1.


class AnalyserFields(TypedDict):
    model: str | None  # None is not stated.
    serial: str | None  # None is not stated.


class SwapBody(TypedDict):
    """The station file named another analyser."""

    version: int  # Of this body.
    operator: str  # Always "".
    number: int  # Orders the entries of one second.
    channels: list[str]  # Those that the analyser measures.
    before: AnalyserFields  # The one taken out.
    after: AnalyserFields  # The one put in.
