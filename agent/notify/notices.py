"""One thing to tell, and the message that several of them make."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from agent.config.notify import THRESHOLDS, Destination
from agent.pages.language import Language
from agent.phrases import series
from agent.wordings import notifications as wording

MAX_LINES = 50
MAX_LINE_CHARACTERS = 500
MAX_NAMED_STATIONS = 3

Change = Literal["raised", "cleared", "other"]


@dataclass(frozen=True)
class Notice:
    """Without a station, it is about the notifications themselves."""

    time_s: int
    station: str
    topic: str
    change: Change
    text: str

    def is_for(self, destination: Destination) -> bool:
        return self.topic in destination.topics and self.station in destination.stations


@dataclass(frozen=True)
class Message:
    subject: str
    body: str
    is_warning: bool


def compose(notices: list[Notice], dropped: int, language: Language) -> Message:
    """Thresholds come first. Otherwise the order is kept, so that an alarm's last line is its state."""
    ordered = sorted(notices, key=lambda each: each.topic != THRESHOLDS)
    lines = [_line(notice, language) for notice in ordered[:MAX_LINES]]
    if not_listed := dropped + len(ordered) - len(lines):
        lines.append(language.say(wording.NOT_LISTED(count=not_listed)))
    is_warning = any(each.change == "raised" for each in notices)
    return Message(_subject(notices, language), "\n".join(lines), is_warning)


def _subject(notices: list[Notice], language: Language) -> str:
    """It becomes a header, so it holds only counts and the station ids that the configuration has checked."""
    counts = Counter(
        "threshold" if (each.topic, each.change) == (THRESHOLDS, "raised") else each.change
        for each in notices
    )
    templates = {
        "threshold": wording.COUNT_THRESHOLDS,
        "raised": wording.COUNT_RAISED,
        "cleared": wording.COUNT_CLEARED,
        "other": wording.COUNT_OTHER,
    }
    summary = series(template(count=counts[name]) for name, template in templates.items() if counts[name])
    stations = sorted({each.station for each in notices if each.station})
    if len(stations) > MAX_NAMED_STATIONS:
        stations[MAX_NAMED_STATIONS:] = [f"+{len(stations) - MAX_NAMED_STATIONS}"]
    origin = " ".join(["aqstation", *stations])
    return _one_line(language.say(wording.SUBJECT(origin=origin, summary=summary)))


def _line(notice: Notice, language: Language) -> str:
    line = _one_line(f"{language.when(notice.time_s)} UTC {notice.station} - {language.say(notice.text)}")
    return line if len(line) <= MAX_LINE_CHARACTERS else line[: MAX_LINE_CHARACTERS - 1] + "…"


def _one_line(text: str) -> str:
    """Without line breaks and control characters, a person's words cannot pass for another notice."""
    shown = "".join(" " if unicodedata.category(each).startswith("C") else each for each in text)
    return " ".join(shown.split())
