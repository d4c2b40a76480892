"""The released marking functions keep the edge of invalidation, and keep analysers apart."""

import pytest

from agent.compat.marking import Outcome
from agent.compat.revision import revise
from agent.config.basis import build_basis
from agent.core.record import Record
from agent.store.bases import seal
from agent.store.database import Store
from firmware_tests.stations import make_station


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("percent, code", [(7.5, "P"), (7.51, "I")])
def test_a_monitor_check_invalidates_beyond_three_times_its_limit(sign, percent, code):
    assert Outcome("k0", None, sign * percent, 2.5, False).code == code


def test_revise_leaves_the_records_of_another_model_alone(tmp_path):
    station = make_station(tmp_path)
    channel = station.channels["NO"]
    present = build_basis(station, channel)
    previous = seal(present.settings | {"model": "envea-ac32m"})
    with Store(station.data_dir) as store, store.transaction():
        for basis, end_s in ((previous, 900), (present, 1800)):
            store.outbox.issue(station.id, Record(basis, end_s, 100, "A", 90, 90).with_expanded())
        revise(store, station.id, channel, lambda basis: seal(basis.settings | {"marked": "I"}), 0, 1800)
        assert [record.code for record in store.records.latest(station.id, "NO")] == ["A", "I"]
