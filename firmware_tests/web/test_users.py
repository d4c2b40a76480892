import hashlib
import json
import threading

import pytest

from agent.web import access
from agent.web.access import Gate, Refusal, local_address
from agent.web.sessions import MAX_SESSIONS_PER_USER, SESSION_S
from agent.web.users import FollowedUsers, is_password_of, read_users, remove_user, set_user
from firmware_tests.stations import describe, logbook, write_station
from firmware_tests.web.test_access import basic
from firmware_tests.web.visitor import fetch, hidden_fields, page_of, session_of, sign_in, token_of
from userfiles.errors import InputError

PASSWORD = "mot de passé"


@pytest.fixture
def station(tmp_path):
    return write_station(tmp_path, describe())


@pytest.fixture
def users(tmp_path, monkeypatch):
    monkeypatch.setattr("agent.web.users._SCRYPT_N", 16)
    set_user(tmp_path / "users.json", "Zoé", PASSWORD, "decide")
    set_user(tmp_path / "users.json", "RD", PASSWORD)
    return tmp_path / "users.json"


def test_the_command_keeps_a_hash_of_the_documented_cost_and_no_password(tmp_path, aqstation):
    path, secret = tmp_path / "users.json", tmp_path / "secret"
    secret.write_text(PASSWORD + "\r\n", "utf-8-sig")
    assert aqstation("user", "add", path, "AB", "--password-file", secret).stdout == "read    AB\n"
    assert path.stat().st_mode & 0o777 == 0o600 and "passé" not in path.read_text("utf-8")
    assert "already a user" in aqstation("user", "add", path, "AB", "--password-file", secret).stderr
    assert "unknown user" in aqstation("user", "change", path, "CD", "--role", "read").stderr
    path.chmod(0o640)
    aqstation("user", "change", path, "AB", "--role", "decide")
    assert json.loads(aqstation("user", "list", path, "--json").stdout) == [{"name": "AB", "role": "decide"}]
    salt, key = map(bytes.fromhex, json.loads(path.read_text())["users"]["AB"]["scrypt"].split(":"))
    assert key == hashlib.scrypt(PASSWORD.encode(), salt=salt, n=16384, r=8, p=5, dklen=32)
    assert path.stat().st_mode & 0o777 == 0o640
    assert aqstation("user", "remove", path, "AB").stdout == "There are no users.\n"


def test_a_password_has_bounds_and_its_accents_may_be_typed_either_way(users):
    for length in (7, 257):
        with pytest.raises(InputError, match="8 to 256"):
            set_user(users, "CD", "x" * length)
    assert all(is_password_of(set_user(users, "CD", "x" * length), "x" * length) for length in (8, 256))
    assert is_password_of(FollowedUsers(users).get("Zoe\u0301"), "mot de passe\u0301")


@pytest.mark.parametrize(
    "text, cause",
    [
        ("{", "line 1"),
        ("[]", "not a users file"),
        ('{"version": 2}', "reads only 1"),
        ('{"version": 1, "users": {"AB": {"role": "admin"}}}', "users.AB.role"),
        ('{"version": 1, "users": {"AB": {"role": "read", "scrypt": "clear"}}}', "users.AB.scrypt"),
    ],
)
def test_a_wrong_file_is_named_and_never_overwritten(users, text, cause):
    users.write_text(text)
    for attempt in (lambda: read_users(users), lambda: set_user(users, "CD", PASSWORD)):
        with pytest.raises(InputError, match=cause):
            attempt()
    assert users.read_text() == text


def test_signing_in_returns_to_the_view_and_signing_out_ends_the_session(station, users):
    with page_of(station, users_file=users, needs_sign_in=True) as url:
        asked = fetch(url + "/logbook?kind=alarm")
        assert asked.status == 401 and "FR04143" not in asked.text
        assert hidden_fields(asked.text, "/sign-in")["back"] == "/logbook?kind=alarm"
        for name, password in (("Zoé", "wrong"), ("nobody", PASSWORD)):
            refused = sign_in(url, name, password)
            assert refused.status == 401 and "is wrong" in refused.text and f'value="{name}"' in refused.text
        assert sign_in(url, "RD", PASSWORD, "/logbook?page=2").headers["Location"] == "/logbook?page=2"
        session = session_of(url, "RD", PASSWORD)
        form = hidden_fields(fetch(url + "/logbook", **session).text, "/sign-out")
        assert fetch(url + "/sign-out", form, **session).status == 303
        assert fetch(url + "/logbook", **session).status == 401


def test_a_user_acts_under_their_own_name_and_a_reader_not_at_all(station, users):
    with page_of(station, users_file=users) as url:
        decider, reader = (session_of(url, name, PASSWORD) for name in ("Zoé", "RD"))

        def note(session, token_from):
            form = {"token": token_of(url, **token_from), "operator": "typed", "note": "filter changed"}
            return fetch(url + "/note", form, **session).status

        assert [note(reader, reader), note(decider, reader), note(decider, decider)] == [403, 403, 303]
        seen = fetch(url + "/logbook", **reader).text
        assert ">Zoé</td>" in seen and "typed" not in seen and 'action="/note"' not in seen
        assert note({}, {}) == 303
    assert logbook(station.parent / "data") == ["filter changed"] * 2


def test_the_single_password_works_beside_users(station, users):
    with page_of(station, "the single one", users_file=users) as url:
        assert "Basic" in fetch(url).headers["WWW-Authenticate"]
        assert "WWW-Authenticate" not in fetch(url, Accept="text/html").headers
        for headers in ({"Authorization": basic("the single one")}, session_of(url, "Zoé", "the single one")):
            assert [fetch(url + path, **headers).status for path in ("/", "/decide")] == [200, 403]


def test_a_change_of_the_file_counts_at_the_next_request(users):
    gate = Gate(None, users=FollowedUsers(users))

    def role(cookie):
        try:
            return gate.identify({"HTTP_HOST": "localhost"}, cookie).user.role
        except Refusal as refusal:
            return refusal.status

    first, second = (gate.sign_in("here", name, PASSWORD) for name in ("Zoé", "RD"))
    set_user(users, "Zoé", role="read")
    assert role(first) == "read"
    sound = users.read_bytes()
    users.write_text("{")
    assert role(first) == 401
    users.write_bytes(sound)
    set_user(users, "Zoé", "another password")
    assert (role(first), role(second)) == (401, "read")
    remove_user(users, "RD")
    assert role(second) == 401


def test_sessions_are_bounded_in_time_and_number(users):
    now_s = [0]
    gate = Gate(None, lambda: now_s[0], FollowedUsers(users))
    other = gate.sign_in("here", "Zoé", PASSWORD)
    oldest, kept, *_ = (gate.sign_in("here", "RD", PASSWORD) for _ in range(MAX_SESSIONS_PER_USER + 1))
    now_s[0] = SESSION_S - 1
    assert [gate.identify({}, cookie).login for cookie in (other, kept)] == ["Zoé", "RD"]
    for now_s[0], cookie in ((SESSION_S - 1, oldest), (SESSION_S, kept)):
        with pytest.raises(Refusal):
            gate.identify({}, cookie)


def test_wrong_passwords_soon_cost_no_more_hashes(users, monkeypatch):
    gate, hashed, statuses = Gate(None, users=FollowedUsers(users)), [], []
    monkeypatch.setattr(access, "is_password_of", lambda *given: hashed.append(given))
    for _ in range(12):
        with pytest.raises(Refusal) as refused:
            gate.sign_in("here", "RD", "wrong")
        statuses.append(refused.value.status)
    assert (statuses, len(hashed)) == ([401] * 10 + [429] * 2, 10)


def test_one_sign_in_too_many_does_not_wait(users, monkeypatch):
    gate = Gate(None, users=FollowedUsers(users))
    turned_away, statuses = threading.Event(), []
    monkeypatch.setattr(access, "is_password_of", lambda *_: turned_away.wait(5))

    def attempt():
        try:
            gate.sign_in("here", "RD", PASSWORD)
            statuses.append(303)
        except Refusal as refusal:
            statuses.append(refusal.status)
            turned_away.set()

    threads = [threading.Thread(target=attempt) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert statuses == [429, 303, 303, 303]


@pytest.mark.parametrize(
    "address", ["//a.example", "/\\a.example", "/\t/a.example", "https://a.example", "/\n", ""]
)
def test_only_an_address_of_the_page_is_returned_to(address):
    assert local_address(address, "/logbook") == "/logbook"
