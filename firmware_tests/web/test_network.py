"""The post's network view, and acknowledging alarms."""

import json
import re

import pytest

from agent.acknowledgements import open_alarms
from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core import codes
from agent.core.record import Record
from agent.post.documents import checked_document
from agent.station.storage import open_store
from agent.store.alarms import clear_alarm, raise_alarm, set_alarms
from agent.store.bases import seal
from agent.store.capture import day_captures
from agent.store.database import Store
from firmware_tests.stations import START_S, ozone_bank, write_station
from firmware_tests.web.visitor import fetch, page_of, token_of

NOW_S = START_S + 86400


class Post:
    def __init__(self, folder):
        self.path = folder / "post.toml"
        self.path.write_text('[post]\nlisten = "127.0.0.1:0"\ndata_dir = "post-data"\n')
        self.station = load_station(write_station(folder, ozone_bank()))
        self.settings = build_basis(self.station, self.station.channels["O3"]).settings
        self.store = Store(folder / "post-data")

    def add(self, name, letters="A" * 96, heard_s=NOW_S, alarm=""):
        self.path.with_name(name).write_text(f"a-token-for-the-tests-only-0123456789-{name}")
        with self.path.open("a") as file:
            file.write(f'[stations.{name}]\ntoken_file = "{name}"\n')
        self.store.set_meta(
            f"contact:{name}", json.dumps({"time_s": heard_s, "clock_s": heard_s, "backlog": 0})
        )
        self.records(name, letters)
        if alarm:
            set_alarms(self.store, name, ("link",), {"link": alarm}, START_S, at_post=True)

    def records(self, name, letters, start_s=START_S, period_s=900, revision=0):
        """A space is a period without a record."""
        basis = seal(self.settings | {"period_s": period_s})
        with self.store.transaction():
            for number, code in enumerate(letters, 1):
                if code != " ":
                    record = Record(basis, start_s + period_s * number, 412, code, 90, 90, revision=revision)
                    self.store.records.add(name, record.with_expanded())

    def page(self, query=""):
        with page_of(self.path, now_s=lambda: NOW_S) as url:
            return fetch(f"{url}/?{query}")

    def listed(self, query=""):
        return re.findall(r'<h2><a href="/\?station=(\w+)"', self.page(query).text)

    def percent(self, name):
        return day_captures(self.store, NOW_S)[name][0].percent


@pytest.fixture
def post(tmp_path):
    post = Post(tmp_path)
    with post.store:
        yield post


def test_stations_in_trouble_come_first_and_can_be_filtered(post, aqstation):
    post.add("A_fine", "D" * 9 + "A" * 87)
    post.add("B_seen", alarm="down")
    post.add("C_low", "D" * 10 + "A" * 86)
    post.add("D_alarm", alarm="down")
    post.add("E_silent", heard_s=NOW_S - 3601)
    assert (
        aqstation("acknowledge", post.path, "link", "--station", "B_seen", "--operator", "me").returncode == 0
    )
    assert post.listed() == ["E_silent", "D_alarm", "C_low", "B_seen", "A_fine"]
    assert post.listed("show=trouble") == ["E_silent", "D_alarm", "C_low", "B_seen"]
    for query, found in (("show=silent", "E_silent"), ("show=alarms", "D_alarm"), ("q=o3+LOW", "C_low")):
        assert post.listed(query) == [found]
    assert post.listed("q=NO2") == [] and '<span class="badge bad">89 %' in post.page("show=capture").text


def test_paging_loses_no_station_and_keeps_the_search(post):
    names = [f"S{number:02}" for number in range(21)]
    for name in names:
        post.add(name, " " * 95 + "A")
    assert post.listed() + post.listed("page=2") == names and post.listed("page=9") == ["S20"]
    assert "q=S&amp;page=2" in post.page("q=S").text
    assert post.page("page=0").status == post.page("page=x").status == 404


def test_a_stale_value_is_never_called_valid(post):
    post.add("fresh", "A" * 94)
    post.add("stale", "A" * 93)
    assert "badge good" in post.page("q=fresh").text
    assert "badge good" not in (stale := post.page("q=stale").text) and "45 min ago" in stale
    assert post.listed("show=trouble") == ["stale"]


@pytest.mark.parametrize("code", codes.MEANINGS)
def test_capture_counts_exactly_the_usable_codes(post, code):
    post.records("S", code * 24 + "A" * 72)
    assert post.percent("S") == (100 if code in codes.USABLE else 75)


def test_capture_follows_gaps_revisions_and_changes_of_period(post):
    post.records("gap", "A" * 24 + " " * 48 + "A" * 24)
    post.records("new", " " * 92 + "AAAD")
    post.records("old", "A" + " " * 95 + "A" * 24, START_S - 86400)
    post.records("revised", "A" * 48 + "I" * 48)
    post.records("revised", "I" * 12 + "A" * 72, revision=1)
    post.records("slower", "A" * 48)
    post.records("slower", "A" * 6 + "D" * 6, START_S + 43200, 3600)
    expected = {"gap": 50, "new": 75, "old": 25, "revised": 75, "slower": 75}
    assert {name: post.percent(name) for name in expected} == expected


def test_an_acknowledgement_holds_for_one_raising_and_reaches_a_post(post, aqstation):
    station, path = post.station.id, post.station.path
    with open_store(post.station) as store:
        raise_alarm(store, station, "link", START_S, "down")
        wrong = aqstation("acknowledge", path, "lnk", "--operator", "me")
        assert wrong.returncode == 2 and "link" in wrong.stderr
        command = ("acknowledge", path, "link", "--operator", "me", "--note", "on my way")
        assert [aqstation(*command).returncode for _ in range(2)] == [0, 1]
        assert re.search(
            r"down \[link\]\n  acknowledged by me at .*on my way", aqstation("status", path).stdout
        )
        for _, text in store.documents.queued(10):
            post.store.documents.receive(station, *checked_document(text), text)
        assert open_alarms(post.store, station)[0].acknowledgement.note == "on my way"
        # Within the same second, so that the time cannot tell the two raisings apart.
        clear_alarm(store, station, "link", START_S)
        assert open_alarms(store, station) == []
        raise_alarm(store, station, "link", START_S, "down")
        assert open_alarms(store, station)[0].acknowledgement is None


def test_the_page_acknowledges_only_the_raising_that_it_showed(post):
    station = post.station.id
    with open_store(post.station) as store, page_of(post.station.path) as url:
        raise_alarm(store, station, "link", START_S, "down")

        def form():
            raising = re.search(r'name="raising" value="(\w+)"', fetch(url).text)[1]
            return {"token": token_of(url), "operator": "me", "note": "<b>x</b>", "raising": raising}

        late = form()
        clear_alarm(store, station, "link", START_S)
        raise_alarm(store, station, "link", START_S, "down")
        assert fetch(url + "/acknowledge", late).status == 409
        assert fetch(url + "/acknowledge", form()).status == 303
        text = fetch(url).text
        assert "Acknowledged by me" in text and "&lt;b&gt;x" in text and 'name="raising"' not in text


def test_at_a_post_nobody_acknowledges_without_signing_in(post):
    post.add("S", alarm="down")
    form = {"station": "S", "operator": "me", "raising": open_alarms(post.store, "S")[0].raising}
    with page_of(post.path) as url:
        assert 'name="raising"' not in fetch(url).text
        assert fetch(url + "/acknowledge", form).status == 403
    assert open_alarms(post.store, "S")[0].acknowledgement is None


def test_an_alarm_shows_at_a_station_that_was_seen_without_one(post):
    post.add("S", alarm="down")
    for wanted in ({}, {"link": "down"}, {}):
        set_alarms(post.store, "S", ("link",), wanted, START_S, at_post=True)
        assert post.listed("show=alarms") == ["S"] * len(wanted)
