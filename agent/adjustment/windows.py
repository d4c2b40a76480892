"""A monitor's stored records as hourly means that end at every quarter-hour, in µg/m³."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import to_float
from agent.metrology.adjusted_teom import Hour, hour_of
from agent.metrology.time_means import enough, layout_of
from agent.metrology.units import UG_M3_PER_MASS_UNIT
from agent.store.database import Store
from agent.times import HOUR_S, QUARTER_S


class Window(NamedTuple):
    hour: Hour
    code: str


def is_from(basis: Basis, method: str, pollutant: str | None) -> bool:
    """An FDMS adjusted again, or PM2.5 taken for PM10, would give a plausible wrong number."""
    return (basis.settings.get("particulate"), basis.pollutant) == (
        method,
        pollutant,
    ) and basis.unit in UG_M3_PER_MASS_UNIT


def windows(
    store: Store, source: tuple[str, str], method: str, pollutant: str | None, after_s: int, until_s: int
) -> dict[int, Window]:
    """By end; each needs 45 usable minutes. A record counts for the time that it shares with the hour."""
    parts: dict[int, list[tuple[int, Hour, str]]] = defaultdict(list)
    for end_s, basis_id, steps, code, _ in store.records.values(*source, after_s - HOUR_S, until_s + HOUR_S):
        basis = store.records.basis(basis_id)
        if steps is None or code not in codes.USABLE or not is_from(basis, method, pollutant):
            continue
        start_s = end_s - basis.period_s
        hour = _hour(basis, steps)
        for window_s in range((start_s // QUARTER_S + 1) * QUARTER_S, end_s + HOUR_S, QUARTER_S):
            if after_s < window_s <= until_s:
                parts[window_s].append((min(end_s, window_s) - max(start_s, window_s - HOUR_S), hour, code))
    found = {}
    for window_s, shares in parts.items():
        seconds = sum(share[0] for share in shares)
        if enough(seconds, HOUR_S):
            columns = zip(*([weight * figure for figure in hour] for weight, hour, _ in shares))
            code = min((share[2] for share in shares), key=codes.USABLE.index)
            found[window_s] = Window(Hour(*(sum(column) / seconds for column in columns)), code)
    return found


@lru_cache(maxsize=4096)
def _hour(basis: Basis, steps: int) -> Hour:
    value = to_float(steps, basis.fmul)
    return hour_of(value, basis.uncertainties(value), layout_of(basis.terms), basis.unit)
