"""What the post demands of a document. Its text is kept as sent, since a board's JSON is not Python's."""

import json
import re
from typing import Any

from agent.post.checks import is_tame
from agent.store.documents import DOCUMENT_VERSION
from agent.times import EARLIEST_S, LATEST_S
from agent.uplink.cbor import WireError
from agent.uplink.wire import MAX_DOCUMENT_BYTES

MAX_DEPTH = 12
# The kinds, and the fields of each that readers take for granted.
_FIELDS: dict[str, dict[str, type]] = {
    "alarm": {"key": str, "raised": bool, "text": str, "change": int},
    "event": {"text": str},
    "calibration": {"channels": dict, "plateaus": list},
    "transfer": {},
    "decision": {"action": str, "reason": str, "made_at": str},
    "swap": {"channels": list},
}
_SURROGATE = re.compile("[\ud800-\udfff]")


def checked_document(text: str) -> tuple[str, int]:
    """(kind, time_s)."""
    if len(text.encode()) > MAX_DOCUMENT_BYTES:
        raise WireError(f"the document is larger than {MAX_DOCUMENT_BYTES} bytes")
    try:
        whole = json.loads(text, object_pairs_hook=_without_twins)
    except (ValueError, RecursionError):
        raise WireError("the document is not JSON") from None
    if type(whole) is not dict or not is_tame(whole, MAX_DEPTH, _is_unicode):
        raise WireError("the document is not an object of bounded numbers, Unicode text and shallow lists")
    version, kind, time_s, body = (whole.get(key) for key in ("version", "kind", "time_s", "body"))
    if type(version) is not int or version != DOCUMENT_VERSION:
        raise WireError("the document's version is not known here; upgrade the post")
    if type(kind) is not str or kind not in _FIELDS:
        raise WireError("the document's kind is not known here; upgrade the post")
    if type(time_s) is not int or not EARLIEST_S <= time_s <= LATEST_S:
        raise WireError("the document's time is out of range")
    if type(body) is not dict:
        raise WireError("the document's body is not an object")
    for key, expected in _FIELDS[kind].items():
        if type(body.get(key)) is not expected:
            raise WireError(f"the {kind}'s {key} is missing or of the wrong type")
    if kind == "decision" and body["made_at"] != "station":
        raise WireError("a station may send only decisions of its own")
    return kind, time_s


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of a repeated key Python reads the last and SQLite the first, which would be unchecked."""
    found = dict(pairs)
    if len(found) != len(pairs):
        raise WireError("the document repeats a key")
    return found


def _is_unicode(text: str) -> bool:
    return not _SURROGATE.search(text)
