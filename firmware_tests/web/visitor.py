"""Serves the page on loopback, and visits it without a browser."""

import html
import http.client
import re
import time
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

from agent.serving import Address
from agent.station_or_post import load_config
from agent.web.server import serve_page


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str


@contextmanager
def page_of(path, password=None, now_s=time.time, **options):
    with serve_page(path, load_config, Address("127.0.0.1", 0), password, now_s, **options) as address:
        yield address.url


def fetch(url, form=None, **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        body = None if form is None else urlencode(form, doseq=True)
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(
            "GET" if form is None else "POST", f"{parts.path or '/'}?{parts.query}", body, named
        )
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read().decode())
    finally:
        connection.close()


def token_of(url, **headers):
    return re.search(r'name="token" value="(.+?)"', fetch(url + "/logbook", **headers).text)[1]


def hidden_fields(text, action):
    """Those of the form that posts to `action`."""
    form = re.search(f'method="post" action="{action}">(.*?)</form>', text, re.S)[1]
    found = re.findall(r'type="hidden" name="(.+?)" value="(.*?)"', form)
    return {name: html.unescape(value) for name, value in found}


def sign_in(url, name, password, back="/"):
    form = hidden_fields(fetch(url + "/sign-in").text, "/sign-in")
    return fetch(url + "/sign-in", form | {"name": name, "password": password, "back": back})


def session_of(url, name, password):
    """The header to give to `fetch`."""
    return {"Cookie": sign_in(url, name, password).headers["Set-Cookie"].split(";")[0]}
