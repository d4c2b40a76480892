"""What the station measured itself never yields to a replayed file."""

import pytest

from agent.core.basis import Sample
from agent.core.record import Record
from agent.store.database import Store
from firmware_tests.export.series import basis

BASIS = basis()


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as store, store.transaction():
        yield store


@pytest.mark.parametrize("order", [1, -1])
def test_a_live_record_stands_although_the_replayed_one_has_more_samples(store, order):
    live = Record(BASIS, 900, 111, "A", 68, 90)
    replayed = Record(BASIS, 900, 222, "A", 90, 90, replayed=True)
    for record in [live, replayed][::order]:
        store.records.receive("S", [record.with_expanded()])
    assert store.records.at("S", "X", 900).steps == 111
    assert [record.steps for _, record in store.records.by_time([("S", "X")], 0, 900)] == [111]
    assert [value[2] for value in store.records.values("S", "X", 0, 900)] == [111]
    assert [part[2] for part in store.records.parts("S", "X", 0, 900)] == [111]


def replay_one_by_one(store, times_s):
    store.samples.add(
        "S", [Sample(BASIS, time_s, 2 * 10**9, "A", "2", "") for time_s in times_s], replayed=True
    )


def replay_in_bulk(store, times_s):
    store.samples.add_replayed_valid(
        "S", times_s, [(BASIS, [2 * 10**9] * len(times_s), ["2"] * len(times_s))]
    )


@pytest.mark.parametrize("replay", [replay_one_by_one, replay_in_bulk])
@pytest.mark.parametrize("code", "AWZCMDBN")
def test_a_replay_replaces_no_live_sample_but_an_absent_one(store, replay, code):
    times_s = list(range(0, 1500, 10))
    store.samples.add("S", [Sample(BASIS, time_s, 10**9, code, "1", "") for time_s in times_s])
    replay(store, times_s)
    found = [(sample.reading, sample.code) for sample in store.samples.between("S")]
    assert found == [("2", "A") if code == "N" else ("1", code)] * 150


def test_a_live_sample_replaces_a_replayed_one_for_good(store):
    replay_one_by_one(store, [0])
    store.samples.add("S", [Sample(BASIS, 0, 10**9, "A", "1", "")])
    replay_one_by_one(store, [0])
    assert [sample.reading for sample in store.samples.between("S")] == ["1"]
