"""Sets what the demo's post received against the station's store and the simulator's truth."""

from pathlib import Path
from typing import NamedTuple

from agent.config.station import StationConfig
from agent.core.exact import to_float
from agent.core.record import Record
from agent.errors import OperationError
from agent.store.database import Store
from agent.times import QUARTER_S
from simulator.bench import Bench


class Comparison(NamedTuple):
    """Numbers of records: at the post, valid among those, and holding the truth within ± U among those."""

    delivered: int
    valid: int
    holding_truth: int


def compare(station: StationConfig, post_dir: Path, bench: Bench) -> Comparison:
    """Checks the post against the station, and both against the simulator's truth."""
    delivered = valid = holding_truth = 0
    with Store(station.data_dir) as own, Store(post_dir) as post:
        for name in station.channels:
            records = list(post.records.latest(station.id, name))
            if list(map(_fields, records)) != list(map(_fields, own.records.latest(station.id, name))):
                raise OperationError(f"the post's records of {name} differ from the station's")
            delivered += len(records)
            for record in records:
                truth = bench.true_mean(name, record.end_s - QUARTER_S, record.end_s)
                value = record.value()
                if record.code == "A" and record.expanded and truth is not None and value is not None:
                    valid += 1
                    holding_truth += abs(value - truth) <= to_float(*record.expanded)
    return Comparison(delivered, valid, holding_truth)


def _fields(record: Record) -> list[object]:
    return [record.basis.digest, *(getattr(record, name) for name in Record.__slots__ if name != "basis")]
