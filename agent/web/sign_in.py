"""The form to sign in, and the cookie that holds a session."""

from urllib.parse import quote

import bottle

from agent.pages.language import Language
from agent.pages.render import render
from agent.web.access import Gate, Refusal, local_address

BASIC_CHALLENGE = 'Basic realm="aqstation", charset="UTF-8"'


def session_cookie() -> str:
    return str(bottle.request.get_cookie(_cookie_name(), ""))


def view_address() -> str:
    """The address that was asked for, without the choice of language, which a cookie keeps."""
    request = bottle.request
    query = "&".join(part for part in request.query_string.split("&") if not part.startswith("lang="))
    address = f"{quote(request.path)}?{query}" if query else quote(request.path)
    return quote(address, safe="/?&=%+:,", encoding="latin-1")


def sign_in_page(gate: Gate, fields: dict[str, list[str]], language: Language) -> str:
    request = bottle.request
    response = bottle.response
    token, name, password, back = (fields.get(key, [""])[0] for key in ("token", "name", "password", "back"))
    if request.method != "POST":
        return _form(gate, language, back)
    try:
        gate.admit_action(request.environ, token, gate.sign_in_token)
        cookie = gate.sign_in(request.environ.get("REMOTE_ADDR", ""), name.strip(), password)
    except Refusal as refusal:
        response.status = refusal.status
        return _form(gate, language, back, name, language.say(str(refusal)))
    gate.sign_out(session_cookie())
    # Lax, so that a link in a mail opens signed in. Forms are guarded by their token.
    is_https = request.environ.get("wsgi.url_scheme") == "https"
    response.set_cookie(_cookie_name(), cookie, path="/", httponly=True, samesite="lax", secure=is_https)
    response.status = 303
    response.set_header("Location", local_address(back))
    return ""


def ask_to_sign_in(gate: Gate, language: Language) -> str:
    """A browser gets the form. A script is asked for the single password, where there is one."""
    request = bottle.request
    response = bottle.response
    response.status = 401
    is_browser = "text/html" in request.environ.get("HTTP_ACCEPT", "") or session_cookie()
    if gate.has_password and not is_browser:
        response.set_header("WWW-Authenticate", BASIC_CHALLENGE)
    if request.method == "POST":
        return _form(gate, language, "/", refusal=language.say("Nothing was done: you are not signed in."))
    return _form(gate, language, view_address())


def sign_out(gate: Gate) -> str:
    """Returns the page to show next."""
    gate.sign_out(session_cookie())
    bottle.response.delete_cookie(_cookie_name(), path="/")
    return "/sign-in"


def _form(gate: Gate, language: Language, back: str, name: str = "", refusal: str = "") -> str:
    values = {"token": gate.sign_in_token, "back": local_address(back), "name": name, "refusal": refusal}
    return render(__package__, "sign_in.html", language, **values)


def _cookie_name() -> str:
    """A browser sends a host's cookies to all its ports, and a station's page may run beside a post's."""
    return f"session-{bottle.request.environ.get('SERVER_PORT', '')}"
