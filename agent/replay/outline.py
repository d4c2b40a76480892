"""Works out the station that an export calls for: its code, its period and its pollutants."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from agent.config.starter_for_file import period_for
from agent.metrology.units import POLLUTANTS
from agent.names import STATION_ID
from agent.replay.options import Options
from agent.replay.spelling import plain
from agent.replay.survey import Quantity, Survey, survey
from agent.times import DAY_S
from userfiles.errors import InputError

MAX_NAMED = 30


@dataclass(frozen=True)
class Outline:
    """`units` is by pollutant. `year` is that of the second day: in UTC, a year may start on 31 December."""

    station_id: str | None
    period_s: int
    units: dict[str, str | None]
    left_out: list[str]
    year: int


def outline_station(path: Path, options: Options, layouts: Path, station_id: str | None) -> Outline:
    """Raises InputError where the file leaves a choice: of a site, or between two columns."""
    found = survey(path, options, layouts)
    if len(found.sites) > 1 and not options.site:
        if not (station_id and any(site.has_id(station_id) for site in found.sites)):
            named = ", ".join(str(site)[:80] for site in found.sites[:MAX_NAMED])
            raise InputError(path, "", f"holds {len(found.sites)} sites; give --site with one of: {named}")
        found = survey(path, replace(options, site=station_id), layouts)
    taken = _by_pollutant(path, found.quantities, options)
    period_s = period_for(found.step_s) if found.step_s else None
    if period_s is None:
        step = f"a row every {found.step_s} s" if found.step_s else "too few rows to show a step"
        raise InputError(path, "", f"has {step}; replay needs a step that divides an hour")
    return Outline(
        station_id or _site_id(found),
        period_s,
        {pollutant: quantity.unit for pollutant, quantity in taken.items()},
        [quantity.name for quantity in found.quantities if quantity not in taken.values()],
        datetime.fromtimestamp(found.first_time_s + DAY_S, UTC).year,
    )


def _by_pollutant(path: Path, quantities: list[Quantity], options: Options) -> dict[str, Quantity]:
    for pollutant, column in options.columns.items():
        if pollutant not in POLLUTANTS:
            raise InputError("", "--column", f"{pollutant!r} must be one of: {', '.join(POLLUTANTS)}")
        if not any(plain(quantity.name) == plain(column) for quantity in quantities):
            raise InputError(path, "", f"has no measurements named {column!r}")
    taken: dict[str, Quantity] = {}
    for quantity in quantities:
        name = quantity.pollutant
        if name is None or plain(options.columns.get(name, quantity.name)) != plain(quantity.name):
            continue
        if plain(taken.setdefault(name, quantity).name) != plain(quantity.name):
            cause = f"{taken[name].name!r} and {quantity.name!r} are both {name}; give --column {name}=NAME"
            raise InputError(path, "", cause)
    if not taken:
        named = ", ".join(quantity.name for quantity in quantities[:MAX_NAMED])
        raise InputError(path, "", f"names no pollutant; give --column POLLUTANT=NAME, with one of: {named}")
    return taken


def _site_id(found: Survey) -> str | None:
    """A name of the site that can be a station's code and fits no other site."""
    if found.site is None:
        return None
    others = [site for site in found.sites if site != found.site]
    names = filter(STATION_ID.fullmatch, (str(found.site), *found.site.cells))
    return next((name for name in names if not any(site.has_id(name) for site in others)), None)
