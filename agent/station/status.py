"""A station's present state, from its store and the daemon's snapshot."""

import time
from typing import Any

from agent.acknowledgements import open_alarms
from agent.config.station import StationConfig
from agent.core.basis import Basis
from agent.core.budget import expand
from agent.core.exact import NANO, to_float
from agent.core.record import Record
from agent.snapshot import SNAPSHOT_NAME, read_snapshot, watch
from agent.station.folder_lock import is_locked
from agent.station.maintenance import under_maintenance
from agent.store.database import STORE_NAME, Store
from agent.times import format_time


def station_status(station: StationConfig, now_s: int | None = None) -> dict[str, Any]:
    """Ready for JSON. A stopped daemon's links are "unknown", whatever they were when it stopped."""
    running = is_locked(station.data_dir)
    snapshot = read_snapshot(station.data_dir)
    live = snapshot if running else {}
    if running:
        watch(station.data_dir)
    status: dict[str, Any] = {
        "station": station.id,
        "running": running,
        "updated": _optional_time(snapshot.get("time_s")),
        "channels": [
            {"channel": name, "unit": channel.unit, "sample": None, "record": None}
            for name, channel in station.channels.items()
        ],
        "instruments": [
            {"instrument": name, "port": instrument.port, "state": "unknown", "error": ""}
            | live.get("instruments", {}).get(name, {})
            for name, instrument in station.instruments.items()
        ],
        "uplink": _uplink(station, snapshot, running),
        "runs": live.get("runs", []),
        "alarms": [],
        "maintenance": {},
        "backlog": 0,
        "backlog_since": None,
        "store_error": live.get("store_error", "") or _silence(station, running),
    }
    now_s = now_s or int(time.time())
    if (station.data_dir / STORE_NAME).exists():
        with Store(station.data_dir) as store:
            status["backlog"], oldest_s = store.outbox.backlog()
            status["alarms"] = describe_alarms(store, station.id)
            status["maintenance"] = {
                name: {"until": format_time(each.until_s), "operator": each.operator, "note": each.note}
                for name, each in under_maintenance(store, now_s).items()
            }
            status["backlog_since"] = _optional_time(oldest_s)
            for entry in status["channels"]:
                entry["record"] = describe_record(store.records.newest(station.id, entry["channel"], now_s))
                entry["sample"] = _describe_sample(store, snapshot.get("samples", {}), entry["channel"])
    return status


def describe_alarms(store: Store, station_id: str) -> list[dict[str, Any]]:
    return [each.describe() for each in open_alarms(store, station_id)]


def describe_record(record: Record | None) -> dict[str, Any] | None:
    if record is None:
        return None
    return {
        "end": format_time(record.end_s),
        "value": record.value(),
        "unit": record.basis.unit,
        "code": record.code,
        "U": to_float(*record.expanded) if record.expanded else None,
    }


def _describe_sample(store: Store, samples: dict[str, list[Any]], channel: str) -> dict[str, Any] | None:
    fields = samples.get(channel)
    basis = store.bases.find(fields[0]) if fields else None
    if fields is None or basis is None:
        return None
    _, time_s, value_nano, code, cause = fields
    value = None if value_nano is None else value_nano / NANO
    uncertainties = {} if value is None else _live_uncertainties(basis, value, samples)
    return {
        "time": format_time(time_s),
        "value": value,
        "unit": basis.unit,
        "fmul": basis.fmul,
        "code": code,
        "cause": cause,
        "U": to_float(*expand(uncertainties.values())) if uncertainties else None,
    }


def _live_uncertainties(basis: Basis, value: float, samples: dict[str, list[Any]]) -> dict[str, float]:
    """NO2's depend on the NO beside it. A stack's sample is not referred to oxygen, so has no such terms."""
    if "emission" in basis.settings:
        every = basis.uncertainties(value)
        return {term["name"]: every[term["name"]] for term in basis.terms if not term.get("of_oxygen")}
    beside = samples.get(basis.companion["channel"] or "") if basis.companion else None
    return basis.uncertainties(value, None if beside is None or beside[2] is None else beside[2] / NANO)


def _uplink(station: StationConfig, snapshot: dict[str, Any], running: bool) -> dict[str, Any] | None:
    if station.uplink is None:
        return None
    seen = snapshot.get("uplink") or {}
    return {
        "url": station.uplink.url,
        "state": seen.get("state", "unknown") if running else "unknown",
        "error": seen.get("error", "") if running else "",
        "clock_skew_s": seen.get("skew_s"),
        "last_acknowledged": _optional_time(seen.get("last_ack_s")),
    }


def _optional_time(time_s: float | None) -> str | None:
    return None if time_s is None else format_time(time_s)


def _silence(station: StationConfig, running: bool) -> str:
    """A daemon on a full or read-only disk cannot even say so here."""
    snapshot = station.data_dir / SNAPSHOT_NAME
    age_s = time.time() - snapshot.stat().st_mtime if running and snapshot.exists() else 0
    is_silent = age_s > 2 * max(station.sample_seconds, 300)
    return f"the daemon has written nothing for {age_s / 60:.0f} minutes; see its log" if is_silent else ""
