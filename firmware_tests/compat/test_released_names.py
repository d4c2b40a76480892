"""The commands, flags, configuration keys, routes and Python names of a8751e9 keep working.

fixtures/make_interface.py wrote the list. Read it with `xzless fixtures/interface.json.xz`.
"""

import http.client
import json
import lzma
import tomllib
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from firmware_tests.compat import interface
from firmware_tests.compat.released import FIXTURES, unpack
from firmware_tests.stations import START_S, running_post
from firmware_tests.web.visitor import fetch, page_of, token_of

RELEASED = json.loads(lzma.decompress((FIXTURES / "interface.json.xz").read_bytes()))
ADVICE = """
For each name that is gone, add a line to MOVED in agent/compat/table.py, with the key shown above:
    "old.module": "new.module",
    "old.module:name": "new.module:name",
    "old.module:Class.member": "agent.compat.adapters:function_or_property",
Where nothing succeeds it, point to a thin adapter in agent/compat. A name that is still in its place must
accept its released parameters; otherwise rename today's, and adapt the old name. See
docs/development/compatibility.md.
"""


def test_every_released_python_name_resolves_with_its_parameters():
    problems = [
        f'"{key}" {problem}'
        for module, names in RELEASED["modules"].items()
        for key, problem in interface.broken_names(module, names)
    ]
    if problems:
        pytest.fail("\n".join([*problems, ADVICE]), pytrace=False)


@pytest.mark.parametrize("words", RELEASED["commands"])
def test_a_released_command_takes_its_released_arguments(words):
    today = interface.command_arguments(words.split()[0])
    assert words in today, f"`aqstation {words}` is gone"
    assert interface.broken_arguments(RELEASED["commands"][words], today[words]) == []


def test_every_released_configuration_key_is_still_read():
    problems = []
    for case in RELEASED["settings"]:
        document, station = tomllib.loads(case["text"]), case["station"]
        error = interface.complaint(document, station)
        assert error is None, f"{error}, in this released file:\n{case['text']}"
        for path in case["keys"]:
            if not interface.reads_key(document, station, path):
                problems.append(f"{path} is unknown or ignored")
        for path, choice in case["choices"]:
            if not interface.knows_choice(document, station, path, choice):
                problems.append(f"{path} no longer takes {choice!r}")
    assert problems == []


def test_the_probes_notice_a_key_or_a_choice_that_is_not_known():
    document = {"station": {"id": "A"}, "channels": {"O3": {}}}
    assert interface.reads_key(document, None, ["channels", "O3", "drift", "method"])
    assert not interface.reads_key(document, None, ["channels", "O3", "drift", "manner"])
    assert interface.knows_choice(document, None, ["channels", "O3", "drift", "method"], "threshold")
    assert not interface.knows_choice(document, None, ["channels", "O3", "drift", "method"], "guess")


@pytest.mark.parametrize("who", ["station", "post"])
def test_the_page_answers_on_its_released_routes(tmp_path, who):
    folder = unpack("empty-cylinder", tmp_path)
    query = "?station=FR04143&channel=NO&id=abf6416a4b481788"
    with page_of(folder / f"{who}.toml", now_s=lambda: START_S + 7 * 3600) as url:
        statuses = {path: fetch(url + path + query).status for path in RELEASED["routes"]["page GET"]}
        assert fetch(url + "/never-released" + query).status == 404
    assert statuses == dict.fromkeys(statuses, 200)


def test_the_page_takes_its_released_actions(tmp_path):
    folder = unpack("empty-cylinder", tmp_path)
    form = {"operator": "AB", "note": "a visit", "sequence": "nox_check", "channel": "NO", "hours": "1"}
    with page_of(folder / "station.toml") as url:
        form |= {"held": "NO", "token": token_of(url)}
        statuses = {path: fetch(url + path, form).status for path in RELEASED["routes"]["page POST"]}
        assert fetch(url + "/never-released", form).status == 404
    # A sequence needs the daemon, which is not running.
    assert statuses == {path: 409 if path in ("/start", "/answer", "/abort") else 303 for path in statuses}


def status_of(url, path):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request("POST", path, b"")
        return connection.getresponse().status


def test_the_post_answers_on_its_released_route(tmp_path):
    [route] = RELEASED["routes"]["post"]
    with running_post(tmp_path) as uplink:
        assert status_of(uplink["url"], route.format(station="FR04143")) == 401
        assert status_of(uplink["url"], "/never-released") == 404


@pytest.mark.parametrize(
    "today, is_broken",
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, c=2, d=3, *, e=4: 0, False),
        (lambda b, a=1, *, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
        (5, True),
    ],
)
def test_only_new_optional_parameters_are_allowed(today, is_broken):
    released = interface.parameters_of(lambda a, b=1, *, c=2: 0)
    assert bool(interface.broken_calls(released, interface.parameters_of(today))) == is_broken
