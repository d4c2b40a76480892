"""The station's state in Prometheus's text format, for node_exporter's textfile collector."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from agent.core import codes
from agent.core.exact import to_float
from agent.files import write_atomically
from agent.snapshot import read_snapshot
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.store.retention import used_bytes

Series = Iterable[tuple[dict[str, str], Any]]
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


def write_metrics(
    file: Path, station: str, channels: Iterable[str], store: Store, now_s: Callable[[], float] = time.time
) -> None:
    state = read_snapshot(store.path.parent)
    links = state.get("instruments", {}).items()
    uplink = state.get("uplink") or {}
    newest = [store.records.newest(station, name, int(now_s())) for name in channels]
    records = [({"channel": r.basis.channel, "unit": r.basis.unit}, r) for r in newest if r]
    usable = [(labels, record) for labels, record in records if record.code in codes.USABLE]
    families: list[tuple[str, str, Series]] = [
        ("last_poll_timestamp_seconds", "When the daemon last reported.", [({}, state.get("time_s"))]),
        ("record_end_timestamp_seconds", "End of the last record.", [(at, r.end_s) for at, r in records]),
        ("record_usable", "Whether it is usable.", [(at, r.code in codes.USABLE) for at, r in records]),
        ("record_value", "Its value, if usable.", [(at, r.value()) for at, r in usable]),
        ("record_uncertainty", "Its U.", [(at, r.expanded and to_float(*r.expanded)) for at, r in usable]),
        ("instrument_up", "Whether it answers.", [({"instrument": n}, s["state"] == "up") for n, s in links]),
        ("polls_total", "Polls.", [({"instrument": name}, link["polls"]) for name, link in links]),
        (
            "poll_failures_total",
            "Failed polls.",
            [({"instrument": n}, link["failures"]) for n, link in links],
        ),
        ("backlog_records", "Records not yet acknowledged.", [({}, store.outbox.backlog()[0])]),
        ("last_ack_timestamp_seconds", "The post's last acknowledgement.", [({}, uplink.get("last_ack_s"))]),
        ("clock_skew_seconds", "Our clock less the post's.", [({}, uplink.get("skew_s"))]),
        ("alarms", "Active alarms.", [({}, len(active_alarms(store, station)))]),
        ("store_bytes", "Space used in the store.", [({}, used_bytes(store))]),
    ]
    lines = []
    for name, meaning, series in families:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP aqstation_{name} {meaning}", f"# TYPE aqstation_{name} {kind}"]
        for labels, value in series:
            pairs = (
                f'{key}="{text.translate(_ESCAPES)}"' for key, text in ({"station": station} | labels).items()
            )
            if value is not None:
                lines.append(f"aqstation_{name}{{{','.join(pairs)}}} {value + 0}")
    write_atomically(file, ("\n".join(lines) + "\n").encode())
