import pytest

from agent.core.record import Record
from agent.errors import OperationError
from agent.store.bases import seal
from agent.store.database import Store
from firmware_tests.core.portable_checks import make_basis

BASIS = seal(make_basis().settings)


def record(end_s=900, steps=166, **fields):
    return Record(BASIS, end_s, steps, "A", 90, 90, **fields).with_expanded()


def test_a_correction_is_a_new_revision_and_the_original_stays(tmp_path):
    with Store(tmp_path) as store, store.transaction():
        for issued in (record(), record(1800), record(steps=170)):
            store.outbox.issue("S", issued)
    with Store(tmp_path) as store:
        assert [(r.steps, r.seq, r.revision) for r in store.records.latest("S", "NO")] == [
            (170, 3, 1),
            (166, 2, 0),
        ]
        assert len(list(store.records.revisions("S", "NO"))) == 3
        assert [queued.end_s for _, queued in store.outbox.newest(2)] == [1800, 900]


def test_a_resend_is_known_by_content_not_by_number(tmp_path):
    with Store(tmp_path) as store, store.transaction():
        assert store.records.receive("S", [record(seq=1), record(seq=1), record(steps=None, seq=2)]) == 2
        assert store.records.receive("S", [record(steps=None, seq=2), record(1800, seq=1)]) == 1


def test_a_failed_transaction_leaves_no_stale_row_id(tmp_path):
    with Store(tmp_path) as store:
        with pytest.raises(ZeroDivisionError), store.transaction():
            store.outbox.issue("S", record())
            store.outbox.issue("S", record(1800))
            raise ZeroDivisionError
        with store.transaction():
            store.outbox.issue("S", record())
    with Store(tmp_path) as store:
        assert [(r.value(), r.seq) for r in store.records.latest("S", "NO")] == [(16.6, 1)]


def test_a_newer_store_is_refused(tmp_path):
    with Store(tmp_path) as store:
        store.connection.execute("PRAGMA user_version = 99")
    with pytest.raises(OperationError, match="newer"):
        Store(tmp_path)
