"""Real air (European Commission, Joint Research Centre, Ispra) from the wires to the post."""

import csv
import gzip
from collections import defaultdict
from datetime import UTC, datetime

import pytest

from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from firmware_tests.stations import describe, running_post, simulated, stored, wait_for_delivery
from simulator.air import CsvAir

FACTORS = {"NO": 1.247, "O3": 2.0, "SO2": 2.66}


def usable_means(path, name):
    minutes = defaultdict(list)
    with gzip.open(path, "rt") as file:
        for row in csv.DictReader(file):
            if row[f"Ref.{name}"] != "NA":
                time_s = int(datetime.fromisoformat(row["date"]).replace(tzinfo=UTC).timestamp())
                minutes[time_s // 900 * 900 + 900].append(float(row[f"Ref.{name}"]) * FACTORS[name])
    return {end_s: sum(values) / len(values) for end_s, values in minutes.items() if len(values) >= 12}


@pytest.mark.slow
def test_real_air_reaches_the_post(tmp_path, reference_data, long_run):
    path = reference_data / "data" / "jrc_RefData.csv.gz"
    expected = {name: usable_means(path, name) for name in FACTORS}
    ends_s = [end_s for means in expected.values() for end_s in means]
    until_s = max(ends_s) if long_run else min(ends_s) + 36 * 3600
    air = CsvAir(path, {name: (f"Ref.{name}", "ppb") for name in FACTORS})
    with running_post(tmp_path) as uplink:
        description = describe(station={"sample_seconds": 60}, uplink=uplink)
        clock = FastClock(min(ends_s) - 900)
        with (
            simulated(tmp_path, description, clock, air=air, ideal=True) as (station, _, _),
            Daemon(station, clock) as daemon,
        ):
            daemon.run(until_s)
            wait_for_delivery(station)
    assert len(expected["O3"]) == 1204
    for name, means in expected.items():
        at_post = {r.end_s: r.value() for r in stored(tmp_path / "post-data", name) if r.code == "A"}
        # Half a step of rounding, and the resolution of the wire.
        assert at_post == pytest.approx({s: mean for s, mean in means.items() if s <= until_s}, abs=0.12)
        assert len(at_post) > 90
