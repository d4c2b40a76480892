"""The users file: who may sign in to the page, and whether they may decide. It holds no password."""

import hashlib
import hmac
import json
import logging
import os
import re
import secrets
import tempfile
import threading
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from agent.files import sync_folder
from agent.names import is_name
from userfiles.errors import InputError, unknown
from userfiles.text import read_text

log = logging.getLogger(__name__)

USERS_VERSION = 1
READ = "read"
DECIDE = "decide"
ROLES = (READ, DECIDE)
MIN_PASSWORD_CHARACTERS = 8
MAX_PASSWORD_CHARACTERS = 256
# The version of the file fixes the cost, so that no file can make a sign-in take more than 16 MiB.
_SCRYPT_N = 2**14
_SCRYPT_R = 8
_SCRYPT_P = 5
_HASH = re.compile(r"[0-9a-f]{32}:[0-9a-f]{64}")
# Tried in place of an unknown user's, so that the time taken does not tell which names exist.
_NOBODYS_HASH = f"{'0' * 32}:{'0' * 64}"


@dataclass(frozen=True)
class User:
    """`scrypt` is the salt and the hash of the password, in hexadecimal, with a colon between."""

    name: str
    role: str
    scrypt: str = field(default=_NOBODYS_HASH, repr=False)

    @property
    def can_decide(self) -> bool:
        return self.role == DECIDE


def is_password_of(user: User | None, password: str) -> bool:
    stored = user.scrypt if user else _NOBODYS_HASH
    salt = bytes.fromhex(stored.partition(":")[0])
    return hmac.compare_digest(_hashed(password, salt), stored)


def set_user(path: Path, name: str, password: str | None = None, role: str | None = None) -> User:
    """Adds the user, or changes what is given. A new user needs a password, and by default only reads."""
    name = composed(name)
    if not is_name(name):
        raise InputError("", "NAME", "a name is 1 to 64 printable characters, with no space at either end")
    if role is not None and role not in ROLES:
        raise InputError("", "--role", unknown("role", role, ROLES))
    scrypt = None if password is None else _new_hash(password)
    users = read_users(path) if path.exists() else {}
    if name not in users and scrypt is None:
        raise InputError(path, name, "a new user needs a password")
    before = users.get(name, User(name, READ))
    users[name] = User(name, role or before.role, scrypt or before.scrypt)
    _write(path, users)
    return users[name]


def remove_user(path: Path, name: str) -> None:
    users = read_users(path)
    if users.pop(composed(name), None) is None:
        raise InputError(path, "", unknown("user", name, users))
    _write(path, users)


def read_users(path: Path) -> dict[str, User]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(path, f"line {error.lineno}", f"is not a users file: {error.msg}") from None
    if not isinstance(content, dict) or "version" not in content:
        raise InputError(path, "", "is not a users file; `aqstation user add` makes one")
    if content["version"] != USERS_VERSION:
        cause = f"is {content['version']!r}, and this aqstation reads only {USERS_VERSION}"
        raise InputError(path, "version", cause)
    if not isinstance(content.get("users"), dict):
        raise InputError(path, "users", "must hold the users by name")
    return {name: _read_user(path, name, entry) for name, entry in content["users"].items()}


def composed(text: str) -> str:
    """Keyboards differ in whether é is one character or two."""
    return unicodedata.normalize("NFC", text)


class FollowedUsers:
    """The users as the file has them now. While it cannot be read there are none: it may have lost one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._users = read_users(path)
        self._content: bytes | None = None
        self._fault = ""

    def get(self, name: str) -> User | None:
        with self._lock:
            try:
                if (content := self._path.read_bytes()) != self._content:
                    self._users = read_users(self._path)
                    self._content = content
                    self._fault = ""
            except (InputError, OSError) as error:
                if str(error) != self._fault:
                    log.error("no named user is let in until the users file is mended: %s", error)
                self._users = {}
                self._content = None
                self._fault = str(error)
            return self._users.get(composed(name))


def _read_user(path: Path, name: str, entry: object) -> User:
    if not is_name(name):
        raise InputError(path, "users", f"{name!r} is not a name of 1 to 64 printable characters")
    if not isinstance(entry, dict) or entry.get("role") not in ROLES:
        raise InputError(path, f"users.{name}.role", f"must be {READ} or {DECIDE}")
    if not _HASH.fullmatch(str(entry.get("scrypt"))):
        raise InputError(path, f"users.{name}.scrypt", "is not a hash that `aqstation user` wrote")
    return User(name, entry["role"], entry["scrypt"])


def _new_hash(password: str) -> str:
    if not (MIN_PASSWORD_CHARACTERS <= len(password) <= MAX_PASSWORD_CHARACTERS and password.isprintable()):
        cause = f"must be one line of {MIN_PASSWORD_CHARACTERS} to {MAX_PASSWORD_CHARACTERS} characters"
        raise InputError("", "the password", cause)
    return _hashed(password, secrets.token_bytes(16))


def _hashed(password: str, salt: bytes) -> str:
    key = hashlib.scrypt(
        composed(password).encode(), salt=salt, n=_SCRYPT_N, r=_SCRYPT_R, p=_SCRYPT_P, dklen=32
    )
    return f"{salt.hex()}:{key.hex()}"


def _write(path: Path, users: dict[str, User]) -> None:
    """A new file is for its owner alone. A changed one keeps its owner and mode, for the page to read."""
    entries = {name: {"role": user.role, "scrypt": user.scrypt} for name, user in sorted(users.items())}
    text = json.dumps({"version": USERS_VERSION, "users": entries}, indent=2, ensure_ascii=False)
    path = path.resolve()
    if not path.parent.is_dir():
        raise InputError(path, "", "its folder does not exist")
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(descriptor)
        if path.exists():
            before = path.stat()
            os.chmod(draft, before.st_mode)
            if hasattr(os, "chown"):
                os.chown(draft, before.st_uid, before.st_gid)
        os.replace(draft, path)
        sync_folder(path.parent)
    finally:
        Path(draft).unlink(missing_ok=True)
