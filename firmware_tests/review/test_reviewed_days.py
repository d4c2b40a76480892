import html
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from agent.core.record import Record
from agent.errors import OperationError
from agent.exchange.review import ReviewedHours
from agent.pages.language import ENGLISH
from agent.post.documents import checked_document
from agent.review.backlog import days_to_review
from agent.review.marking import Reviewer, calendars_of
from agent.station_or_post import load_config
from agent.store.database import Store
from agent.store.salvage import Salvage
from agent.web import review
from agent.web.access import Refusal
from agent.web.users import set_user
from agent.web.visit import Visit
from firmware_tests.exchange.sites import POST, table
from firmware_tests.export.series import NEW_YEAR_S, basis, fill, term
from firmware_tests.web.visitor import fetch, page_of

DAY_S = 86400
START_S = NEW_YEAR_S + 4 * 3600  # Midnight at UTC-04:00.
END_S = START_S + DAY_S
OZONE = basis(channel="O3")
DIOXIDE = basis(channel="NO2", pollutant="NO2", conversions={"ug/m3": [1, 0, 1]}, terms=[])
VALUES = [500 + i for i in range(96)]


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "post.toml").write_text(POST + 'utc_offset = "-04:00"\n')
    config = load_config(tmp_path / "post.toml")
    with Store(config.data_dir) as store:
        fill(store, OZONE, VALUES[:50] + [None] + VALUES[51:], START_S)
        fill(store, DIOXIDE, [100, 2000, *VALUES[2:]], START_S)
        yield Reviewer(store, config, "S", START_S, "AB", END_S)


def waiting(desk, now_s=END_S):
    listing = days_to_review(desk.store, calendars_of(desk.config), now_s)
    return [(day.date, each.name) for day in listing.days for each in day.waiting]


def reviewed_hours(desk):
    hours = ReviewedHours(desk.store, "S", "O3", desk.config.calendar_of("S"))
    return [hour for hour in range(-2, 26) if START_S + 3600 * hour in hours]


def add(desk, end_s, steps, code="A", of=OZONE):
    with desk.store.transaction():
        desk.store.records.add("S", Record(of, end_s, steps, code, 90, 90, revision=1).with_expanded())


def test_a_day_is_reviewed_from_its_end_at_the_stations_offset(desk):
    assert waiting(desk, END_S - 1) == []
    with pytest.raises(OperationError, match="not ended"):
        replace(desk, now_s=END_S - 1).mark()
    assert waiting(desk) == [("2025-01-01", "NO2"), ("2025-01-01", "O3")]
    assert desk.mark(["O3"]) == ["O3"]
    assert waiting(desk) == [("2025-01-01", "NO2")]
    assert reviewed_hours(desk) == list(range(24))


def test_a_review_is_taken_back_and_made_again_within_one_second(desk):
    for _ in range(2):
        desk.mark()
        assert waiting(desk) == []
        desk.take_back(["O3"])
        assert (waiting(desk), reviewed_hours(desk)) == ([("2025-01-01", "O3")], [])
    with pytest.raises(OperationError, match="no review"):
        desk.take_back(["O3"])


@pytest.mark.parametrize(
    ("change", "reopens"),
    [
        ((START_S + 900, 501), True),
        ((START_S + 900, 500, "I"), True),
        ((END_S, 1), True),
        ((START_S + 51 * 900, 550), True),
        ((START_S + 900, 500, "A", basis(channel="O3", fmul=0)), True),
        ((START_S + 900, 500, "A", basis(channel="O3", terms=[term("span_gas", 9.0)])), False),
        ((START_S, 1), False),
        ((END_S + 900, 1), False),
    ],
)
def test_what_puts_a_day_back_on_the_list_however_old_it_is(desk, change, reopens):
    desk.mark()
    add(desk, *change)
    assert (("2025-01-01", "O3") in waiting(desk, END_S + 400 * DAY_S)) == reopens
    assert len(reviewed_hours(desk)) == (0 if reopens else 24)


def test_a_reopened_day_stays_listed_while_others_are_reviewed(desk):
    desk.mark()
    add(desk, END_S, 1)
    add(desk, END_S + 100 * DAY_S, 1)
    later = replace(desk, start_s=START_S + 100 * DAY_S, now_s=END_S + 100 * DAY_S)
    later.mark()
    assert waiting(desk, later.now_s) == [("2025-01-01", "O3")]


def test_records_dropped_for_retention_leave_the_whole_hours_reviewed(desk):
    desk.mark()
    desk.store.connection.execute("DELETE FROM records WHERE end_s <= ?", (START_S + 9 * 900,))
    add(desk, END_S, VALUES[-1])
    assert (waiting(desk), reviewed_hours(desk)) == ([], list(range(3, 24)))


def test_reviews_and_reopened_days_survive_a_salvage(desk, tmp_path):
    desk.store.connection.execute("UPDATE records SET id = id + 1000")
    desk.store.connection.execute(
        "UPDATE records SET (u_digits, u_exponent) = (?, ?) WHERE channel_id = 1",
        Record(OZONE, 0, 1, "A", 1, 1).with_expanded().expanded,
    )
    desk.mark()
    add(desk, END_S, 1, of=DIOXIDE)
    with closing(sqlite3.connect(desk.store.path)) as source, Store(tmp_path / "new") as target:
        salvage = Salvage(source, target)
        salvage.copy_state()
        salvage.copy_values()
        saved = replace(desk, store=target)
        assert waiting(saved, END_S + 400 * DAY_S) == [("2025-01-01", "NO2")]
        assert len(reviewed_hours(saved)) == 24


@pytest.mark.parametrize(
    ("old", "new", "count"), [("", "", 24), ('"version":1}', '"version":2}', 0), ('"O3":"4:', '"O3":"x', 0)]
)
def test_a_post_takes_a_stations_review_if_it_can_read_it(desk, old, new, count):
    desk.mark()
    ((_, text),) = desk.store.documents.queued(9)
    desk.store.connection.execute("DELETE FROM documents")
    text = text.replace(old, new, 1)
    desk.store.documents.receive("S", *checked_document(text), text)
    assert len(reviewed_hours(desk)) == count


def test_the_list_is_bounded_and_continues(desk):
    desk.mark()
    fill(desk.store, OZONE, ([500] + [None] * 95) * 11, END_S)
    calendars, now_s = calendars_of(desk.config), END_S + 11 * DAY_S
    first = days_to_review(desk.store, calendars, now_s)
    rest = days_to_review(desk.store, calendars, now_s, first.next_skip)
    assert (len(first.days), first.days[0].date) == (10, "2025-01-12")
    assert ([day.date for day in rest.days], rest.next_skip) == (["2025-01-02"], None)


def test_the_command_marks_a_day_and_exports_follow(desk, aqstation):
    path = desk.config.path

    def levels():
        rows = table(aqstation("export", path, "--format", "geodair", "--channel", "O3"), ";")
        return {row["type de valeur"] for row in rows}

    assert levels() == {"moyenne horaire brute"}
    done = aqstation("review", path, "--day", "2025-01-01", "--mark", "--operator", "CD", "--json")
    (day,) = json.loads(done.stdout)["days"]
    assert (day["channels"]["O3"]["state"], day["channels"]["O3"]["operator"]) == ("reviewed", "CD")
    assert levels() == {"moyenne horaire validée"}
    add(desk, END_S, 1)
    assert "changed since its review (CD, " in aqstation("review", path).stdout
    assert levels() == {"moyenne horaire brute"}
    assert aqstation("review", path, "--day", "yesterday").returncode == 2


def test_the_page_shows_hints_and_marks_only_what_a_decider_saw(desk, tmp_path):
    with page_of(desk.config.path, now_s=lambda: END_S) as url:
        page = html.unescape(fetch(url + "/review").text)
        assert "Mark as reviewed" not in page
        assert "Spike" not in page
        add(desk, START_S + 2700, 100, of=DIOXIDE)
        link = re.search(r'href="([^"]+)">Spike<', fetch(url + "/review").text)[1]
        assert ">Spike<" in fetch(url + html.unescape(link)).text

    def visit(role, **fields):
        user = role and set_user(tmp_path / "users", role, "a long password for tests", role)
        asked = {"station": ["S"], "day": ["2025-01-01"], **fields}
        return Visit(desk.config, desk.store, asked, ENGLISH, END_S, user)

    def shown():
        (day,) = review.review_page(visit(None))[1]["listing"].days
        return [f"{each.contents.digest} {each.name}" for each in day.channels]

    for role in (None, "read"):
        with pytest.raises(Refusal, match="role to decide"):
            review.mark(visit(role, shown=shown()))
    before = shown()
    add(desk, END_S, 1)
    with pytest.raises(OperationError, match="changed since it was shown"):
        review.mark(visit("decide", shown=before))
    assert len(waiting(desk)) == 2
    review.mark(visit("decide", shown=shown()))
    assert waiting(desk) == []
