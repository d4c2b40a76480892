"""Records each group of channels whose periods close with the same lag, behind one face."""

from agent.core.basis import Basis, Sample
from agent.core.record import Record
from agent.station.recording import Judge, Recording
from agent.station.slow_monitors import lag_s
from agent.store.database import Store


class RecordingByLag:
    """Each runs on the station's clock less its lag. The one with the least lag judges the clock."""

    def __init__(self, station_id: str, bases: list[Basis], store: Store, now_s: int, judge: Judge) -> None:
        self._by_lag = {
            lag: Recording(
                station_id, group, store, now_s - lag, f"open_period:{lag}" if lag else "open_period", judge
            )
            for lag, group in _grouped(bases).items()
        }

    def use(self, store: Store) -> None:
        for recording in self._by_lag.values():
            recording.store = store

    def change_bases(self, bases: list[Basis], now_s: int) -> None:
        """For the same channels at the same paces."""
        for lag, group in _grouped(bases).items():
            self._by_lag[lag].change_bases(group, now_s - lag)

    def can_record(self, time_s: int, is_confirmed: bool = False) -> bool:
        return [each.can_record(time_s - lag, is_confirmed) for lag, each in self._by_lag.items()][0]

    def add(self, sample: Sample) -> bool:
        return self._by_lag[lag_s(sample.basis)].add(sample)

    def close_until(self, time_s: int) -> list[Record]:
        return [record for lag, each in self._by_lag.items() for record in each.close_until(time_s - lag)]

    def skip_to(self, time_s: int) -> None:
        for lag, recording in self._by_lag.items():
            recording.skip_to(time_s - lag)

    def invalidate_since(self, time_s: int) -> None:
        for lag, recording in self._by_lag.items():
            recording.invalidate_since(time_s - lag)

    def invalidate(self, from_s: int, to_s: int, before_s: int | None) -> None:
        for lag, recording in self._by_lag.items():
            recording.invalidate(from_s - lag, to_s - lag, before_s and before_s - lag)

    def mend_disk(self, disk: Store) -> None:
        for recording in self._by_lag.values():
            recording.mend_disk(disk)

    def has_a_batch(self) -> bool:
        return any(recording.has_a_batch() for recording in self._by_lag.values())

    def commit(self) -> None:
        for recording in self._by_lag.values():
            recording.commit()


def _grouped(bases: list[Basis]) -> dict[int, list[Basis]]:
    return {lag: [basis for basis in bases if lag_s(basis) == lag] for lag in sorted(set(map(lag_s, bases)))}
