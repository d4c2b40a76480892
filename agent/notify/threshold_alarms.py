"""Keeps an alarm raised for each information or alert threshold that a channel has passed.

Only a recent, valid mean of live values raises one. A gap clears none, since it does not show clean air.
"""

from collections.abc import Iterator
from fractions import Fraction

from agent.core import codes
from agent.core.basis import Basis
from agent.metrology.units import POLLUTANTS, exact, unit_factors
from agent.notify.site import Site
from agent.phrases import Phrase, Time
from agent.report.series import Series, is_above, whole
from agent.report.source import Source
from agent.report.thresholds import FRANCE, PERIOD_S, Threshold, standing, thresholds_for
from agent.report.year_means import YearMeans
from agent.store.alarms import active_alarms, set_alarms
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S
from agent.wordings import notifications as wording

# A post's keys differ from a station's, so that neither clears the other's alarm.
STATION_PREFIX = "threshold:"
POST_PREFIX = "post threshold:"
PREFIXES = (STATION_PREFIX, POST_PREFIX)
# A mean is news until this long after the end of the next one.
LATE_S = 2 * HOUR_S
# A channel without a record for so long has been taken out, and its alarms go with it.
GONE_AFTER_S = 7 * DAY_S
_LOOK_BACK_S = {"hour": DAY_S, "day": 5 * DAY_S}


class ThresholdAlarms:
    """Judges the stations that have new or revised records, and all of them once an hour."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._prefix = POST_PREFIX if site.is_post else STATION_PREFIX
        self._last_record_id = 0
        self._judged_hour: int | None = None

    def update(self, store: Store, now_s: int) -> None:
        newest_id = store.records.newest_id()
        stations = self._site.stations
        if now_s // HOUR_S == self._judged_hour and newest_id >= self._last_record_id:
            query = """SELECT station FROM channels
                       WHERE id IN (SELECT channel_id FROM records WHERE id > ?)"""
            changed = {station for (station,) in store.connection.execute(query, (self._last_record_id,))}
            stations = [station for station in stations if station in changed]
        for station in stations:
            self._update_station(store, station, now_s)
        self._last_record_id = newest_id
        self._judged_hour = now_s // HOUR_S

    def _update_station(self, store: Store, station: str, now_s: int) -> None:
        wanted: dict[str, str] = {}
        with store.snapshot():
            alarms = active_alarms(store, station)
            raised = {each.key: each.text for each in alarms if each.key.startswith(self._prefix)}
            for channel in store.channels.of(station):
                wanted.update(self._update_channel(store, station, channel, raised, now_s))
        # The write lock is taken only for a change, and after the arithmetic.
        if wanted != raised:
            with store.transaction():
                set_alarms(store, station, (self._prefix,), wanted, now_s, at_post=self._site.is_post)

    def _update_channel(
        self, store: Store, station: str, channel: str, raised: dict[str, str], now_s: int
    ) -> Iterator[tuple[str, str]]:
        newest = store.records.newest(station, channel, now_s)
        if newest is None or now_s - newest.end_s > GONE_AFTER_S:
            return
        basis = newest.basis
        factor = _factor_to_ug_m3(basis)
        thresholds = {
            f"{self._prefix}{channel}:{each.law.name}:{each.kind}": each
            for each in thresholds_for(basis.pollutant)
            if ("France" if each.law == FRANCE else "EU") in self._site.settings.laws
            and each.law.binds(now_s)
        }
        if factor is None or not thresholds:
            return
        offset_s = self._site.config.calendar_of(station).offset_s
        source = Source(store, station, channel, basis.pollutant, basis.unit, offset_s)
        # A pollutant's thresholds all have one period.
        period = next(iter(thresholds.values())).period
        # Up to the last record, since an hour whose last quarter is on its way is still open.
        to_s = newest.end_s - newest.end_s % HOUR_S
        from_s = to_s - _LOOK_BACK_S[period]
        lowest = min(each.value for each in thresholds.values())
        if not raised.keys() & thresholds.keys() and _highest(source, from_s, to_s) * factor < lowest:
            return
        means = _live_means(source, period, from_s, to_s, factor)
        last_s = max(means, default=None)
        is_news = last_s is not None and now_s - last_s <= PERIOD_S[period] + LATE_S
        for key, threshold in thresholds.items():
            if key in raised:
                if last_s is None or is_above(means[last_s], threshold.value):
                    yield key, raised[key]
            elif last_s is not None and is_news and standing([threshold], {period: means}, last_s, offset_s):
                yield key, _describe(channel, threshold, means[last_s], last_s)


def _factor_to_ug_m3(basis: Basis) -> Fraction | None:
    """As in the annual report. None for a stack, and for a unit that does not convert."""
    pollutant = POLLUTANTS.get(basis.pollutant or "")
    if pollutant is None or "emission" in basis.settings:
        return None
    per_ppb = exact(pollutant.ug_m3_per_ppb) if pollutant.ug_m3_per_ppb else None
    return unit_factors("ug/m3", per_ppb).get(basis.unit)


def _highest(source: Source, from_s: int, to_s: int) -> float:
    """No mean is above its highest record, so this spares most channels the working out of means."""
    parts = source.parts(from_s, to_s)
    return max(((steps or 0) * 10.0**basis.fmul for basis, (_, _, steps, *_) in parts), default=0.0)


def _live_means(source: Source, period: str, from_s: int, to_s: int, factor: Fraction) -> Series:
    """The valid means in µg/m³, without those to which a replayed record contributes."""
    replayed_s = [
        end_s
        for _, (end_s, _, _, code, _, _, replayed) in source.parts(from_s, to_s)
        if replayed and code in codes.USABLE
    ]
    return {
        level.end_s: level.value
        for level in YearMeans(source, from_s, to_s).levels(period, factor)
        if not any(0 <= level.end_s - end_s < PERIOD_S[period] for end_s in replayed_s)
    }


def _describe(channel: str, threshold: Threshold, mean: Fraction, end_s: int) -> Phrase:
    kinds = {"information": wording.INFORMATION(), "alert": wording.ALERT()}
    kind = kinds.get(threshold.kind) or wording.EMERGENCY(step=threshold.kind.split()[-1])
    template = wording.DAY_THRESHOLD if threshold.period == "day" else wording.HOUR_THRESHOLD
    law = threshold.law.name
    return template(
        channel=channel, kind=kind, limit=threshold.value, law=law, mean=whole(mean), end=Time(end_s)
    )
