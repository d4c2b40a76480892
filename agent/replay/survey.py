"""Lists what a file holds, without a station."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from agent.replay.contents import Contents, open_contents
from agent.replay.decoding import Feed, read_series
from agent.replay.layout import Layout
from agent.replay.options import Options
from agent.replay.roles import STATUS, UNIT
from agent.replay.selection import Site
from agent.replay.spelling import BRACKETS, other_unit, plain, pollutant_named
from agent.replay.stated_units import layout_unit, stated_units
from agent.replay.status import as_number


@dataclass(frozen=True)
class Quantity:
    """`name` is a column's, or a long file's label: what `--column` takes. `unit` is None if not stated."""

    name: str
    pollutant: str | None
    unit: str | None


@dataclass(frozen=True)
class Survey:
    """The quantities and the step are those of `site`: the one in the options, else the first."""

    quantities: list[Quantity]
    step_s: int | None
    sites: list[Site]
    site: Site | None
    layout: Layout
    first_time_s: int


def survey(path: Path, options: Options, layouts: Path | None = None) -> Survey:
    """`layouts` is the folder of the user's own. A column chosen for a pollutant counts as that one."""
    contents = open_contents(path, options, layouts, any_site=True)
    feeds = _feeds(contents)
    if not feeds:
        raise contents.table.error(contents.table.header_line, "no column holds measurements")
    quantities = [_quantity(contents, feed, options) for feed in feeds]
    timed = [feed for feed, quantity in zip(feeds, quantities) if quantity.pollutant] or feeds[:1]
    series, _ = read_series(contents, timed, options, lambda done, size: None)
    with closing(series):
        return Survey(
            quantities, series.step_s, contents.sites, contents.site, contents.layout, series.first_time_s
        )


def _feeds(contents: Contents) -> list[Feed]:
    roles = contents.roles
    columns = contents.table.columns
    long_at = roles.long_value()
    if contents.labels and long_at is not None:
        return [Feed(long_at, (label,)) for label in contents.labels]
    return [
        Feed(at)
        for at in roles.values()
        if columns.count(columns[at]) == 1
        and (contents.pollutant_of(columns[at]) or any(as_number(c) is not None for c in roles.sample(at)))
    ]


def _quantity(contents: Contents, feed: Feed, options: Options) -> Quantity:
    roles = contents.roles
    name = feed.labels[0] if feed.labels else contents.table.columns[feed.value_at]
    chosen = next((channel for channel, text in options.columns.items() if plain(text) == plain(name)), None)
    pollutant = pollutant_named(chosen or "") or contents.pollutant_of(name)
    unit_at, status_at = (roles.describing(role, feed.value_at, name, []) for role in (UNIT, STATUS))
    remark = BRACKETS.search(name)
    unit = next(iter(stated_units(contents, feed, unit_at, status_at)), None)
    unit = (
        unit or options.units.get(chosen or pollutant or name) or (other_unit(remark[1]) if remark else None)
    )
    return Quantity(name, pollutant, unit or layout_unit(contents, pollutant))
