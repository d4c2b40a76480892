"""Over random mixes of checks, decisions, swaps and replays: only the set of entries matters."""

import random
from dataclasses import dataclass, replace

import pytest

from agent.calibration.evaluation import evaluate
from agent.calibration.monitor_checks import check_document
from agent.config.basis import build_basis
from agent.core.record import Record
from agent.evidence import reviser
from agent.evidence.at_post import PostReviser
from agent.evidence.ledger import read_evidence
from agent.evidence.measured import as_measured
from agent.evidence.reviser import Reviser
from agent.evidence.standing import standing
from agent.store.bases import basis_text, digest_of
from agent.store.decisions import Decision, GainAndOffset, Identity, Swap
from firmware_tests.evidence.site import STATION, at, check, outcome, quick_store, run_document, send
from firmware_tests.stations import make_station

DAYS = 6
GROUPS = (("NO", "NO2"), ("NO2",), ("PM10",))


@dataclass
class Story:
    """Measured records, and the entries of the station and of the post as (kind, time, body)."""

    records: list
    of_station: list
    of_post: list


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return make_station(tmp_path_factory.mktemp("station"), STATION)


@pytest.fixture(autouse=True)
def short_steps(monkeypatch):
    monkeypatch.setattr(reviser, "ROWS_PER_STEP", 7)
    monkeypatch.setattr(reviser, "LONGEST_PAUSE_S", 0)


def text_of(entry):
    kind, time_s, body = entry
    return basis_text({"version": 1, "kind": kind, "time_s": time_s, "body": body})


def withdrawal(entry, number, is_from_post):
    decision = Decision("", 0, "withdraw", "", "r", target=digest_of(text_of(entry)), number=number)
    return "decision", at(DAYS + 1), decision.body() | {"made_at": "post" if is_from_post else "station"}


def draw_entry(chance, station, number, is_from_post, earlier=()):
    # On the records' own grid or a second off it, so that the edges are met.
    day, start, end = (
        chance.randrange(4 * DAYS) / 4 + chance.choice((0, -1, -450)) / 86400 for _ in range(3)
    )
    kind = (
        "decision" if is_from_post else chance.choice(["gas"] * 4 + ["dust", "swap", "decision", "decision"])
    )
    if kind == "swap":
        swap = Swap("", 0, chance.choice(GROUPS[::2]), Identity("m", "1"), Identity("m", "2"), number)
        return "swap", at(day), swap.body()
    if kind == "decision":
        action, channels = (
            chance.choice(("invalidate", "restore", "correct", "correct")),
            chance.choice(GROUPS),
        )
        span = at(min(start, end)), at(max(start, end)) + 1
        decision = Decision("", 0, action, "", "r", channels, *span, is_from_post=is_from_post, number=number)
        if action == "correct" and earlier and chance.random() < 0.6:
            runs = frozenset(digest_of(text_of(each)) for each in earlier if each[0] == "calibration")
            decision = replace(decision, checks=runs, from_s=at(0), to_s=at(DAYS))
        elif action == "correct":
            decision = replace(
                decision, figures=GainAndOffset(chance.uniform(0.8, 1.2), 2, chance.randrange(3), 1)
            )
        return "decision", at(max(day, start, end)), decision.body()
    if kind == "dust":
        body = check_document(
            station.channels["PM10"], "flow", 100, chance.choice((100, 103, 92, 70)), at(day)
        )
    else:
        found = chance.choice((0, 2, -5, 14)), chance.choice((800, 790, 824, 864, 0))
        if chance.random() < 0.3:
            plateaus = *check(*found, "as-found"), *check(1, 804, "as-left")
            body = run_document(station, day, plateaus, test="adjustment")
        else:
            body = run_document(station, day, check(*found)[: chance.choice((1, 2, 2))])
    return "calibration", at(day), body | {"evaluation": evaluate(body), "number": number}


def draw_story(chance, station, by_checks=True):
    records = [
        Record(
            basis,
            at(step / 4),
            chance.randrange(-20, 2000),
            chance.choice("AAAAWM"),
            90,
            90,
            replayed=replayed,
        )
        for basis in (build_basis(station, channel) for channel in station.channels.values())
        for step in range(-2, 4 * DAYS)
        for replayed in [chance.random() < 0.25]
    ]
    of_station = [draw_entry(chance, station, number, False) for number in range(1, 11)]
    of_post = [
        draw_entry(chance, station, number, True, of_station if by_checks else ()) for number in range(11, 13)
    ]
    of_post.append(withdrawal(chance.choice(of_station + of_post), 13, True))
    of_station.append(withdrawal(chance.choice(of_station), 14, False))
    return Story([record.with_expanded() for record in records], of_station, of_post)


def work_a_little(chance, store, kind):
    """A process that has just started, and is killed after a few steps, perhaps within the last one."""
    worker = kind()
    for _ in range(chance.randrange(4)):
        with store.transaction():
            worker.step(store)
    if chance.random() < 0.3:
        with pytest.raises(InterruptedError), store.transaction():
            worker.step(store)
            raise InterruptedError


def play(story, folder, chance=None):
    """(the station's standing records, the post's). Without `chance`, all the evidence is there first."""
    with quick_store(folder / "station") as store, quick_store(folder / "post") as post:
        events = story.of_station + [story.records[first::8] for first in range(8)]
        for event in chance.sample(events, len(events)) if chance else events:
            with store.transaction():
                if isinstance(event, tuple):
                    store.documents.add("S1", *event)
                else:
                    evidence = read_evidence(store, "S1")
                    for record in event:
                        store.outbox.issue("S1", standing(record, evidence))
            if chance:
                work_a_little(chance, store, Reviser)
        Reviser().finish(store)
        rows = [record for _, record in store.records.after(0, 10_000)]
        if chance:
            chance.shuffle(rows)
        arrivals = (
            story.of_post + list(map(text_of, story.of_station)) + [rows[first::8] for first in range(8)]
        )
        # A message may come twice.
        for arrival in chance.sample(arrivals + arrivals[-2:], len(arrivals) + 2) if chance else arrivals:
            if isinstance(arrival, tuple):
                with post.transaction():
                    post.documents.add("S1", *arrival)
            else:
                send(post, *(([], [arrival]) if isinstance(arrival, str) else (arrival,)))
            if chance:
                work_a_little(chance, post, PostReviser)
        PostReviser().finish(post)
        for record in story.records:
            for end in (store, post):
                found = as_measured(end.records.at("S1", record.basis.channel, record.end_s))
                assert (found.basis, found.steps, found.code) == (record.basis, record.steps, record.code)
        return outcome(store), outcome(post)


@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_arrival_and_restarts_do_not_matter(seed, station, tmp_path):
    chance = random.Random(seed)
    story = draw_story(chance, station)
    at_station, at_post = play(story, tmp_path / "plain")
    assert play(story, tmp_path / "shuffled", chance) == (at_station, at_post)
    assert any(
        at_station[each.basis.channel, each.end_s][1:3] != (each.code, each.expanded)
        for each in story.records
    )
    # The post comes to what the station would have, had all been decided there.
    with quick_store(tmp_path / "both") as store:
        with store.transaction():
            for entry in story.of_station + story.of_post:
                store.documents.add("S1", *entry)
        evidence = read_evidence(store, "S1")
    for record in story.records:
        stands = standing(record, evidence)
        assert at_post[record.basis.channel, record.end_s][:3] == (stands.steps, stands.code, stands.expanded)


@pytest.mark.parametrize("seed", range(100, 112))
def test_withdrawing_an_entry_equals_its_never_having_existed(seed, station, tmp_path):
    chance = random.Random(seed)
    # A correction cannot name a check that never existed.
    story = draw_story(chance, station, by_checks=False)
    own, posts = chance.choice(story.of_station), chance.choice(story.of_post)
    with_both = Story(
        story.records,
        [*story.of_station, withdrawal(own, 20, False)],
        [*story.of_post, withdrawal(posts, 21, True)],
    )
    without = Story(
        story.records,
        [each for each in story.of_station if each is not own],
        [each for each in story.of_post if each is not posts],
    )
    assert play(with_both, tmp_path / "withdrawn", chance) == play(without, tmp_path / "never")
