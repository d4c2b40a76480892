"""A salvaged record is sent again unless it is known to have been delivered."""

import sqlite3
from contextlib import closing

import pytest

from agent.core.record import Record
from agent.store.database import STORE_NAME, Store
from agent.store.salvage import Salvage, opened_damaged
from firmware_tests.export.series import basis


def destroy_outbox(path):
    with closing(sqlite3.connect(path)) as connection:
        [(page,)] = connection.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'outbox'")
        [(page_bytes,)] = connection.execute("PRAGMA page_size")
    with path.open("r+b") as file:
        file.seek((page - 1) * page_bytes)
        file.write(b"\xff" * page_bytes)


@pytest.mark.parametrize("is_outbox_lost, waiting", [(False, [1800, 900]), (True, [2700, 1800, 900])])
def test_salvage_queues_what_may_not_have_reached_the_post(tmp_path, is_outbox_lost, waiting):
    with Store(tmp_path / "old") as old, old.transaction():
        for end_s in (900, 1800, 2700):
            old.outbox.issue("S", Record(basis(), end_s, 166, "A", 90, 90).with_expanded())
        old.outbox.remove([ticket for ticket, _ in old.outbox.newest(1)])
    if is_outbox_lost:
        destroy_outbox(tmp_path / "old" / STORE_NAME)
    with Store(tmp_path / "new") as new, opened_damaged(tmp_path / "old") as damaged:
        # An interrupted salvage is repeated, and must queue nothing twice.
        for _ in range(2):
            Salvage(damaged, new).copy_values()
            assert [record.end_s for _, record in new.outbox.newest(10)] == waiting
        assert len(list(new.records.revisions("S", "X"))) == 3
