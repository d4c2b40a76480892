"""The `[uplink]` table of a station file, and the token and plain-text rules that both ends share."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from userfiles.errors import InputError
from userfiles.settings import Table
from userfiles.text import read_text

DEFAULT_TIMEOUT_S = 30.0
MAX_TOKEN_CHARACTERS = 512
_VISIBLE_ASCII = re.compile(r"[!-~]+")


@dataclass(frozen=True)
class UplinkConfig:
    url: str
    token_file: Path
    ca_file: Path | None = None
    timeout_seconds: float = DEFAULT_TIMEOUT_S


def read_uplink(table: Table) -> UplinkConfig:
    """Opens neither the token nor the certificates."""
    url = table.text("url").strip()
    scheme, host = _split_url(url, table)
    allow_plain_text = table.flag("allow_plain_text", False)
    ca_file = table.path("ca_file", None)
    if scheme == "http" and ca_file:
        raise table.error("ca_file", "has no effect with http://; use an https:// url")
    if scheme == "http" and not is_loopback(host) and not allow_plain_text:
        raise table.error(
            "url", "http:// would expose the token; use https://, or set allow_plain_text = true"
        )
    timeout_seconds = table.positive("timeout_seconds", DEFAULT_TIMEOUT_S, high=600)
    return UplinkConfig(url, table.path("token_file"), ca_file, timeout_seconds)


def _split_url(url: str, table: Table) -> tuple[str, str]:
    """(scheme, host). No error repeats the URL, which might hold a secret."""
    if re.search(r"[@?#]", url):
        raise table.error("url", "must hold no credentials, query or fragment; the token goes in token_file")
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        if parts.scheme in ("http", "https") and host and parts.port != 0 and _VISIBLE_ASCII.fullmatch(url):
            return parts.scheme, host
    except ValueError:
        pass
    raise table.error("url", "must look like https://HOST:PORT or http://HOST:PORT, in ASCII without spaces")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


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
