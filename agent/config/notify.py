"""The [notify] table of a station or post file. Reading it opens no URL file and imports no Apprise."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from agent.names import check_name
from userfiles.errors import unknown
from userfiles.settings import Table

ALARMS = "alarms"
SILENCE = "silence"
THRESHOLDS = "thresholds"
ACKNOWLEDGEMENTS = "acknowledgements"
DECISIONS = "decisions"
USUAL_TOPICS = (ALARMS, SILENCE, THRESHOLDS)
TOPICS = (*USUAL_TOPICS, ACKNOWLEDGEMENTS, DECISIONS)
LAWS = ("EU", "France")
MAX_INTERVAL_S = 86_400


@dataclass(frozen=True)
class Destination:
    name: str
    url_file: Path
    language: str
    topics: tuple[str, ...]
    stations: frozenset[str]
    group_s: int
    min_interval_s: int


@dataclass(frozen=True)
class NotifyConfig:
    """`laws` are those whose information and alert thresholds raise alarms."""

    destinations: tuple[Destination, ...]
    laws: tuple[str, ...]


def read_notify(top: Table, stations: Collection[str]) -> NotifyConfig | None:
    if not top.has("notify"):
        return None
    table = top.table("notify")
    destinations = [
        _read_destination(name, each, stations) for name, each in table.named_tables("to").items()
    ]
    return NotifyConfig(tuple(destinations), _read_choices(table, "thresholds", LAWS, default=("EU",)))


def _read_destination(name: str, table: Table, stations: Collection[str]) -> Destination:
    check_name(name, table)
    if "url" in table.data:
        raise table.error("url", "a URL is a secret: put it in a file of its own, and give url_file")
    if "://" in str(table.data.get("url_file")):
        raise table.error("url_file", "must name the file that holds the URL, and not be the URL")
    destination = Destination(
        name=name,
        url_file=table.path("url_file"),
        language=table.text("language", "en", choices=("en", "fr")),
        topics=_read_choices(table, "topics", TOPICS, default=USUAL_TOPICS),
        stations=frozenset(_read_choices(table, "stations", stations, default=stations)),
        group_s=table.integer("group_seconds", 60, low=0, high=3600),
        min_interval_s=60 * table.integer("min_interval_minutes", 5, low=1, high=MAX_INTERVAL_S // 60),
    )
    for key in ("topics", "stations"):
        if table.data.get(key) == []:
            raise table.error(key, "is empty, so nothing would be sent")
    return destination


def _read_choices(
    table: Table, key: str, choices: Collection[str], default: Collection[str]
) -> tuple[str, ...]:
    if not table.has(key):
        return tuple(default)
    chosen = table.data[key]
    if not isinstance(chosen, list) or not all(isinstance(each, str) for each in chosen):
        raise table.error(key, 'must be a list of names in quotes, such as ["a", "b"]')
    for each in chosen:
        if each not in choices:
            raise table.error(key, unknown("name", each, choices))
    return tuple(chosen)
