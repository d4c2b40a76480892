"""Logs a check of a particulate monitor, for the command and the page alike."""

from collections.abc import Callable
from dataclasses import dataclass

from agent.bodies.run import RunResult
from agent.calibration.monitor_checks import check_document
from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.evidence.at_station import note_swaps, record_run
from agent.evidence.reviser import Reviser
from agent.store.database import Store
from agent.store.documents import Document

# Further apart than this, the two figures are in different units, or one is mistyped.
PLAUSIBLE_RATIO = 5


def checks_of(channel: ChannelConfig) -> list[str]:
    """Empty unless the channel is a TEOM, an FDMS or a beta gauge."""
    return list(channel.monitor.check_limits) if channel.monitor else []


@dataclass(frozen=True)
class MonitorCheck:
    """`standard` names the reference filter, foil or flow meter."""

    channel: ChannelConfig
    check: str
    expected: float
    measured: float
    operator: str = ""
    note: str = ""
    standard: str = ""

    def is_plausible(self) -> bool:
        # A pump can fail outright; a constant or a foil cannot be that far off.
        lowest = 0 if self.check == "flow" else self.expected / PLAUSIBLE_RATIO
        return 0 < self.expected < 1e12 and lowest <= self.measured < self.expected * PLAUSIBLE_RATIO

    def document(self, now_s: int) -> RunResult:
        body = check_document(self.channel, self.check, self.expected, self.measured, now_s)
        body |= {"operator": self.operator, "note": self.note}
        if self.standard:
            body["standard_name"] = self.standard
        return body


def log_check(
    store: Store, station: StationConfig, check: MonitorCheck, now_s: Callable[[], float]
) -> Document:
    """Judges and stores the check, and revises the values that it bears on."""
    body = check.document(int(now_s()))
    with store.transaction():
        # The check is of the monitor that the station file names, even if no daemon has run with it yet.
        note_swaps(store, station, body["end_s"])
        document = record_run(store, station, body)
    Reviser(now_s).finish(store)
    return document
