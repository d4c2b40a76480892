"""Makes a running post take up its file, tokens and certificates when they change."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

from agent.post.config import load_post
from agent.post.server import PostServer
from userfiles.errors import InputError

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0
MAX_COMPARED_BYTES = 4 * 1024 * 1024

# Each file's digest; None for one that cannot be read. Times would miss a copy that keeps them.
_Contents = dict[Path, bytes | None]


class Follower:
    """Create it before the post reads its files, so that no change falls between the two."""

    def __init__(self, path: Path, monotonic_s: Callable[[], float] = time.monotonic) -> None:
        self._path = path
        self._monotonic_s = monotonic_s
        self._parsed: bytes | None = None
        self._named: set[Path] = set()
        self._in_use: set[Path] = set()
        self._seen = self._tried = self._contents()
        self._in_use = self._named
        self._next_look_s = monotonic_s() + LOOK_EVERY_S

    def look(self, server: PostServer) -> None:
        """Call it often. A change counts once two looks agree, since a file may be half written."""
        if self._monotonic_s() < self._next_look_s:
            return
        self._next_look_s = self._monotonic_s() + LOOK_EVERY_S
        before = self._seen
        self._seen = self._contents()
        if self._seen == before and self._seen != self._tried:
            self.take_up(server)

    def take_up(self, server: PostServer) -> None:
        self._tried = self._contents()
        try:
            warnings = server.reload(load_post(self._path))
        except Exception as error:
            is_unforeseen = not isinstance(error, InputError | OSError)
            # A mistake in one file must not keep alive a token that was taken back in another.
            warnings = server.reload_tokens()
            log.error("the post keeps its earlier settings: %s", error, exc_info=is_unforeseen)
        else:
            self._in_use = self._named
            self._tried = {path: self._tried[path] for path in (self._path, *self._named)}
            log.info("the post has taken up %s", self._path)
        for warning in warnings:
            log.warning("%s", warning)

    def _contents(self) -> _Contents:
        """Also of the files that a refused post file names: the missing token may be the next to come."""
        own = _digest(self._path)
        if own != self._parsed:
            self._parsed = own
            # `take_up` reports why a file cannot be loaded.
            with suppress(Exception):
                config = load_post(self._path)
                self._named = set(_paths_in(config)) - {config.data_dir}
        return {path: _digest(path) for path in self._named | self._in_use} | {self._path: own}


def _paths_in(setting: object) -> Iterator[Path]:
    if isinstance(setting, Path):
        yield setting
    elif isinstance(setting, dict):
        for each in setting.values():
            yield from _paths_in(each)
    elif is_dataclass(setting):
        for field in fields(setting):
            yield from _paths_in(getattr(setting, field.name))


def _digest(path: Path) -> bytes | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.sha256(file.read(MAX_COMPARED_BYTES)).digest()
    except OSError:
        return None
