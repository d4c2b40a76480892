"""The rules that guard the post against a restored or second store hide no true correction."""

import pytest

from agent.store.holdings import STORE_ID_KEY
from agent.times import DAY_S
from firmware_tests.uplink.network import STATION, record
from firmware_tests.uplink.test_comparison import Ends, Pc, absent, backup, standing


@pytest.fixture
def ends(tmp_path):
    ends = Ends(tmp_path)
    yield ends
    for store in ends.stores:
        store.close()


def replayed(each):
    each.replayed = True
    return each


@pytest.mark.parametrize("steps", [None, 9])
def test_a_corrected_replay_takes_back_a_replayed_value(ends, steps):
    pc = Pc(ends)
    pc.issue(replayed(record(ends.basis, 0)))
    pc.issue(replayed(absent(ends.basis, 0, steps, 3 if steps else 0)))
    assert standing(pc.store) == standing(ends.post) == [("N", steps)]


@pytest.mark.parametrize("is_another_store", [False, True])
def test_a_poor_replay_after_a_loss_hides_no_value(ends, is_another_store):
    pc = Pc(ends)
    restore = backup(pc.store)
    first = record(ends.basis, 0)
    first.replayed = is_another_store
    pc.issue(first)
    restore()
    pc = Pc(ends, "new" if is_another_store else "data")
    pc.issue(absent(ends.basis, 0), replayed(absent(ends.basis, 0, 9, 3)))
    assert standing(ends.post) == [("A", 166)]


@pytest.mark.parametrize("compares_first", [False, True])
def test_a_store_that_lost_its_identity_still_invalidates_its_own_records(ends, compares_first):
    """So it is after a salvage without the notes, or a restore of a backup in format 1."""
    pc = Pc(ends)
    pc.measure([0, 1])
    with pc.store.transaction():
        pc.store.set_meta(STORE_ID_KEY, "0badf00d")
    pc.start()
    if compares_first:
        pc.deliver()
    pc.issue(record(ends.basis, 0, code="I"))
    assert standing(ends.post) == [("I", 166), ("A", 166)]
    pc.issue(record(ends.basis, 0))
    assert standing(ends.post) == [("A", 166)] * 2


def test_a_record_from_the_future_does_not_end_the_daily_comparison(ends):
    pc = Pc(ends)
    pc.issue(record(ends.basis, 0), record(ends.basis, 96 * 400, code="I"))
    ends.post.connection.execute("DELETE FROM records WHERE code = 'A'")
    ends.now_s += DAY_S
    pc.deliver()
    assert [each.code for each in ends.post.records.latest(STATION, "NO")] == ["A", "I"]


@pytest.mark.parametrize("is_first_alive", [True, False])
def test_an_outage_of_the_post_is_not_the_silence_of_the_first_pc(ends, is_first_alive):
    first, second = Pc(ends), Pc(ends, "second")
    first.measure([0])
    second.measure([0], 7)
    first.measure([1])
    ends.now_s += DAY_S
    ends.start_post()
    second.measure([2], 7)
    for wait_s in (1800, 1801):
        if is_first_alive:
            first.measure([2])
        ends.now_s += wait_s
        second.deliver()
    assert standing(ends.post)[2] == ("A", 166 if is_first_alive else 7)
