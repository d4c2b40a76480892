"""The API's routes, and what every request goes through."""

import io
import json
import logging
import sqlite3
import tomllib
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from itertools import islice
from typing import Any

import bottle

from agent.api import checks, network, values
from agent.api.listing import Listing
from agent.api.query import PAGING, ApiError, Query
from agent.api.scope import Config, Scope, select
from agent.api.token import ReadToken
from agent.config.station import StationConfig
from agent.errors import OperationError
from agent.export.csv_writer import write_csv
from agent.export.jsonl_writer import as_json
from agent.export.rows import Sheet
from agent.station.storage import open_store
from agent.store.database import STORE_NAME, Store
from userfiles.errors import InputError, unknown

log = logging.getLogger(__name__)

PREFIX = "/api/v1"
DOCUMENT = "/openapi.json"
_JSON = "application/json"
_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_ERROR_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 405: {"Allow": "GET, HEAD"}}


@dataclass(frozen=True)
class Route:
    """`parameters` are those beside PAGING."""

    listing: Callable[[Scope], Listing]
    parameters: tuple[str, ...]


ROUTES = {
    "/stations": Route(network.stations, ("station",)),
    "/channels": Route(network.channels, ("station", "channel")),
    "/records": Route(values.records, ("station", "channel", "from", "to")),
    "/means": Route(values.means, ("station", "channel", "from", "to", "period", "utc_offset")),
    "/checks": Route(checks.checks, ("station", "channel", "from", "to")),
    "/alarms": Route(network.alarms, ("station",)),
}


class Api:
    """Without a token it is off. `config` is asked at each request."""

    def __init__(self, config: Callable[[], Config], token: ReadToken | None) -> None:
        self._config = config
        self._token = token

    def mount(self, app: Any) -> None:
        """Call it before adding a route that matches every path."""
        # Bottle turns to ANY only when no route at all has the request's method.
        app.route(["/api", "/api/", "/api/<name:path>"], ["GET", "POST", "ANY"], self._answer)

    def _answer(self, **_: str) -> Any:
        try:
            return self._respond(bottle.request)
        except ApiError as error:
            return _refusal(error)
        except (OperationError, InputError, OSError, sqlite3.Error) as error:
            log.error("the API cannot read the store: %s", error)
            return _refusal(ApiError(503, "the store cannot be read just now; the server's log says why"))
        except Exception:
            log.exception("the API failed on %a", bottle.request.path)
            return _refusal(ApiError(500, "the API failed; the server's log says why"))

    def _respond(self, request: Any) -> Any:
        if self._token is None:
            raise ApiError(404, "the API is off; start aqstation web with --api-token-file")
        if request.method not in ("GET", "HEAD"):
            raise ApiError(405, "the API only reads; use GET")
        if request.path == PREFIX + DOCUMENT:
            Query(DOCUMENT, request.query_string, ())
            text = resources.files(__package__).joinpath("openapi.toml").read_text("utf-8")
            return _response(200, _JSON, json.dumps(tomllib.loads(text)))
        config = self._config()
        self._token.admit(request.environ.get("HTTP_AUTHORIZATION", ""), config)
        routes = {PREFIX + path: route for path, route in ROUTES.items()}
        if request.path not in routes:
            raise ApiError(404, unknown("path", request.path, routes))
        route = routes[request.path]
        query = Query(request.path, request.query_string, (*route.parameters, *PAGING))
        with _open(config) as store, store.snapshot():
            return _page(request.path, query, route.listing(select(config, store, query)))


def _open(config: Config) -> Store:
    """A station that has never run reads as empty, and no store is created for it."""
    if not (config.data_dir / STORE_NAME).exists():
        return Store(config.data_dir, memory_name=uuid.uuid4().hex)
    return open_store(config) if isinstance(config, StationConfig) else Store(config.data_dir)


def _page(path: str, query: Query, listing: Listing) -> Any:
    """It is made whole before it is sent, so that a failure cannot pass for a short page."""
    is_csv = query.choice("format", ("json", "csv"), "json") == "csv"
    size = min(query.limit(), listing.max_rows)
    after = query.after()
    found = list(islice((each for each in listing.rows if each[0] > after), size + 1))
    following = f"{path}?{query.continued(found[size - 1][0])}" if len(found) > size else None
    headers = {"Link": f'<{following}>; rel="next"'} if following else {}
    rows = [row for _, row in found[:size]]
    if is_csv:
        output = io.StringIO(newline="")
        write_csv(Sheet(listing.columns, listing.terms(), rows), output)
        return _response(200, "text/csv; charset=utf-8", output.getvalue(), headers)
    data = ",\n".join(map(as_json, rows))
    return _response(200, _JSON, f'{{"data": [{data}], "next": {json.dumps(following)}}}\n', headers)


def _refusal(error: ApiError) -> Any:
    text = f"{error.parameter}: {error}" if error.parameter else str(error)
    body = json.dumps({"error": text, "parameter": error.parameter})
    return _response(error.status, _JSON, body + "\n", _ERROR_HEADERS.get(error.status))


def _response(status: int, media_type: str, text: str, headers: dict[str, str] | None = None) -> Any:
    return bottle.HTTPResponse(
        text.encode(), status, {"Content-Type": media_type, **_HEADERS, **(headers or {})}
    )
