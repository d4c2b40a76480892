import html
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from agent.export.means import ChannelMeans
from agent.periods import Calendar
from agent.store.database import Store
from agent.store.decisions import read_decisions
from agent.web.users import set_user
from firmware_tests.report.stored import YEAR_START_S, stored_station
from firmware_tests.stations import THREE_PATHS, running_post, stored
from firmware_tests.web.visitor import fetch, hidden_fields, page_of, session_of, token_of

PASSWORD = "mot de passé"
MARKUP = "<img src=x onerror=alert(1)>&\"'{x}{{7*7}}"
VIEW = "/channel?station=FR04143&channel=O3&period=day"
# On the first day, three hours at 100 and the rest at 20: a mean of 30.
QUARTERS = [200] * 40 + [1000] * 12 + [200] * 140
THREE_HOURS = {"channel": "O3", "from": "2025-01-01T10:00", "to": "2025-01-01T13:00", "back": VIEW}


class Validator:
    def __init__(self, url, data_dir):
        self.url = url
        self.data_dir = data_dir
        self.session = session_of(url, "Zoé", PASSWORD)

    def preview(self, what="invalidate", **changes):
        fields = THREE_HOURS | {"station": "FR04143", "what": what, "reason": "leak"} | changes
        return fetch(f"{self.url}/decide?{urlencode(fields)}", **self.session).text

    def confirm(self, preview, **changes):
        return fetch(self.url + "/decide", hidden_fields(preview, "/decide") | changes, **self.session)

    def decisions(self):
        with Store(self.data_dir) as store:
            return read_decisions(store, "FR04143")

    def first_mean(self, offset_s=0):
        with Store(self.data_dir) as store:
            days = ChannelMeans(store, "FR04143", "O3", 0, YEAR_START_S + 86400, Calendar(offset_s))
            return days.of("day")[-1].value()


@contextmanager
def validator_at(place, folder, monkeypatch, text=THREE_PATHS):
    monkeypatch.setattr("agent.web.users._SCRYPT_N", 16)
    set_user(folder / "users.json", "Zoé", PASSWORD, "decide")
    set_user(folder / "users.json", "RD", PASSWORD, "read")
    path, data_dir = stored_station(folder, {"O3": ({}, QUARTERS)}, text=text), folder / "data"
    if place == "post":
        with running_post(folder):
            records = stored(data_dir, "O3")
        path, data_dir = folder / "post.toml", folder / "post-data"
        with Store(data_dir) as store, store.transaction():
            store.records.receive("FR04143", records)
    with page_of(path, users_file=folder / "users.json") as url:
        yield Validator(url, data_dir)


@pytest.fixture
def validator(request, tmp_path, monkeypatch):
    with validator_at(getattr(request, "param", "station"), tmp_path, monkeypatch) as signed_in:
        yield signed_in


at_both_ends = pytest.mark.parametrize("validator", ["station", "post"], indirect=True)


def words(text):
    return " ".join(html.unescape(re.sub("<.*?>", " ", text)).split())


def daily_means(preview):
    rows = re.findall(r"<tr><th>(\d.*?)</th><td.*?>(.*?)</td><td.*?>(.*?)</td>", preview, re.S)
    return [
        (day, *(words(cell).split(" (")[0].removesuffix(" µg/m³") for cell in cells)) for day, *cells in rows
    ]


@at_both_ends
def test_three_hours_are_previewed_invalidated_and_withdrawn(validator):
    preview = validator.preview(reason=MARKUP)
    assert "Records changed 12" in words(preview)
    assert daily_means(preview) == [("2025-01-01", "30.0", "20.0")]
    assert (validator.decisions(), validator.first_mean()) == ([], 30)

    assert validator.confirm(preview, operator="typed").headers["Location"] == VIEW
    [decision] = validator.decisions()
    assert (decision.operator, decision.reason, validator.first_mean()) == ("Zoé", MARKUP, 20)

    logbook = fetch(validator.url + "/logbook?station=FR04143", **validator.session).text
    link = html.unescape(re.search('class="withdraw" href="(.+?)"', logbook)[1])
    asked = fetch(validator.url + link, **validator.session).text
    assert 'role="alert">' not in asked and 'name="reason"' in asked
    undoing = fetch(validator.url + link + "&reason=wrong+day", **validator.session).text
    assert daily_means(undoing) == [("2025-01-01", "20.0", "30.0")]
    assert [validator.confirm(undoing).headers["Location"] for _ in "12"] == ["/logbook?station=FR04143"] * 2
    assert (len(validator.decisions()), validator.first_mean()) == (2, 30)
    assert all("<img" not in page and MARKUP in words(page) for page in (preview, logbook, asked, undoing))


@at_both_ends
def test_a_correction_takes_decimal_commas(validator):
    figures = {"gain": "0,5", "gain_U_percent": "2,5", "offset": "−6,0", "offset_U": "1"}
    preview = validator.preview("correct-by-figures", **figures)
    assert daily_means(preview) == [("2025-01-01", "30.0", "23.0")]
    validator.confirm(preview)
    assert validator.first_mean() == 23
    assert str(validator.decisions()[0].figures) == "gain 0.5 ± 2.5 % and offset -6 ± 1"


def test_the_preview_follows_the_stations_own_days(tmp_path, monkeypatch):
    text = THREE_PATHS.replace("[station]", '[station]\nutc_offset = "+01:00"')
    with validator_at("station", tmp_path, monkeypatch, text) as validator:
        preview = validator.preview(**{"from": "2025-01-01T16:00", "to": "2025-01-01T23:15"})
    assert daily_means(preview) == [("2025-01-01", "30.4", "no mean"), ("2025-01-02", "20.0", "20.0")]


def test_a_double_click_decides_once(validator):
    preview = validator.preview()
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(validator.confirm, [preview] * 3))
    assert [each.headers["Location"] for each in answers] == [VIEW] * 3 and len(validator.decisions()) == 1


def test_a_preview_that_another_decision_overtook_is_shown_again(validator):
    first, second = validator.preview(), validator.preview(to="2025-01-01T14:00")
    validator.confirm(first)
    again = fetch(validator.url + validator.confirm(second).headers["Location"], **validator.session).text
    assert "Nothing was done" in again and "Records changed 4" in words(again)
    assert len(validator.decisions()) == 1
    assert validator.confirm(again).headers["Location"] == VIEW and len(validator.decisions()) == 2


def test_the_whole_instrument_means_all_its_channels(tmp_path, monkeypatch):
    text = THREE_PATHS + '[channels.NOx]\ninstrument = "nox"\n'
    with validator_at("station", tmp_path, monkeypatch, text) as validator:
        chosen = [
            validator.preview("restore", channel="NO", scope=scope) for scope in ("channel", "instrument")
        ]
    applies = [re.search("Applies to (.*?) Range", words(page))[1].split(", ") for page in chosen]
    assert applies == [["NO"], ["NO", "NOx"]]


@at_both_ends
def test_neither_a_reader_nor_an_unnamed_visitor_can_decide(validator):
    url, form = validator.url, hidden_fields(validator.preview(), "/decide")
    reader = session_of(url, "RD", PASSWORD)
    sign_out = hidden_fields(fetch(url, **reader).text, "/sign-out")
    visitors = [(reader, sign_out["token"])] + ([] if "station" in form else [({}, token_of(url))])
    for session, token in visitors:
        refused = fetch(url + "/decide", form | {"token": token, "operator": "Zoé"}, **session)
        assert refused.status == 403 and "role" in refused.text
        assert 'action="/decide"' not in fetch(url + VIEW, **session).text
    assert validator.decisions() == []


def test_a_wrong_form_comes_back_as_typed_with_the_cause_in_french(validator):
    by_figures = {"what": "correct-by-figures"}
    for changes, cause in [
        ({"reason": "  "}, "Indiquez un motif"),
        ({"to": "2025-01-01T10:00"}, "La fin doit suivre le début"),
        ({"from": "2099-01-01T10:00", "to": "2099-01-02T10:00"}, "commence dans le futur"),
        ({"what": "correct-by-checks"}, "Aucun contrôle"),
        (by_figures, "un gain, un décalage ou les deux"),
        (by_figures | {"gain": "1,1"}, "Un gain et son incertitude"),
        (by_figures | {"gain": "10,1", "gain_U_percent": "1"}, "entre 0,1 et 10"),
        (by_figures | {"offset": "nan", "offset_U": "1"}, "simple nombre"),
    ]:
        page = validator.preview(lang="fr", **changes)
        assert cause in words(page) and 'method="post" action="/decide"' not in page
        assert all(f'value="{typed}"' in page for typed in changes.values())
    thousand = by_figures | {"offset": "1,500", "offset_U": "1"}
    assert "thousands or decimals" in validator.preview(**thousand)
    assert "1,5 ± 1" in validator.preview(lang="fr", **thousand)
    assert validator.confirm(validator.preview(), reason="").status == 400 and validator.decisions() == []


def test_in_a_browser_from_signing_in_to_signing_out(validator, browser):
    with browser.new_context(locale="en-GB") as context:
        page = context.new_page()
        page.goto(validator.url + VIEW)
        page.get_by_role("link", name="Sign in", exact=True).click()
        page.get_by_label("Your name").fill("Zoé")
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.locator("#selection-from").fill(THREE_HOURS["from"])
        page.locator("#selection-to").fill(THREE_HOURS["to"])
        expect(page.get_by_label("Gain", exact=True)).to_be_hidden()
        page.get_by_label("Reason").fill(MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("#preview")).to_contain_text(MARKUP)
        page.get_by_role("button", name="Confirm").dblclick()
        expect(page).to_have_url(re.compile(r"/channel\?.*period=day"))
        assert (len(validator.decisions()), validator.first_mean()) == (1, 20)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Password")).to_be_visible()
