"""Opens a file and finds what it holds, before any channel is thought of."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from agent.replay.layout import Layout, load_layout, recognise
from agent.replay.options import Options
from agent.replay.roles import POLLUTANT, Roles
from agent.replay.selection import Site, choose_site, find_sites, rows_of, rows_where
from agent.replay.spelling import plain, pollutant_named
from agent.replay.status import StatusRule, declared_sentinels
from userfiles.day_rows import unfolded
from userfiles.tables import Table, open_table

MAX_LABELS = 2000


@dataclass(frozen=True)
class Contents:
    """`table` has the rows of the chosen site only.

    `labels` gives the first line of each text in the column at `label_at`, which names a row's pollutant.
    """

    table: Table
    layout: Layout
    roles: Roles
    sites: list[Site]
    site: Site | None
    label_at: int | None
    labels: dict[str, int]

    def pollutant_of(self, name: str) -> str | None:
        """The pollutant that a column's name or a row's label stands for."""
        known = self.layout.pollutants
        return known.get(plain(name)) or known.get(StatusRule.key(name)) or pollutant_named(name)


def open_contents(
    path: Path,
    options: Options,
    layouts: Path | None,
    station_id: str | None = None,
    channels: tuple[str, ...] = (),
    any_site: bool = False,
) -> Contents:
    """With `any_site`, a file of several sites is not refused: the first stands for all."""
    whole = cast(Table, unfolded(open_table(path, options.sheet)))
    layout = (
        load_layout(options.layout) if options.layout else recognise(whole.columns, whole.titles, layouts)
    )
    layout = replace(layout, sentinels=layout.sentinels + declared_sentinels(whole.titles))
    table = rows_where(whole, options.where)
    roles = Roles(table, layout, [*options.columns.values(), *channels])
    sites = find_sites(roles)
    chosen = (
        sites[:1] if any_site and not options.site else choose_site(table, sites, options.site, station_id)
    )
    if len(chosen) < len(sites):
        table = rows_of(roles, chosen)
    label_at = max(roles.having(POLLUTANT), key=lambda at: _naming(roles.sample(at), channels), default=None)
    labels = {} if label_at is None else _labels(table, label_at)
    return Contents(table, layout, roles, sites, chosen[0] if chosen else None, label_at, labels)


def _naming(cells: list[str], channels: tuple[str, ...]) -> tuple[bool, bool]:
    """Ranks a column of names above a column of their numbers."""
    labels = set(cells)
    return any(map(pollutant_named, labels)) or bool(labels & set(channels)), any(map(str.isalpha, labels))


def _labels(table: Table, at: int) -> dict[str, int]:
    found: dict[str, int] = {}
    for line, cells in table.rows():
        if cells[at]:
            found.setdefault(cells[at], line)
        if len(found) > MAX_LABELS:
            raise table.error(line, f"column {table.columns[at]!r} names more than {MAX_LABELS} quantities")
    return found
