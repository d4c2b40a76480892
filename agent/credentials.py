"""Compares secrets, and warns of tokens and certificates that can be loaded but should be replaced."""

import base64
import hashlib
import re
from datetime import UTC, datetime
from pathlib import Path

from agent.times import DAY_S, format_time
from agent.uplink.config import read_token

MIN_TOKEN_CHARACTERS = 16
MIN_DIFFERENT_CHARACTERS = 6
WARN_BEFORE_EXPIRY_S = 30 * DAY_S
_PEM_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----", re.DOTALL)
_VERSION_TAG = 0xA0
_UTC_TIME_TAG = 0x17


def secret_digest(secret: str) -> bytes:
    """What secrets are compared by: digests have one length, so the time taken tells nothing of theirs."""
    return hashlib.sha256(secret.encode()).digest()


def is_weak(token: str) -> bool:
    return len(token) < MIN_TOKEN_CHARACTERS or len(set(token)) < MIN_DIFFERENT_CHARACTERS


def token_warnings(files: dict[str, Path]) -> list[str]:
    """Takes the token files by station. Raises InputError for one that cannot be used."""
    warnings = []
    holders: dict[str, str] = {}
    for station, path in files.items():
        token = read_token(path)
        if is_weak(token):
            warnings.append(
                f"{path}: the token of {station} is weak; use at least {MIN_TOKEN_CHARACTERS} "
                "random characters"
            )
        if holders.setdefault(token, station) != station:
            warnings.append(f"{holders[token]} and {station} share a token, so each can write as the other")
    return warnings


def certificate_warnings(path: Path | None, now_s: float) -> list[str]:
    """One for each certificate of a PEM file that is not valid now, or will not be in 30 days."""
    if path is None:
        return []
    try:
        spans = [_validity(base64.b64decode(text)) for text in _PEM_CERTIFICATE.findall(path.read_bytes())]
    except OSError as error:
        return [f"{path}: cannot be read: {error.strerror}"]
    except (ValueError, IndexError):
        spans = []
    if not spans:
        return [f"{path}: holds no PEM certificate whose dates can be read"]
    warnings = []
    for number, (from_s, until_s) in enumerate(spans, 1):
        subject = f"{path}: the certificate" if len(spans) == 1 else f"{path}: certificate {number}"
        if now_s > until_s:
            warnings.append(f"{subject} expired on {format_time(until_s)}")
        elif now_s < from_s:
            warnings.append(f"{subject} is not valid before {format_time(from_s)}")
        elif until_s - now_s <= WARN_BEFORE_EXPIRY_S:
            warnings.append(f"{subject} expires on {format_time(until_s)}")
    return warnings


def _validity(der: bytes) -> tuple[int, int]:
    """notBefore and notAfter (RFC 5280, 4.1). Python's `ssl` gives them only for a peer or an authority."""
    _, certificate = _elements(der)[0]
    _, signed_part = _elements(certificate)[0]
    fields = [content for tag, content in _elements(signed_part) if tag != _VERSION_TAG]
    # The serial number, the signature's algorithm and the issuer come first.
    not_before, not_after = _elements(fields[3])
    return _seconds(*not_before), _seconds(*not_after)


def _elements(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and content of each DER element in a row."""
    elements = []
    while der:
        tag = der[0]
        length = der[1]
        start = 2
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        elements.append((tag, der[start : start + length]))
        der = der[start + length :]
    return elements


def _seconds(tag: int, content: bytes) -> int:
    text = content.decode("ascii")
    if tag == _UTC_TIME_TAG:
        # RFC 5280, 4.1.2.5.1: two-digit years run from 1950 to 2049.
        text = ("19" if text >= "50" else "20") + text
    return int(datetime.strptime(text, "%Y%m%d%H%M%SZ").replace(tzinfo=UTC).timestamp())
