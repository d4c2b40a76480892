"""Stations whose store holds given quarter-hours."""

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core.record import Record
from agent.store.bases import seal
from agent.store.database import Store
from firmware_tests.stations import THREE_PATHS

YEAR_START_S = 1735689600  # 2025-01-01T00:00:00Z


def stored_station(folder, channels, start_s=YEAR_START_S, text=THREE_PATHS, like="O3"):
    """`channels` maps a name to (settings, quarter-hours); a quarter-hour is a value in tenths, or a code."""
    path = folder / "station.toml"
    path.write_text(text)
    config = load_station(path)
    template = build_basis(config, config.channels[like])
    with Store(config.data_dir) as store, store.transaction():
        for name, (settings, quarters) in channels.items():
            basis = seal({**template.settings, "channel": name, **settings})
            for number, item in enumerate(quarters, 1):
                steps, code, n = (None, item, 0) if isinstance(item, str) else (item, "A", 90)
                record = Record(basis, start_s + basis.period_s * number, steps, code, n, 90)
                store.records.add(config.id, record.with_expanded())
    return path
