"""Understands a file for a station, and stores nothing."""

from dataclasses import dataclass
from pathlib import Path

from agent.config.station import StationConfig
from agent.replay.columns import Source, match_channels
from agent.replay.contents import Contents, open_contents
from agent.replay.decoding import Progress, read_series
from agent.replay.layout import Layout
from agent.replay.options import Options
from agent.replay.rhythm import Rhythm, check_rhythm
from agent.replay.roles import STATUS
from agent.replay.selection import Site
from agent.replay.stated_units import check_footers
from userfiles.errors import InputError
from userfiles.timeseries import Series


@dataclass(frozen=True)
class Plan:
    """A checked file. Close it after use.

    A row of `series` starts with the values of `sources`; `codes_at` gives the position of each one's code.
    `unread_statuses` are the columns that look like a status and count for no source, and
    `unread_columns` are the others that might hold values.
    """

    sources: list[Source]
    layout: Layout
    site: Site | None
    series: Series
    codes_at: list[int | None]
    rhythm: Rhythm
    stamp: str
    unread_statuses: list[str]
    unread_columns: list[str]

    def close(self) -> None:
        self.series.close()


def understand(
    station: StationConfig, path: Path, options: Options, on_progress: Progress = lambda done, size: None
) -> Plan:
    """Reads and checks the whole file. Raises InputError for a fault or a doubt."""
    contents = open_contents(
        path, options, station.path.parent / "layouts", station.id, tuple(station.channels)
    )
    sources = match_channels(station, contents, options)
    periods_s = {station.period_of(source.channel) for source in sources}
    if len(periods_s) > 1:
        raise InputError(path, "", "holds hourly channels and others; replay them from separate files")
    series, codes_at = read_series(contents, [source.feed for source in sources], options, on_progress)
    try:
        for source in sources:
            if source.is_unit_assumed:
                check_footers(contents, source.channel, source.unit)
        rhythm = check_rhythm(series, periods_s.pop())
    except BaseException:
        series.close()
        raise
    unread = _unread_statuses(contents, sources)
    read = {source.feed.value_at for source in sources}
    others = [contents.table.columns[at] for at in contents.roles.values() if at not in read]
    stamp = series.convention.stamp
    return Plan(sources, contents.layout, contents.site, series, codes_at, rhythm, stamp, unread, others)


def _unread_statuses(contents: Contents, sources: list[Source]) -> list[str]:
    read = {at for source in sources for at in source.feed.status_at}
    names = contents.roles.names
    return [
        f"{names[at]!r}" + (f" (column {at + 1})" if names.count(names[at]) > 1 else "")
        for at in contents.roles.having(STATUS)
        if at not in read
    ]
