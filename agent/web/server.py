"""The page, serving in the background for the length of a `with` block."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from agent.addresses import is_loopback
from agent.api.token import ReadToken
from agent.serving import Address, serving
from agent.web.app import MAX_FORM_BYTES, build_app
from agent.web.users import FollowedUsers
from agent.web.visit import Config
from userfiles.errors import InputError

log = logging.getLogger(__name__)

WORKERS = 8


class _FollowedFile:
    """As the daemon does, it keeps the last valid configuration when the file turns invalid."""

    def __init__(self, path: Path, load: Callable[[Path], Config]) -> None:
        self._path = path
        self._load = load
        self._lock = threading.Lock()
        # Two saves can bear one time, so the content is compared. The first request reads it.
        self._content: bytes | None = None
        self._config = load(path)

    def current(self) -> Config:
        with self._lock:
            try:
                if (content := self._path.read_bytes()) != self._content:
                    self._content = content
                    self._config = self._load(self._path)
            except InputError as error:
                log.warning("the page keeps its earlier configuration: %s", error)
            except OSError:
                pass  # An editor is replacing the file.
            return self._config


def serve_page(
    path: Path,
    load: Callable[[Path], Config],
    address: Address,
    password: str | None = None,
    now_s: Callable[[], float] = time.time,
    api_token_file: Path | None = None,
    users_file: Path | None = None,
    needs_sign_in: bool = False,
) -> AbstractContextManager[Address]:
    """With `users_file` and no `password`, only loopback is open unnamed, and not with `needs_sign_in`."""
    followed = _FollowedFile(path, load)
    api_token = ReadToken(api_token_file, password) if api_token_file else None
    if api_token:
        api_token.check(followed.current())
    users = FollowedUsers(users_file) if users_file else None
    needs_sign_in = needs_sign_in or not is_loopback(address.host)
    app = build_app(followed.current, password, now_s, api_token, users, needs_sign_in)
    return serving(app, address, WORKERS, MAX_FORM_BYTES, "--listen")
