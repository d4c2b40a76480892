import csv
import io
from contextlib import closing
from datetime import datetime
from decimal import Decimal

import pytest

from agent.mirror.config import read_connection
from agent.mirror.copier import Copier
from agent.mirror.job import Job
from agent.mirror.target import Target
from agent.post.config import load_post
from agent.store.database import Store
from firmware_tests.mirror.cluster import Cluster
from firmware_tests.uplink.network import STATION, Network

SHARED = "station, channel, end_time, value, unit, code, n, n_expected, u_expanded"
MEANS = f"{SHARED}, start_time, u_random, u_systematic, coverage"
SHEETS = {
    "records": (f"{SHARED}, revision, post_revision", []),
    "hourly_means": (MEANS, ["--period", "hour"]),
    "daily_means": (MEANS, ["--period", "day"]),
}


@pytest.fixture(scope="session")
def cluster():
    made = Cluster()
    try:
        made.start()
        yield made
    finally:
        made.remove()


class Mirrored(Network):
    def __init__(self, folder, cluster, aqstation):
        super().__init__(folder)
        self.cluster, self.aqstation = cluster, aqstation
        self.data_dir = folder / "post-data"
        (folder / "mirror.conninfo").write_text(cluster.conninfo + "\n")
        self.configure()

    def configure(self, mirror="", station=""):
        self.post_file.write_text(
            f'[post]\nlisten = "127.0.0.1:0"\n[stations.{STATION}]\ntoken_file = "post.token"\n{station}\n'
            f'[mirror]\nconnection_file = "mirror.conninfo"\nevery_seconds = 0.1\n{mirror}\n'
        )

    def receive(self, records):
        with Store(self.data_dir) as store, store.transaction():
            store.records.receive(STATION, records)

    def target(self):
        config = load_post(self.post_file).mirror
        return closing(Target(read_connection(config.connection_file), config))

    def copy(self, steps=100):
        """Runs the mirror in this process. Returns whether it came level."""
        config = load_post(self.post_file)
        copier = Copier(Job(config.mirror, self.data_dir, config.calendars))
        with self.target() as target, Store(self.data_dir) as store:
            # The server may not have noticed yet that the last connection was closed.
            self.await_lock()
            target.prepare()
            return any(copier.step(store, target) for _ in range(steps))

    def await_lock(self):
        self.cluster.rows("SELECT pg_advisory_xact_lock(hashtext('aqstation'), hashtext('aqstation'))")

    def count(self, table="records"):
        return self.cluster.rows(f"SELECT count(*) FROM aqstation.{table}", default=[(0,)])[0][0]

    def assert_equals_export(self):
        for table, (columns, options) in SHEETS.items():
            done = self.aqstation("export", self.post_file, *options)
            assert done.returncode == 0, done.stderr
            exported = [
                tuple(exported_cell(row, column) for column in columns.split(", "))
                for row in csv.DictReader(io.StringIO(done.stdout))
            ]
            query = f"SELECT {columns} FROM aqstation.{table} ORDER BY end_time, station, channel"
            assert exported and self.cluster.rows(query) == exported, table


def exported_cell(row, column):
    text = row.get({"u_expanded": "U"}.get(column, column.removesuffix("_time")))
    if column == "post_revision":
        return int(text or 0)
    if not text or column in ("station", "channel", "unit", "code", "coverage"):
        return text or None
    return datetime.fromisoformat(text) if column.endswith("_time") else Decimal(text)


@pytest.fixture
def mirrored(tmp_path, cluster, aqstation):
    cluster.rows("DROP SCHEMA IF EXISTS aqstation CASCADE")
    return Mirrored(tmp_path, cluster, aqstation)
