from base64 import b64encode

import pytest

from agent.station.maintenance import under_maintenance
from agent.store.database import Store
from agent.web.access import Gate, Refusal
from firmware_tests.stations import describe, logbook, running_post, write_station
from firmware_tests.web.visitor import fetch, page_of, token_of

PASSWORD = "mot de passé"


def basic(password, name="AB"):
    return "Basic " + b64encode(f"{name}:{password}".encode()).decode()


@pytest.fixture
def station(tmp_path):
    return write_station(tmp_path, describe())


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--listen", "0.0.0.0:0"], "needs a password"),
        (["--listen", "0.0.0.0:0", "--password-file", "secret"], "would expose the password"),
        (["--password-file", "secret"], "at least 8 characters"),
        (["--listen", "8780"], "must be HOST:PORT"),
        (["--cert-file", "secret"], "HTTPS needs both"),
    ],
)
def test_unsafe_options_are_refused(station, aqstation, monkeypatch, options, cause):
    monkeypatch.chdir(station.parent)
    (station.parent / "secret").write_text("short\n")
    done = aqstation("web", station, *options)
    assert done.returncode == 2 and cause in done.stderr


def test_with_a_password_nothing_is_served_without_it(station):
    with page_of(station, PASSWORD) as url:
        for path in ("/", "/page.js", "/channel.csv?channel=NO", "/nowhere"):
            for headers in ({}, {"Authorization": basic("wrong")}, {"Authorization": "Basic é"}):
                answer = fetch(url + path, **headers)
                assert answer.status == 401 and "FR04143" not in answer.text
        login = {"Authorization": basic(PASSWORD)}
        form = {"token": token_of(url, **login), "operator": "CD", "note": "filter changed"}
        assert [fetch(url + "/note", form, **headers).status for headers in ({}, login)] == [401, 303]
        assert "signed in as &#39;AB&#39;" in fetch(url + "/logbook", **login).text
    assert logbook(station.parent / "data") == ["filter changed"]


def test_guessing_is_slowed_for_that_address_alone():
    now_s = [0]
    gate = Gate(PASSWORD, lambda: now_s[0])

    def status(password, address="one"):
        try:
            return gate.admit({"REMOTE_ADDR": address, "HTTP_AUTHORIZATION": basic(password)})
        except Refusal as refusal:
            return refusal.status

    assert [status("wrong") for _ in range(11)] == [401] * 10 + [429]
    assert (status(PASSWORD), status(PASSWORD, "another")) == (429, "AB")
    now_s[0] = 61
    assert status(PASSWORD) == "AB"


def test_another_site_can_neither_read_nor_act(station):
    with page_of(station) as url:
        assert [fetch(url, Host=name).status for name in ("localhost:1", "[::1]", "site.example", "[")] == [
            200,
            200,
            403,
            403,
        ]
        form = {"token": token_of(url), "operator": "AB", "channel": "NO", "hours": "1"}
        assert fetch(url + "/maintenance-on", form | {"token": "guessed"}).status == 403
        assert fetch(url + "/maintenance-on", form | {"token": ""}).status == 403
        assert fetch(url + "/maintenance-on", form, Sec_Fetch_Site="same-site").status == 403
        assert (
            fetch(url + "/maintenance-on?operator=AB&channel=NO&hours=1&token=" + form["token"]).status == 404
        )
        assert "frame-ancestors 'none'" in fetch(url).headers["Content-Security-Policy"]
        assert not (station.parent / "data").exists()
        assert fetch(url + "/maintenance-on", form).status == 303
    with Store(station.parent / "data") as store:
        assert list(under_maintenance(store, 0)) == ["NO"]


@pytest.mark.parametrize(
    "action, changes, status, cause",
    [
        ("maintenance-on", {"operator": " "}, 400, "Give your name"),
        ("maintenance-on", {"channel": "CO"}, 400, "at least one channel"),
        *(
            ("maintenance-on", {"hours": hours}, 400, "at most 31 days")
            for hours in ("0", "745", "nan", "inf", "x")
        ),
        ("note", {"note": "x" * 1001}, 400, "up to 1000"),
        ("start", {"sequence": "any"}, 409, "not running"),
        ("format", {}, 404, "no such page"),
    ],
)
def test_a_wrong_action_says_why_and_does_nothing(station, action, changes, status, cause):
    with page_of(station) as url:
        form = {"token": token_of(url), "operator": "AB", "channel": "NO", "hours": "1"}
        answer = fetch(f"{url}/{action}", form | changes)
    assert answer.status == status and cause in answer.text
    assert logbook(station.parent / "data") == []


def test_a_post_offers_no_action(tmp_path):
    with running_post(tmp_path), page_of(tmp_path / "post.toml") as url:
        assert "<form" not in "".join(
            fetch(f"{url}/{path}?station=FR04143").text for path in ("calibration", "logbook")
        )
        assert fetch(url + "/note?station=FR04143", {"operator": "AB", "note": "x"}).status == 403


def test_a_hold_is_not_shortened_by_another_and_ends_alone(station):
    with page_of(station) as url:
        form = {"token": token_of(url), "operator": "AB"}
        assert fetch(url + "/maintenance-on", form | {"channel": "NO", "hours": 700}).status == 303
        assert fetch(url + "/maintenance-on", form | {"channel": ["NO", "O3"], "hours": 2}).status == 409
        assert fetch(url + "/maintenance-on", form | {"channel": ["SO2", "O3"], "hours": 2}).status == 303
        assert "/maintenance-off?held=SO2&amp;held=O3" in fetch(url + "/calibration").text
        assert fetch(url + "/maintenance-off?held=O3&held=SO2", form | {"channel": "NO"}).status == 303
    with Store(station.parent / "data") as store:
        assert list(under_maintenance(store, 0)) == ["NO"]
