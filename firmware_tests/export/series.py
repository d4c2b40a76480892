"""Stores filled with given series, for the tests and benchmarks of the time means."""

import csv
from datetime import UTC, datetime

from agent.core.record import Record
from agent.export.means import ChannelMeans
from agent.store.bases import seal
from agent.times import EARLIEST_S, LATEST_S

NEW_YEAR_S = 1735689600  # 2025-01-01
XR_CHANNELS = ("O3_AYTRE", "PM10_NICOLAS", "NO2_DALTON", "SO2_LACQ", "PM25_BILLERE")


def term(name, a=1.0, b=0.0, **more):
    return {"name": name, "lines": [[a, b]], "combine": "largest", **more}


def basis(**changes):
    settings = {"version": 1, "channel": "X", "pollutant": "O3", "unit": "ug/m3", "fmul": -1}
    settings |= {"rounding": "iseo", "period_s": 900, "sample_s": 10, "min_usable_percent": 75}
    settings |= {"input_unit": "ug/m3", "conversions": {}, "sentinels_nano": [], "limits": []}
    return seal(settings | {"terms": [term("span_gas")]} | changes)


def fill(store, basis, values, start_s=NEW_YEAR_S, revision=0):
    """Each value is a number of steps, an unusable code, or None for no record."""
    records = (
        Record(
            basis,
            start_s + i * basis.period_s,
            *((999, v) if isinstance(v, str) else (v, "A")),
            90,
            90,
            revision=revision,
        )
        for i, v in enumerate(values, 1)
        if v is not None
    )
    with store.transaction():
        for record in records:
            store.records.add("S", record)


def means(store, period, from_s=EARLIEST_S, to_s=LATEST_S, channel="X"):
    return ChannelMeans(store, "S", channel, from_s, to_s).of(period)


def xr_series(folder, table, channel):
    """{end: tenths of µg/m³, or None}"""
    with open(folder / f"xr_atmo_na_{table}.csv") as file:
        return {
            seconds(row["end"]): round(10 * float(row[channel])) if row[channel] else None
            for row in csv.DictReader(file)
        }


def seconds(stamp):
    return int(datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp())
