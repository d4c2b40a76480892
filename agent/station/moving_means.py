"""Takes up the watch over moving means where the last run left it, so that a quick restart costs nothing."""

from collections.abc import Iterable

from agent.core.basis import Basis
from agent.core.moving_mean import MovingMeans
from agent.store.database import Store


def resume_moving_means(store: Store, station_id: str, bases: Iterable[Basis], now_s: int) -> MovingMeans:
    means = MovingMeans()
    for basis in bases:
        if lengths := basis.settings.get("moving_mean"):
            start_s = now_s - sum(lengths)
            for sample in store.samples.between(station_id, basis.channel, start_s, now_s, replayed=False):
                if sample.basis.settings.get("analyser") == basis.settings["analyser"]:
                    means.hold(sample)
    return means
