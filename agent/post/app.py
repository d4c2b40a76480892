"""The post's one HTTP route."""

import hmac
import logging
import os
import sqlite3
from pathlib import Path
from typing import Any

import bottle

from agent.credentials import secret_digest
from agent.post.receiver import Receiver, WrongStation
from agent.serving import LengthRequired, read_body
from agent.uplink import wire
from agent.uplink.cbor import WireError
from agent.uplink.config import read_token
from userfiles.errors import InputError

log = logging.getLogger(__name__)


class Tokens:
    """Compares hashes, so that timing shows neither a token's length nor whether a station exists."""

    def __init__(self, files: dict[str, Path]) -> None:
        self._files = files
        self._nobody = os.urandom(32)
        self._hold({station: read_token(path) for station, path in files.items()})

    def of(self, station: str) -> str | None:
        return self._tokens.get(station)

    def read_again(self) -> list[str]:
        """Returns warnings. A deleted file takes its token back; one that cannot be used changes nothing."""
        tokens = dict(self._tokens)
        warnings = []
        for station, path in self._files.items():
            try:
                tokens[station] = read_token(path)
            except (InputError, OSError) as error:
                if not os.path.exists(path):
                    tokens.pop(station, None)
                outcome = "keeps its earlier token" if station in tokens else "is refused"
                warnings.append(f"{station} {outcome}: {error}")
            else:
                if tokens[station] != self.of(station):
                    warnings.append(f"the new token of {station} counts all the same")
        self._hold(tokens)
        return warnings

    def _hold(self, tokens: dict[str, str]) -> None:
        self._tokens = tokens
        self._hashes = {station: secret_digest(f"Bearer {token}") for station, token in tokens.items()}

    def admit(self, station: str, authorization: str) -> bool:
        return hmac.compare_digest(secret_digest(authorization), self._hashes.get(station, self._nobody))


def build_app(receiver: Receiver, tokens: Tokens) -> Any:
    app = bottle.Bottle()
    app.default_error_handler = lambda error: _refusal(error.status_code, "the post takes only batches")
    path = wire.BATCH_PATH.format(station="<station>")
    app.route(path, "POST", lambda station: _take_batch(receiver, tokens, station))
    return app


def _take_batch(receiver: Receiver, tokens: Tokens, station: str) -> Any:
    environ = bottle.request.environ
    if not tokens.admit(station, environ.get("HTTP_AUTHORIZATION", "")):
        log.warning("unknown station or wrong token: %.70a from %s", station, environ.get("REMOTE_ADDR"))
        return _refusal(401, "unknown station or wrong token", {"WWW-Authenticate": "Bearer"})
    try:
        if "CONTENT_LENGTH" not in environ:
            raise LengthRequired
        message = read_body(environ)
    except LengthRequired:
        return _refusal(411, "Content-Length is required")
    except OSError:
        return _refusal(408, "the batch did not arrive in time")
    try:
        return bottle.HTTPResponse(receiver.handle(station, message), 200, {"Content-Type": wire.MEDIA_TYPE})
    except WireError as error:
        log.warning("%s: batch refused: %s", station, error)
        return _refusal(403 if isinstance(error, WrongStation) else 400, str(error))
    except sqlite3.Error as error:
        log.error("%s: batch not stored: %s", station, error)
        return _refusal(503, "the post cannot store records just now")


def _refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> Any:
    headers = {"Content-Type": wire.MEDIA_TYPE, **(headers or {})}
    return bottle.HTTPResponse(wire.encode_error(cause), status, headers)
