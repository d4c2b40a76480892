"""The page's routes, and what every request goes through."""

import logging
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from importlib import resources
from typing import Any
from urllib.parse import parse_qs, quote, unquote

import bottle

from agent.api.app import Api
from agent.api.token import ReadToken
from agent.config.station import StationConfig
from agent.core import codes
from agent.errors import OperationError
from agent.metrology.particulates import VOLATILE_WARNING
from agent.pages.language import ENGLISH, LANGUAGES, Language, typeset
from agent.pages.render import render
from agent.serving import LengthRequired, read_body
from agent.station.storage import open_store
from agent.store.database import STORE_NAME, Store
from agent.web import actions, calibration, channel
from agent.web.access import Gate, Refusal
from agent.web.logbook import logbook_page
from agent.web.overview import overview
from agent.web.visit import NOT_FOUND, Config, Visit
from userfiles.errors import InputError

log = logging.getLogger(__name__)

MAX_FORM_BYTES = 64 * 1024
MAX_FIELDS = 1000
_COOKIE = {"path": "/", "max_age": 366 * 86400, "httponly": True, "samesite": "strict"}
_HEADERS = {
    # Reports carry their own style, so that they can be saved as one file.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_PAGES = {
    "/": overview,
    "/channel": channel.channel_page,
    "/calibration": calibration.calibration_page,
    "/logbook": logbook_page,
}
_REPORTS = {"/run": calibration.run_report, "/control-chart": calibration.control_chart}
_ASSETS = {
    "/page.js": ("agent.web", "text/javascript"),
    "/page.css": ("agent.web", "text/css"),
    "/charts.css": ("agent.pages", "text/css"),
}


class _Site:
    def __init__(self, config: Callable[[], Config], gate: Gate, now_s: Callable[[], float]) -> None:
        self._config, self._gate, self._now_s = config, gate, now_s

    def answer(self, **_: str) -> str:
        request, response = bottle.request, bottle.response
        for name, value in _HEADERS.items():
            response.set_header(name, value)
        language = _language()
        try:
            login = self._gate.admit(request.environ)
            form = _read_form()
            if request.method == "POST":
                return self._act(_fields(request.query_string) | _fields(form), language, login)
            return self._show(_fields(request.query_string), language, login)
        except Refusal as refusal:
            response.status, text = refusal.status, language.say(str(refusal))
            if refusal.status == 401:
                response.set_header("WWW-Authenticate", 'Basic realm="aqstation", charset="UTF-8"')
        except (OperationError, InputError, OSError, sqlite3.Error) as error:
            response.status, text = 409 if request.method == "POST" else 503, language.say(str(error))
        except Exception:
            log.exception("the page failed on %a", request.path)
            response.status, text = 500, language.say("The page failed. Its log says why.")
        return render(__package__, "error.html", language, title="aqstation", text=text)

    def _show(self, fields: dict[str, list[str]], language: Language, login: str) -> str:
        path, response = bottle.request.path, bottle.response
        if path in _ASSETS:
            package, media_type = _ASSETS[path]
            response.content_type = f"{media_type}; charset=utf-8"
            return resources.files(package).joinpath(path[1:]).read_text("utf-8")
        with self._visit(fields, language) as visit, visit.store.snapshot():
            if path != "/" and not visit.station:
                raise Refusal(404, NOT_FOUND)
            if path in _REPORTS:
                return _REPORTS[path](visit)
            if path == "/channel.csv":
                name, text = channel.download(visit)
                response.content_type = "text/csv; charset=utf-8"
                response.set_header("Content-Disposition", f'attachment; filename="{name}"')
                for header, value in channel.download_headers(visit).items():
                    response.set_header(header, value)
                return text
            if path not in _PAGES:
                raise Refusal(404, NOT_FOUND)
            template, values = _PAGES[path](visit)
            query = {key: each[0] for key, each in fields.items() if key != "lang"}
            shared = {
                "visit": visit,
                "path": path,
                "in_language": lambda code: visit.link(path, **query, lang=code),
                "token": self._gate.form_token,
                "operator": unquote(bottle.request.get_cookie("operator", "")) or login,
                "codes": codes,
                "typeset": typeset,
                "volatile_warning": VOLATILE_WARNING,
            }
            return render(__package__, template, language, **shared, **values)

    def _act(self, fields: dict[str, list[str]], language: Language, login: str) -> str:
        request, response = bottle.request, bottle.response
        self._gate.admit_action(request.environ, fields.get("token", [""])[0])
        origin = f"the page, at {request.environ.get('REMOTE_ADDR')}" + (
            f", signed in as {login!r:.66}" if login else ""
        )
        with self._visit(fields, language, writes=True) as visit:
            response.set_header("Location", actions.act(visit, request.path[1:], origin))
            response.set_cookie("operator", quote(visit.field("operator").strip()), **_COOKIE)
        response.status = 303
        return ""

    @contextmanager
    def _visit(
        self, fields: dict[str, list[str]], language: Language, writes: bool = False
    ) -> Iterator[Visit]:
        """Looking at a station that has never run shows an empty store, and creates none."""
        config = self._config()
        is_stored = (config.data_dir / STORE_NAME).exists()
        if isinstance(config, StationConfig) and (is_stored or writes):
            store = open_store(config)
        else:
            store = Store(config.data_dir, memory_name="" if is_stored else uuid.uuid4().hex)
        with store:
            yield Visit(config, store, fields, language, int(self._now_s()))


def build_app(
    config: Callable[[], Config],
    password: str | None = None,
    now_s: Callable[[], float] = time.time,
    api_token: ReadToken | None = None,
) -> Any:
    """`config` is asked at each request, so the page can follow a changed file."""
    app, site = bottle.Bottle(), _Site(config, Gate(password), now_s)
    Api(config, api_token).mount(app)
    app.route(["/", "/<name:path>"], ["GET", "POST"], site.answer)
    return app


def _read_form() -> str:
    try:
        return read_body(bottle.request.environ).decode("latin-1")
    except LengthRequired:
        raise Refusal(411, HTTPStatus.LENGTH_REQUIRED.phrase) from None
    except OSError:
        raise Refusal(408, HTTPStatus.REQUEST_TIMEOUT.phrase) from None


def _fields(query: str) -> dict[str, list[str]]:
    try:
        return parse_qs(query, max_num_fields=MAX_FIELDS)
    except ValueError:
        raise Refusal(400, "The request has too many fields.") from None


def _language() -> Language:
    """The one chosen on the page, else the first of ours that the browser lists."""
    request = bottle.request
    if (chosen := request.query.get("lang")) in LANGUAGES:
        bottle.response.set_cookie("lang", chosen, **_COOKIE)
    accepted = [
        part.strip()[:2].lower() for part in request.environ.get("HTTP_ACCEPT_LANGUAGE", "").split(",")
    ]
    return next(
        (LANGUAGES[code] for code in (chosen, request.get_cookie("lang"), *accepted) if code in LANGUAGES),
        ENGLISH,
    )
