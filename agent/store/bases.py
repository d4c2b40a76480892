"""Stored bases. A basis is named by the digest of its JSON text, so it is the same at station and post."""

from __future__ import annotations

import hashlib
import json
import sqlite3
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from agent.core.basis import Basis
from agent.store.damage import damage_error

if TYPE_CHECKING:
    from agent.core.basis_types import BasisSettings

DIGEST_BYTES = 8
MAX_CACHED = 4096

_in_use: WeakValueDictionary[str, Basis] = WeakValueDictionary()


def basis_text(settings: Mapping[str, object]) -> str:
    """The canonical form, which is stored, sent and hashed."""
    return json.dumps(settings, sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).digest()[:DIGEST_BYTES].hex()


def basis_from_text(text: str) -> Basis:
    """One object for as long as it is in use, however many connections load it."""
    digest = digest_of(text)
    basis = _in_use.get(digest)
    if basis is None:
        basis = _in_use[digest] = Basis(digest, json.loads(text, object_pairs_hook=_with_shared_text))
    return basis


def _with_shared_text(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Channels repeat the same term names, sources and notes, which are most of a basis.
    return {sys.intern(key): sys.intern(value) if type(value) is str else value for key, value in pairs}


def seal(settings: BasisSettings) -> Basis:
    """The basis that these settings make."""
    return basis_from_text(basis_text(settings))


class Bases:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._by_id: dict[int, Basis] = {}
        self._ids: dict[str, int] = {}

    def ensure(self, basis: Basis) -> int:
        """The row id, storing the basis if it is new."""
        found = self._id_of(basis.digest)
        if found is None:
            statement = "INSERT INTO bases (digest, body) VALUES (?, ?)"
            found = (
                self._connection.execute(statement, (basis.digest, basis_text(basis.settings))).lastrowid or 0
            )
        return found

    def find(self, digest: str) -> Basis | None:
        found = self._id_of(digest)
        return None if found is None else self.by_id(found)

    def by_id(self, basis_id: int) -> Basis:
        if basis_id not in self._by_id:
            self._make_room()
            query = "SELECT CAST(body AS BLOB) FROM bases WHERE id = ?"
            (content,) = self._connection.execute(query, (basis_id,)).fetchone()
            try:
                self._by_id[basis_id] = basis_from_text(content.decode())
            except ValueError:
                raise damage_error(f"basis {basis_id} is garbled") from None
        return self._by_id[basis_id]

    def forget(self) -> None:
        self._by_id.clear()
        self._ids.clear()

    def _id_of(self, digest: str) -> int | None:
        if digest not in self._ids:
            row = self._connection.execute("SELECT id FROM bases WHERE digest = ?", (digest,)).fetchone()
            if row is None:
                return None
            self._make_room()
            self._ids[digest] = row[0]
        return self._ids[digest]

    def _make_room(self) -> None:
        if max(len(self._by_id), len(self._ids)) >= MAX_CACHED:
            self.forget()
