"""Writes the snapshot of the daemon's present state, which `status` and the page read."""

import math

from agent.snapshot import is_watched, write_snapshot
from agent.station.parts import Parts

# Snapshots are rare, to spare the disk, unless something changes or someone is looking.
QUIET_SNAPSHOT_INTERVAL_S = 120
SHORTEST_SNAPSHOT_INTERVAL_S = 2


class Publisher:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._published_at_s = -math.inf
        self._published: object = None

    def publish_if_due(self, was_calibrating: bool) -> None:
        if was_calibrating or self._is_due(self._parts.clock.monotonic_s() - self._published_at_s):
            self.publish()

    def publish(self) -> None:
        parts = self._parts
        self._published_at_s = parts.clock.monotonic_s()
        self._published = self._outline()
        sender = parts.threads.sender
        state = {
            "time_s": int(parts.clock.now_s()),
            "samples": {
                name: [sample.basis.digest, sample.time_s, sample.value_nano, sample.code, sample.cause]
                for name, sample in parts.present.samples.items()
            },
            "runs": parts.calibrator.progress(),
            "traces": parts.calibrator.traces(),
            "instruments": parts.pollers.states(),
            "uplink": sender.state() if sender else None,
            "store_error": parts.working_store.disk_error,
        }
        write_snapshot(parts.station.data_dir, state)
        if parts.threads.metrics:
            parts.threads.metrics.wake()

    def _is_due(self, age_s: float) -> bool:
        parts = self._parts
        if age_s < SHORTEST_SNAPSHOT_INTERVAL_S:
            return False
        is_stale = age_s >= QUIET_SNAPSHOT_INTERVAL_S
        return is_stale or self._outline() != self._published or is_watched(parts.station.data_dir)

    def _outline(self) -> object:
        """What a reader would want to hear of at once if it changed."""
        parts = self._parts
        sender = parts.threads.sender
        return (
            [sample.code for sample in (*parts.present.samples.values(), *parts.present.as_polled.values())],
            sender.state()["state"] if sender else None,
            list(parts.health.conditions),
        )
