"""The parts of a running daemon that its steps share."""

from dataclasses import dataclass

from agent.config.station import StationConfig
from agent.station.calibrator import Calibrator
from agent.station.clock import Clock
from agent.station.health import Health
from agent.station.in_force import InForce
from agent.station.polling import Pollers
from agent.station.present_values import PresentValues
from agent.station.recording_by_lag import RecordingByLag
from agent.station.side_threads import SideThreads
from agent.station.timekeeping import Timekeeper
from agent.station.working_store import WorkingStore


@dataclass(frozen=True)
class Parts:
    """Only the daemon's main thread uses them."""

    station: StationConfig
    clock: Clock
    pollers: Pollers
    working_store: WorkingStore
    in_force: InForce
    calibrator: Calibrator
    recording: RecordingByLag
    timekeeper: Timekeeper
    present: PresentValues
    health: Health
    threads: SideThreads
