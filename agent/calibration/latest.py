"""Each channel's last zero and last span that count."""

from collections.abc import Mapping

from agent.calibration.history import SPAN, ZERO, Deviation, deviation, results
from agent.metrology.catalogue import GAS_OF_POLLUTANT
from agent.store.database import Store
from agent.times import DAY_S

# Most stations check every night, so older runs are read only when something is missing.
_LOOK_BACK_DAYS = (1, 2, 8, 32, 366)


def last_checks(
    store: Store, station: str, pollutants: Mapping[str, str | None], now_s: int
) -> dict[tuple[str, str], Deviation]:
    """By (channel, ZERO or SPAN), within a year. `pollutants` is by channel."""
    # NO2 seldom has a span gas of its own, so the search does not go on for one.
    wanted = {
        (channel, part)
        for channel, pollutant in pollutants.items()
        for part in (ZERO, SPAN)
        if pollutant in GAS_OF_POLLUTANT and (pollutant, part) != ("NO2", SPAN)
    }
    found: dict[tuple[str, str], Deviation] = {}
    for days in _LOOK_BACK_DAYS:
        for run in results(store, station, now_s - days * DAY_S, now_s):
            for channel in run.checks.keys() & pollutants.keys():
                for part in (ZERO, SPAN):
                    if measured := deviation(run, channel, part):
                        found[channel, part] = measured
        if wanted <= found.keys():
            break
    return found
