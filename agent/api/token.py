"""The token that opens the read API, and nothing else."""

import hmac
import logging
from contextlib import suppress
from pathlib import Path

from agent.api.query import ApiError
from agent.api.scope import Config
from agent.config.station import StationConfig
from agent.credentials import MIN_TOKEN_CHARACTERS, is_weak, secret_digest
from agent.uplink.config import read_token
from userfiles.errors import InputError

log = logging.getLogger(__name__)


class ReadToken:
    """Its file is read for each request, so a token that was replaced or deleted stops counting at once."""

    def __init__(self, path: Path, page_password: str | None = None) -> None:
        self._path = path
        self._page_password = page_password

    def check(self, config: Config) -> None:
        """Raises InputError for a token that cannot be used."""
        self._refuse_shared(self._read(), config)

    def admit(self, authorization: str, config: Config) -> None:
        scheme, _, given = authorization.partition(" ")
        try:
            token = self._read()
            if scheme.lower() != "bearer" or not hmac.compare_digest(
                secret_digest(given.strip()), secret_digest(token)
            ):
                raise ApiError(401, "give the API's token in the header Authorization: Bearer TOKEN")
            self._refuse_shared(token, config)
        except InputError as error:
            log.error("the API is closed: %s", error)
            raise ApiError(503, "the API's token file cannot be used; the server's log says why") from None

    def _read(self) -> str:
        try:
            token = read_token(self._path)
        except InputError as error:
            raise InputError(error.file, error.place, error.cause.replace("station's", "API's")) from None
        if is_weak(token):
            raise InputError(self._path, "", f"must hold at least {MIN_TOKEN_CHARACTERS} random characters")
        return token

    def _refuse_shared(self, token: str, config: Config) -> None:
        if token == self._page_password:
            raise InputError(self._path, "", "holds the page's password; give the API a token of its own")
        for station, path in _station_token_files(config).items():
            # The page may run as a user who is not allowed to read the stations' tokens.
            other = None
            with suppress(InputError):
                other = read_token(path)
            if other == token:
                raise InputError(self._path, "", f"holds the token of {station}; give the API one of its own")


def _station_token_files(config: Config) -> dict[str, Path]:
    if isinstance(config, StationConfig):
        return {config.id: config.uplink.token_file} if config.uplink else {}
    return config.stations
