"""The `[uplink]` table of a station file, and the token that both ends share."""

import re
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from agent.addresses import is_loopback
from userfiles.errors import InputError
from userfiles.settings import Table
from userfiles.text import read_text

DEFAULT_TIMEOUT_S = 30.0
MAX_TOKEN_CHARACTERS = 512
_SCHEMES = ("http", "https", "mqtt", "mqtts")
_VISIBLE_ASCII = re.compile(r"[!-~]+")


@dataclass(frozen=True)
class UplinkConfig:
    url: str
    token_file: Path
    ca_file: Path | None = None
    timeout_seconds: float = DEFAULT_TIMEOUT_S
    username: str | None = None
    password_file: Path | None = None

    @property
    def is_mqtt(self) -> bool:
        return self.url.lower().startswith("mqtt")


def read_uplink(table: Table, needs_token: bool = True) -> UplinkConfig:
    """Opens neither the token nor the certificates."""
    url = table.text("url").strip()
    scheme, host = _split_url(url, table)
    allow_plain_text = table.flag("allow_plain_text", False)
    ca_file = table.path("ca_file", None)
    is_plain = scheme in ("http", "mqtt")
    if is_plain and ca_file:
        raise table.error("ca_file", f"has no effect with {scheme}://; use an {scheme}s:// url")
    if is_plain and not is_loopback(host) and not allow_plain_text:
        cause = f"{scheme}:// is plain text; use {scheme}s://, or set allow_plain_text = true"
        raise table.error("url", cause)
    timeout_seconds = table.positive("timeout_seconds", DEFAULT_TIMEOUT_S, high=600)
    config = UplinkConfig(url, table.path("token_file") if needs_token else Path(), ca_file, timeout_seconds)
    if not config.is_mqtt:
        return config
    if find_spec("paho") is None:
        raise table.error("url", "MQTT needs paho-mqtt: install aqstation with its `mqtt` extra")
    return replace(
        config, username=table.text("username", None), password_file=table.path("password_file", None)
    )


def _split_url(url: str, table: Table) -> tuple[str, str]:
    """(scheme, host). No error repeats the URL, which might hold a secret."""
    if re.search(r"[@?#]", url):
        raise table.error("url", "must hold no credentials, query or fragment; the token goes in token_file")
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        if parts.scheme in _SCHEMES and host and parts.port != 0 and _VISIBLE_ASCII.fullmatch(url):
            return parts.scheme, host
    except ValueError:
        pass
    raise table.error(
        "url", "must look like https://HOST:PORT (or http, mqtts, mqtt), in ASCII without spaces"
    )


def read_token(path: Path) -> str:
    """No error repeats any of the file's content."""
    token = read_text(path).strip()
    if not token:
        raise InputError(path, "", "is empty; it must hold the station's token")
    if len(token) > MAX_TOKEN_CHARACTERS or not _VISIBLE_ASCII.fullmatch(token):
        raise InputError(
            path, "", f"a token is one line of up to {MAX_TOKEN_CHARACTERS} ASCII characters, without spaces"
        )
    return token
