"""One post takes a day's backlog from 1,000 stations of ten channels, none of whose bases it knows."""

import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tomli_w

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core.record import Record
from agent.store.bases import basis_text, seal
from agent.uplink import wire
from agent.uplink.config import UplinkConfig
from agent.uplink.http_link import HttpLink
from agent.uplink.sender import BATCH_RECORDS
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.peers import await_port, command
from firmware_tests.stations import START_S, ozone_bank, write_station
from firmware_tests.system.test_nothing_is_lost import count
from simulator.ports import free_port

STATIONS, AT_ONCE = 1000, 25


def day_of_batches(name, bases, rows):
    """(the first batch with its bases, the rest), and their size without bases."""
    own = [seal(basis.settings | {"model": name}) for basis in bases]
    digests, texts = (
        [basis.digest for basis in own],
        {basis.digest: basis_text(basis.settings) for basis in own},
    )
    parts = [rows[at : at + BATCH_RECORDS] for at in range(0, len(rows), BATCH_RECORDS)]
    plain = [
        wire.encode_batch(wire.Batch(name, bytes(8), START_S, len(rows), digests, part)) for part in parts
    ]
    first = wire.encode_batch(wire.Batch(name, bytes(8), START_S, len(rows), digests, parts[0], texts))
    return [first, *plain[1:]], sum(map(len, plain))


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder, port, chance = Path(temporary), free_port(), random.Random(1)
        station = load_station(write_station(folder, ozone_bank(10)))
        bases = [build_basis(station, channel) for channel in station.channels.values()]
        records = [
            Record(basis, START_S - 900 * age, chance.randrange(2000), "A", 90, 90, seq=10**6 - 10 * age - at)
            for age in range(96)
            for at, basis in enumerate(bases)
        ]
        rows = wire.pack_records([record.with_expanded() for record in records])[1]
        names = [f"FR{number:05}" for number in range(STATIONS)]
        days = {name: day_of_batches(name, bases, rows) for name in names}
        for name in names:
            (folder / f"{name}.token").write_text(f"token-of-{name}")
        stations = {name: {"token_file": f"{name}.token"} for name in names}
        (folder / "post.toml").write_text(
            tomli_w.dumps({"post": {"listen": f"127.0.0.1:{port}"}, "stations": stations})
        )

        def send(name):
            link = HttpLink(name, UplinkConfig(f"http://127.0.0.1:{port}", folder / f"{name}.token"))
            return sum(wire.decode_answer(link.exchange(batch)).stored for batch in days[name][0])

        with command("post", folder / "post.toml"), ThreadPoolExecutor(AT_ONCE) as pool:
            await_port(port)
            started_s = time.perf_counter()
            acknowledged = sum(pool.map(send, names))
            elapsed_s = time.perf_counter() - started_s
        assert acknowledged == count(folder / "post-data", "records") == STATIONS * len(rows)
    record_bytes = days[names[0]][1] / len(rows)
    return report(
        Figure("A day from 1,000 stations of ten channels", elapsed_s, "s", at_most=120),
        Figure("A record on the wire", record_bytes, "bytes", at_most=48),
    )


if __name__ == "__main__":
    sys.exit(main())
