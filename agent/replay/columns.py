"""Decides which column of a logged file, or which rows of a long one, feed which channel."""

from dataclasses import dataclass, replace

from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.metrology.units import find_pollutant
from agent.replay.contents import Contents
from agent.replay.decoding import Feed
from agent.replay.options import Options
from agent.replay.roles import STATUS, UNIT
from agent.replay.spelling import bare, plain, pollutant_named
from agent.replay.stated_units import settle_unit, stated_units

MAX_NAMED = 40


@dataclass(frozen=True)
class Source:
    """Where a channel's values are. `label` is what a long file's rows call them."""

    channel: ChannelConfig
    column: str
    unit: str
    is_unit_assumed: bool
    status_columns: tuple[str, ...]
    label: str | None
    feed: Feed


def match_channels(station: StationConfig, contents: Contents, options: Options) -> list[Source]:
    """The user's choices by channel come first. Other channels go by their names."""
    for name in (*options.columns, *options.units):
        station.channel(name)
    sources = []
    for name, channel in station.channels.items():
        if feed := _find_feed(station, contents, name, options.columns):
            others = [other for other in station.channels if other != name]
            sources.append(_describe(contents, feed, channel, others, options))
    if not sources:
        table = contents.table
        is_long = contents.labels and contents.roles.long_value() is not None
        kind, offered = ("pollutant", list(contents.labels)) if is_long else ("column", table.columns)
        raise table.error(
            table.header_line,
            f"no {kind} is named after a channel ({', '.join(station.channels)}); "
            f"give --column CHANNEL=NAME, with one of: {', '.join(offered[:MAX_NAMED])}",
        )
    return sources


def _describe(
    contents: Contents, feed: Feed, channel: ChannelConfig, others: list[str], options: Options
) -> Source:
    roles = contents.roles
    status_at = roles.describing(STATUS, feed.value_at, channel.name, others)
    stated = stated_units(
        contents, feed, roles.describing(UNIT, feed.value_at, channel.name, others), status_at
    )
    unit, is_assumed = settle_unit(contents, feed, channel, stated, options.units.get(channel.name))
    feed = replace(feed, status_at=() if options.ignore_codes else tuple(status_at), unit=unit)
    statuses = tuple(roles.names[at] for at in feed.status_at)
    column = contents.table.columns[feed.value_at]
    return Source(channel, column, unit, is_assumed, statuses, next(iter(feed.labels), None), feed)


def _find_feed(station: StationConfig, contents: Contents, name: str, chosen: dict[str, str]) -> Feed | None:
    table = contents.table
    given = chosen.get(name)
    taken = {plain(text) for text in chosen.values()}
    long_at = contents.roles.long_value() if contents.labels else None
    if long_at is not None and given and (labels := [x for x in contents.labels if plain(x) == plain(given)]):
        return Feed(long_at, tuple(labels))
    if given:
        at: int | None = table.index(given)
    elif long_at is None:
        free = {
            at: table.columns[at] for at in contents.roles.values() if plain(table.columns[at]) not in taken
        }
        found = _best_named(station, contents, name, list(free.values()), "columns")
        at = table.index(found) if found else None
    else:
        at = long_at
    if at is None or not contents.labels:
        return None if at is None else Feed(at)
    if long_at is not None or (given and not contents.pollutant_of(given)):
        free_labels = {plain(label): label for label in contents.labels if plain(label) not in taken}
        if label := _best_named(station, contents, name, list(free_labels.values()), "labels"):
            return Feed(at, tuple(other for other in contents.labels if plain(other) == plain(label)))
        if not given:
            return None
    _check_one_channel(contents, name, table.columns[at])
    return Feed(at, tuple(contents.labels) if long_at is not None else ())


def _best_named(
    station: StationConfig, contents: Contents, name: str, texts: list[str], kind: str
) -> str | None:
    """The one text that is the channel's name, else the one that names its pollutant."""
    pollutant = find_pollutant(name)
    own = station.channels[name].pollutant
    if own and sum(channel.pollutant == own for channel in station.channels.values()) == 1:
        texts_of_others = {plain(other) for other in station.channels if other != name}
        texts = [text for text in texts if plain(text) not in texts_of_others]
        pollutant = pollutant or own
    found = [text for text in texts if plain(name) in (plain(text), plain(bare(text)))]
    found = found or [text for text in texts if pollutant and contents.pollutant_of(text) == pollutant.name]
    if len(found) > 1:
        raise contents.table.error(
            contents.table.header_line,
            f"{kind} {found[0]!r} and {found[1]!r} both fit channel {name}; rename one, or give --column",
        )
    return found[0] if found else None


def _check_one_channel(contents: Contents, name: str, column: str) -> None:
    for number, (label, line) in enumerate(contents.labels.items()):
        pollutant = contents.pollutant_of(label)
        wanted = pollutant_named(name)
        if number or (pollutant and wanted and pollutant != wanted):
            cause = f"the row is of {label[:40]!r}, but all of {column!r} would go to {name}"
            raise contents.table.error(line, f"{cause}; keep the rows of one channel only")
