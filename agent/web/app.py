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
from agent.web import actions, calibration, channel, decisions, monitor_check, review, sign_in, titration
from agent.web.access import Gate, Refusal, SignInNeeded
from agent.web.acknowledge import acknowledge_alarm
from agent.web.logbook import logbook_page
from agent.web.overview import overview
from agent.web.sessions import Caller
from agent.web.users import FollowedUsers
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
    "/decide": decisions.preview_page,
    "/": overview,
    "/channel": channel.channel_page,
    "/calibration": calibration.calibration_page,
    "/logbook": logbook_page,
    "/review": review.review_page,
    "/titration": titration.titration_page,
}
_REPORTS = {
    "/run": calibration.run_report,
    "/certificate": titration.certificate,
    "/control-chart": calibration.control_chart,
}
# What a POST does, at a post or a station. Each returns the address to show next, usually `visit.back()`.
# A reader reaches none. A decision starts with `visit.require_decider()`; the rest use `visit.operator()`.
_ACTIONS: dict[str, Callable[[Visit], str]] = {
    "/verify": monitor_check.verify,
    "/titration-begin": titration.begin,
    "/titration-step": titration.go_on,
    "/titration-discard": titration.discard,
    **review.ACTIONS,
    "/decide": decisions.confirm,
    "/acknowledge": acknowledge_alarm,
}
_SIGN_IN_ASSETS = ("/page.css", "/decide.css")
_ASSETS = {
    "/decide.css": ("agent.web", "text/css"),
    "/technician.css": ("agent.web", "text/css"),
    "/page.js": ("agent.web", "text/javascript"),
    "/review.css": ("agent.web", "text/css"),
    "/network.css": ("agent.web", "text/css"),
    "/page.css": ("agent.web", "text/css"),
    "/chart.js": ("agent.web", "text/javascript"),
    "/chart.css": ("agent.web", "text/css"),
    "/charts.css": ("agent.pages", "text/css"),
}


class _Site:
    def __init__(self, config: Callable[[], Config], gate: Gate, now_s: Callable[[], float]) -> None:
        self._config = config
        self._gate = gate
        self._now_s = now_s

    def answer(self, **_: str) -> str:
        request = bottle.request
        response = bottle.response
        for name, value in _HEADERS.items():
            response.set_header(name, value)
        language = _language()
        try:
            return self._route(language)
        except SignInNeeded:
            return sign_in.ask_to_sign_in(self._gate, language)
        except Refusal as refusal:
            response.status = refusal.status
            text = language.say(str(refusal))
            if refusal.status == 401:
                response.set_header("WWW-Authenticate", sign_in.BASIC_CHALLENGE)
        except (OperationError, InputError, OSError, sqlite3.Error) as error:
            response.status = 409 if request.method == "POST" else 503
            text = language.say(str(error))
        except Exception:
            log.exception("the page failed on %a", request.path)
            response.status = 500
            text = language.say("The page failed. Its log says why.")
        return render(__package__, "error.html", language, title="aqstation", text=text)

    def _route(self, language: Language) -> str:
        request = bottle.request
        gate = self._gate
        if gate.has_users and request.path == "/sign-in":
            return sign_in.sign_in_page(gate, _request_fields(), language)
        if gate.has_users and request.path in _SIGN_IN_ASSETS:
            return _asset(request.path)
        caller = gate.identify(request.environ, sign_in.session_cookie())
        respond = self._act if request.method == "POST" else self._show
        return respond(_request_fields(), language, caller)

    def _show(self, fields: dict[str, list[str]], language: Language, caller: Caller) -> str:
        path = bottle.request.path
        response = bottle.response
        if path in _ASSETS:
            return _asset(path)
        with self._visit(fields, language, caller) as visit, visit.store.snapshot():
            if path not in ("/", "/review") and not visit.station:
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
            query = {key: each for key, each in fields.items() if key != "lang"}
            shared = {
                "visit": visit,
                "path": path,
                "in_language": lambda code: visit.link(path, **query, lang=code),
                "token": caller.form_token,
                "has_users": self._gate.has_users,
                "caller": caller,
                "operator": unquote(bottle.request.get_cookie("operator", "")) or caller.login,
                "codes": codes,
                "typeset": typeset,
                "volatile_warning": VOLATILE_WARNING,
            }
            return render(__package__, template, language, **shared, **values)

    def _act(self, fields: dict[str, list[str]], language: Language, caller: Caller) -> str:
        request = bottle.request
        response = bottle.response
        self._gate.admit_action(request.environ, fields.get("token", [""])[0], caller.form_token)
        if request.path == "/sign-out" and self._gate.has_users:
            address = sign_in.sign_out(self._gate)
        elif caller.user and not caller.user.can_decide:
            raise Refusal(403, "Your role is to read, so you can change nothing.")
        else:
            with self._visit(fields, language, caller, writes=True) as visit:
                action = _ACTIONS.get(request.path)
                address = action(visit) if action else actions.act(visit, request.path[1:], visit.origin)
                if caller.user is None and visit.field("operator"):
                    response.set_cookie("operator", quote(visit.field("operator").strip()), **_COOKIE)
        response.set_header("Location", address)
        response.status = 303
        return ""

    @contextmanager
    def _visit(
        self, fields: dict[str, list[str]], language: Language, caller: Caller, writes: bool = False
    ) -> Iterator[Visit]:
        """Looking at a station that has never run shows an empty store, and creates none."""
        config = self._config()
        is_stored = (config.data_dir / STORE_NAME).exists()
        if isinstance(config, StationConfig) and (is_stored or writes):
            store = open_store(config)
        else:
            store = Store(config.data_dir, memory_name="" if is_stored else uuid.uuid4().hex)
        with store:
            yield Visit(
                config,
                store,
                fields,
                language,
                int(self._now_s()),
                caller.user,
                _origin(caller),
                sign_in.view_address(),
            )


def build_app(
    config: Callable[[], Config],
    password: str | None = None,
    now_s: Callable[[], float] = time.time,
    api_token: ReadToken | None = None,
    users: FollowedUsers | None = None,
    needs_sign_in: bool = True,
) -> Any:
    """`config` is asked at each request, so the page can follow a changed file."""
    app = bottle.Bottle()
    site = _Site(config, Gate(password, users=users, needs_sign_in=needs_sign_in), now_s)
    Api(config, api_token).mount(app)
    app.route(["/", "/<name:path>"], ["GET", "POST"], site.answer)
    return app


def _asset(path: str) -> str:
    package, media_type = _ASSETS[path]
    bottle.response.content_type = f"{media_type}; charset=utf-8"
    return resources.files(package).joinpath(path[1:]).read_text("utf-8")


def _origin(caller: Caller) -> str:
    place = f"the page, at {bottle.request.environ.get('REMOTE_ADDR')}"
    if caller.user:
        return f"{place}, as the user {caller.user.name!r}"
    return f"{place}, signed in as {caller.login!r:.66}" if caller.login else place


def _request_fields() -> dict[str, list[str]]:
    request = bottle.request
    form = _read_form()
    return _fields(request.query_string) | (_fields(form) if request.method == "POST" else {})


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
