"""The cheap readings of a channel give the same revisions as whole records do."""

import pytest

from agent.config.station import load_station
from agent.core.record import Record
from agent.store.database import Store
from firmware_tests.report.stored import YEAR_START_S, stored_station

ENDS_S = [YEAR_START_S + 900 * number for number in range(1, 5)]


@pytest.mark.parametrize("revised", [(), (0,), (1,), (3,), (0, 2), (0, 1, 2, 3)])
def test_each_period_gives_its_highest_revision_wherever_revisions_start(tmp_path, revised):
    config = load_station(stored_station(tmp_path, {"O3": ({}, [10, 10, 10, 10])}))
    with Store(config.data_dir) as store:
        records = store.records
        basis = records.basis_at(config.id, "O3", ENDS_S[0])
        with store.transaction():
            for at in revised:
                # The standing one is neither the first row nor the last.
                records.add(config.id, Record(basis, ENDS_S[at], 30, "I", 90, 90, revision=2))
                records.add(config.id, Record(basis, ENDS_S[at], 20, "A", 90, 90, revision=1))
        scope = (config.id, "O3", YEAR_START_S, ENDS_S[-1])
        expected = [(end_s, 30 if at in revised else 10) for at, end_s in enumerate(ENDS_S)]
        assert [(row[0], row[2]) for row in records.values(*scope)] == expected
        assert [(row[0], row[2]) for row in records.parts(*scope)] == expected
        usable = [None if at in revised else 10 for at in range(4)]
        assert [steps for _, _, steps in records.usable_steps(*scope)] == usable
