"""The declared types against documents that the product really wrote. JSON is beyond mypy's sight."""

import json
import sqlite3
import tarfile
from contextlib import closing
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

from agent.bodies.logbook import AlarmBody, DecisionBody, EventBody, SwapBody
from agent.bodies.run import RunResult
from agent.bodies.titration import TitrationResult
from agent.metrology.transfer import titrate
from firmware_tests.calibration.test_transfer import SECOND_LINK
from firmware_tests.conftest import ROOT
from firmware_tests.evidence.site import Site, check

TYPES = {
    "calibration": RunResult,
    "transfer": TitrationResult,
    "decision": DecisionBody,
    "swap": SwapBody,
    "alarm": AlarmBody,
    "event": EventBody,
}


def assert_fits(value, declared, place):
    if is_typeddict(declared):
        hints = get_type_hints(declared)
        assert declared.__required_keys__ <= value.keys() <= hints.keys(), place
        for key, each in value.items():
            assert_fits(each, hints[key], f"{place}.{key}")
    elif get_origin(declared) is UnionType:
        if value is not None:
            assert_fits(value, get_args(declared)[0], place)
    elif get_origin(declared) in (list, dict):
        assert type(value) is get_origin(declared), place
        for each in value.values() if isinstance(value, dict) else value:
            assert_fits(each, get_args(declared)[-1], place)
    elif get_origin(declared) is tuple:
        for each, part in zip(value, get_args(declared), strict=True):
            assert_fits(each, part, place)
    elif declared is not Any:
        assert isinstance(value, int | float if declared is float else declared), place


def checked_kinds(connection):
    rows = connection.execute("SELECT kind, text FROM documents").fetchall()
    for kind, text in rows:
        assert_fits(json.loads(text)["body"], TYPES[kind], kind)
    return {kind for kind, _ in rows}


def test_the_documents_of_a_released_station_fit(tmp_path):
    with tarfile.open(ROOT / "firmware_tests/compat/fixtures/mixed.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    kinds = set()
    for path in tmp_path.rglob("*"):
        if path.is_file() and path.read_bytes().startswith(b"SQLite format"):
            with closing(sqlite3.connect(path)) as connection:
                kinds |= checked_kinds(connection)
    assert kinds >= {"calibration", "alarm", "event"}


def test_the_documents_of_todays_station_fit(tmp_path):
    with closing(Site(tmp_path)) as site:
        site.measure(1, 2)
        run = site.run(3, *check(span=900))
        site.decide(4, "invalidate", 0, 2)
        site.withdraw(5, run)
        site.change(6, instruments={"nox": {"serial": "another"}})
        site.store.documents.add("S1", "transfer", 0, titrate(SECOND_LINK))
        assert checked_kinds(site.store.connection) >= TYPES.keys() - {"event"}
