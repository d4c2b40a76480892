"""Chooses the rows of one site from a file that may hold several."""

import re
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, cast

from agent.replay.roles import SITE, Roles
from agent.replay.spelling import plain
from userfiles.csvfile import Row
from userfiles.tables import Table

MAX_SITES = 20_000
MAX_NAMED = 30

Rewrite = Callable[[list[str]], list[str] | None]


@dataclass(frozen=True)
class Site:
    """The cells of the site columns, such as an identifier and a name."""

    cells: tuple[str, ...]

    def __str__(self) -> str:
        return ("-" if all(map(str.isdigit, self.cells)) else " ").join(filter(None, self.cells))

    def is_called(self, name: str) -> bool:
        return plain(name) in map(plain, (*self.cells, str(self)))

    def has_id(self, station_id: str) -> bool:
        """Also inside a longer identifier, such as "SPO-FR99001_5"."""
        inside = re.compile(rf"(?<![a-z0-9]){re.escape(plain(station_id))}(?![a-z0-9])").search
        return self.is_called(station_id) or any(inside(plain(c)) for c in self.cells if " " not in c)


class _View:
    def __init__(self, table: Table, rewrite: Rewrite, added: list[str]) -> None:
        self._table = table
        self._rewrite = rewrite
        self._added = added
        self.columns = table.columns + added
        self.subheaders = [row + [""] * len(added) for row in table.subheaders]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._table, name)

    def index(self, name: str) -> int:
        return self.columns.index(name) if name in self._added else self._table.index(name)

    def rows(self) -> Generator[Row, None, None]:
        with closing(self._table.rows()) as rows:
            for line, cells in rows:
                try:
                    rewritten = self._rewrite(cells)
                except ValueError as error:
                    raise self._table.error(line, str(error)) from None
                if rewritten is not None:
                    yield line, rewritten


def rewritten(table: Table, rewrite: Rewrite, added_columns: list[str] | None = None) -> Table:
    """The table with each row as `rewrite` returns it, or without the row if it returns None."""
    return cast(Table, _View(table, rewrite, added_columns or []))


def rows_where(table: Table, wanted: dict[str, str]) -> Table:
    """The rows that hold the wanted text in each of these columns."""
    if not wanted:
        return table
    tests = [(table.index(column), text.casefold()) for column, text in wanted.items()]
    kept = rewritten(
        table, lambda cells: cells if all(cells[at].casefold() == t for at, t in tests) else None
    )
    with closing(kept.rows()) as rows:
        if next(rows, None) is None:
            raise table.error(table.header_line, "no row fits --where")
    return kept


def find_sites(roles: Roles) -> list[Site]:
    """In the order of their first rows."""
    site_at = roles.having(SITE)
    table = roles.table
    found: dict[tuple[str, ...], None] = {}
    for line, cells in table.rows() if site_at else ():
        found[tuple([cells[at] for at in site_at])] = None
        if len(found) > MAX_SITES:
            raise table.error(line, f"names more than {MAX_SITES} sites; keep the rows of one")
    return [Site(cells) for cells in found if any(cells)]


def choose_site(table: Table, sites: list[Site], given: str | None, station_id: str | None) -> list[Site]:
    """The site given, else the station's own, else the only one. One site may be written in several ways."""
    if given:
        chosen = [site for site in sites if site.is_called(given)]
        chosen = chosen or [site for site in sites if site.has_id(given)]
        if len(chosen) == 1 or (chosen and not given.isdigit()):
            return chosen
        cause = f"--site {given} fits {len(chosen)} of the file's sites"
    else:
        chosen = [site for site in sites if station_id and site.has_id(station_id)]
        if chosen or len({tuple(map(plain, site.cells)) for site in sites}) < 2:
            return chosen or sites
        cause = f"holds {len(sites)} sites" + (f", and none is {station_id}" if station_id else "")
    if not sites:
        raise table.error(table.header_line, "no column names a site; leave --site out")
    named = ", ".join(str(site)[:80] for site in sites[:MAX_NAMED]) + (", ..." if sites[MAX_NAMED:] else "")
    raise table.error(table.header_line, f"{cause}; give --site with one of: {named}")


def rows_of(roles: Roles, chosen: list[Site]) -> Table:
    site_at = roles.having(SITE)
    wanted = {site.cells for site in chosen}

    def keep(row: list[str]) -> list[str] | None:
        cells = tuple([row[at] for at in site_at])
        if not any(cells):
            raise ValueError("the row names no site, in a file of several; write the site in every row")
        return row if cells in wanted else None

    return rewritten(roles.table, keep)
