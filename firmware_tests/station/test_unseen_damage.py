"""Damage that leaves the store's structure whole, or takes its notes."""

import json
import sqlite3

import pytest

from agent.config.basis import build_basis
from agent.station.housekeeping import check_soundness
from agent.station.working_store import WorkingStore, is_damage
from agent.store.damage import damage_error
from agent.store.database import Store
from agent.store.holdings import STORE_ID_KEY
from firmware_tests.stations import START_S, make_station


def test_a_garbled_basis_counts_as_damage(tmp_path):
    station = make_station(tmp_path)
    basis = build_basis(station, station.channels["NO"])
    with Store(station.data_dir) as store, store.transaction():
        store.bases.ensure(basis)
        check_soundness(store)
        store.connection.execute("UPDATE bases SET body = substr(body, 1, 100) || zeroblob(50)")
    with Store(station.data_dir) as store:
        for look in (lambda: store.bases.find(basis.digest), lambda: check_soundness(store)):
            with pytest.raises(sqlite3.DatabaseError) as raised:
                look()
            assert is_damage(raised.value)


def test_a_store_keeps_its_identity_when_its_notes_are_lost(tmp_path):
    working_store = WorkingStore(make_station(tmp_path), START_S)
    identity = working_store.store.get_meta(STORE_ID_KEY)
    working_store.store.connection.execute("DELETE FROM meta")
    working_store.replace(damage_error("a page is lost"), START_S)
    with working_store.store:
        assert identity and working_store.store.get_meta(STORE_ID_KEY) == identity


@pytest.mark.parametrize("key", ["runs", "maintenance", "scheduled_days"])
def test_a_garbled_note_counts_as_damage_and_is_not_taken_over(tmp_path, key):
    station = make_station(tmp_path)
    with WorkingStore(station, START_S).store as store:
        store.set_meta(key, '[{"name": "night\0\0\0')
        store.set_meta("sound", "[1]")
    with WorkingStore(station, START_S).store as store:
        assert len(list(station.data_dir.glob("damaged*"))) == 1
        assert "night" not in store.get_meta(key, "") and store.get_meta("sound") == "[1]"
        # What the note said is unknown, so a person must look before values count again.
        assert json.loads(store.get_meta("maintenance")).keys() == station.channels.keys()
