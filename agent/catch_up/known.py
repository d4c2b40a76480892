"""The times at which the station knows that a channel was not measuring ambient air."""

from dataclasses import dataclass

from agent.config.station import StationConfig
from agent.core import codes
from agent.store.database import Store
from agent.store.gas_times import gas_times
from agent.store.maintenance import LONGEST_S, stored_entries
from agent.times import DAY_S

# After gas of which no sequence states the recovery.
USUAL_RECOVERY_S = 600
_NEVER_S = 2**62


@dataclass(frozen=True)
class Span:
    channel: str
    from_s: int
    to_s: int
    code: str
    cause: str


def known_spans(store: Store, station: StationConfig, after_s: int) -> list[Span]:
    """Runs with their recovery, then maintenance, that may reach past `after_s`."""
    spans = _gas(store) + _runs(store, station, after_s) + _maintenance(store, station.id, after_s)
    return [span for span in spans if span.to_s > after_s]


def _gas(store: Store) -> list[Span]:
    return [
        Span(name, gas.from_s, (gas.until_s or _NEVER_S) + gas.recovery_s, codes.SPAN, "calibration gas")
        for gas in gas_times(store).values()
        for name in gas.channels
    ]


def _runs(store: Store, station: StationConfig, after_s: int) -> list[Span]:
    plans = {plan["name"]: plan for plan in (*station.noticed, *station.sequences.values())}
    spans = []
    for run in store.documents.between(station.id, "calibration", after_s - DAY_S):
        plan = plans.get(run.body.get("sequence", ""))
        gases = {step["gas"] for step in plan["steps"]} - {"sample"} if plan else set()
        code = codes.ZERO if gases == {"zero"} else codes.SPAN
        from_s = run.body.get("start_s", run.time_s)
        to_s = run.time_s + (plan["recovery_s"] if plan else USUAL_RECOVERY_S)
        names = run.body.get("channels", ())
        spans += [Span(name, from_s, to_s, code, "a run or its recovery") for name in names]
    return spans


def _maintenance(store: Store, station: str, after_s: int) -> list[Span]:
    periods: dict[str, list[list[int]]] = {}
    for event in store.documents.between(station, "event", after_s - LONGEST_S):
        for channel, until_s in event.as_event().get("maintenance_until_s", {}).items():
            own = periods.setdefault(channel, [])
            if own:
                own[-1][1] = min(own[-1][1], event.time_s)
            own.append([event.time_s, until_s])
    for channel, entry in stored_entries(store).items():
        # A step of the clock moves the end, and the logbook may not say when it began.
        own = periods.setdefault(channel, [[after_s, entry["until_s"]]])
        own[-1][1] = max(own[-1][1], entry["until_s"])
    return [
        Span(channel, from_s, to_s, codes.MAINTENANCE, "maintenance")
        for channel, own in periods.items()
        for from_s, to_s in own
        if from_s < to_s
    ]
