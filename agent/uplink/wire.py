"""The messages between station and post, whatever carries them: see docs/reference/wire-format.md.

Unknown keys of a message are ignored. That loses nothing, because an answer counts what it stored.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from agent.board.cbor import dumps
from agent.core import codes
from agent.core.basis import Basis
from agent.core.record import Record
from agent.names import STATION_ID
from agent.store.bases import DIGEST_BYTES
from agent.store.holdings import MODULUS, STORE_ID_BYTES
from agent.times import DAY_S, EARLIEST_S, LATEST_S
from agent.uplink.cbor import WireError, decode, decode_short

VERSION = 1
MEDIA_TYPE = "application/cbor"
BATCH_PATH = "/v1/stations/{station}/batches"
NONCE_BYTES = 8
MAX_BATCH_BYTES = 512 * 1024
MAX_ANSWER_BYTES = 256 * 1024
MAX_RECORDS = 1000
MAX_DAYS = 366
MAX_BASIS_BYTES = 64 * 1024
MAX_DOCUMENT_BYTES = 500 * 1024
MAX_CAUSE_CHARACTERS = 160

_INT64_MAX = 2**63 - 1
_MAX_COUNT = 2**31 - 1
_REQUIRED_FIELDS = 6
# steps, U's digits, U's exponent, revision, replayed, companion, measured steps, shelter.
_OPTIONAL_DEFAULTS = [None, None, None, 0, 0, None, None, None]
_ALL_FIELDS = _REQUIRED_FIELDS + len(_OPTIONAL_DEFAULTS)


@dataclass(frozen=True)
class Question:
    """Whether the post's checksums of these days add up to `total`. `alarms` are the raised ones' digests."""

    first_day: int
    n_days: int
    total: int
    alarms: list[str]


@dataclass(frozen=True)
class Batch:
    """`rows` are packed records, checked one by one later so that a bad one spoils no other."""

    station: str
    nonce: bytes
    clock_s: int
    backlog: int
    digests: list[str]
    rows: list[Any]
    basis_texts: dict[str, str] = field(default_factory=dict)
    documents: list[str] = field(default_factory=list)
    store_id: str | None = None
    question: Question | None = None


@dataclass(frozen=True)
class Answer:
    """The post holds every record of the batch, except those `refused` and those whose basis it needs."""

    nonce: bytes
    time_s: int
    stored: int
    need: list[str] = field(default_factory=list)
    refused: dict[int, str] = field(default_factory=dict)
    documents_stored: int | None = None  # None if there were none, or if the post is too old to see them.
    documents_refused: dict[int, str] = field(default_factory=dict)
    checksums: list[int] = field(default_factory=list)  # Of a question's days, if their total differs.
    wants_comparison: bool = False
    is_new_store: bool = False


def pack_records(records: Sequence[Record]) -> tuple[list[str], list[Any]]:
    """(the table of digests, the rows that point into it)."""
    places: dict[str, int] = {}
    rows = []
    for record in records:
        optional = [record.steps, *(record.expanded or (None, None)), record.revision, int(record.replayed)]
        optional += record.companion, record.measured_steps, record.shelter
        while optional and optional[-1] == _OPTIONAL_DEFAULTS[len(optional) - 1]:
            optional.pop()
        place = places.setdefault(record.basis.digest, len(places))
        rows.append([place, record.end_s, record.seq, record.code, record.n, record.n_expected, *optional])
    return list(places), rows


def digest_of_row(row: Any, digests: list[str]) -> str:
    if type(row) is not list or len(row) < _REQUIRED_FIELDS:
        raise WireError(f"a record is an array of at least {_REQUIRED_FIELDS} fields")
    return digests[_integer(row[0], "basis", 0, len(digests) - 1)]


def unpack_record(row: list[Any], basis: Basis) -> Record:
    """`basis` is the one that `digest_of_row` named."""
    if len(row) > _ALL_FIELDS:
        # Storing the rest would acknowledge, and so lose, what the further fields say.
        raise WireError("the record has fields that this post does not know; upgrade the post")
    padded = row + _OPTIONAL_DEFAULTS[len(row) - _REQUIRED_FIELDS :]
    _, end_s, seq, code, n, n_expected, steps, u_digits, u_exponent, revision, replayed, *more = padded
    if type(code) is not str or code not in codes.MEANINGS:
        raise WireError("unknown quality code")
    expanded = None
    if u_digits is not None or u_exponent is not None:
        expanded = _integer(u_digits, "u_digits", 0, 99), _integer(u_exponent, "u_exponent", -200, 200)
    companion, measured_steps, shelter = (
        None if each is None else _integer(each, name, -_INT64_MAX)
        for name, each in zip(("companion", "measured_steps", "shelter"), more)
    )
    record = Record(
        basis,
        _integer(end_s, "end", EARLIEST_S + 1, LATEST_S),
        None if steps is None else _integer(steps, "steps", -_INT64_MAX),
        code,
        _integer(n, "n", 0, _integer(n_expected, "n_expected", 0, _MAX_COUNT)),
        n_expected,
        expanded,
        _integer(seq, "seq"),
        _integer(revision, "revision", 0, _MAX_COUNT),
        bool(_integer(replayed, "replayed", 0, 1)),
        companion,
    )
    record.measured_steps = measured_steps
    record.shelter = shelter
    return record


def encode_batch(batch: Batch) -> bytes:
    message = {
        "v": VERSION,
        "station": batch.station,
        "nonce": batch.nonce,
        "clock": batch.clock_s,
        "backlog": batch.backlog,
        "digests": [bytes.fromhex(digest) for digest in batch.digests],
        "records": batch.rows,
    }
    if batch.basis_texts:
        message["bases"] = [[bytes.fromhex(digest), text] for digest, text in batch.basis_texts.items()]
    if batch.documents:
        message["documents"] = batch.documents
    if batch.store_id:
        message["s"] = bytes.fromhex(batch.store_id)
    if question := batch.question:
        alarms = [bytes.fromhex(digest) for digest in question.alarms]
        message["held"] = [question.first_day, question.n_days, question.total, alarms]
    return dumps(message)


def decode_batch(data: bytes) -> Batch:
    message = _versioned(decode(data, MAX_BATCH_BYTES))
    station = _text(message.get("station"), "station")
    if not STATION_ID.fullmatch(station):
        raise WireError("station is not a station id")
    return Batch(
        station,
        _bytes(message.get("nonce"), "nonce", NONCE_BYTES),
        _integer(message.get("clock"), "clock", -_INT64_MAX),
        _integer(message.get("backlog"), "backlog"),
        [_digest(digest) for digest in _array(message.get("digests"), "digests")],
        _array(message.get("records"), "records"),
        {_digest(digest): _text(text, "a basis") for digest, text in _pairs(message, "bases")},
        [_text(text, "a document") for text in _array(message.get("documents", []), "documents")],
        _bytes(message["s"], "s", STORE_ID_BYTES).hex() if "s" in message else None,
        _question(message["held"]) if "held" in message else None,
    )


def _question(value: Any) -> Question:
    if type(value) is not list or len(value) < 4:
        raise WireError("held must be an array of at least 4 fields")
    return Question(
        _integer(value[0], "the first day", 0, LATEST_S // DAY_S),
        _integer(value[1], "the number of days", 1, MAX_DAYS),
        _integer(value[2], "the total", 0, MODULUS - 1),
        [_digest(digest) for digest in _array(value[3], "alarms")],
    )


def encode_answer(answer: Answer) -> bytes:
    message = {"v": VERSION, "nonce": answer.nonce, "time": answer.time_s, "stored": answer.stored}
    if answer.need:
        message["need"] = [bytes.fromhex(digest) for digest in answer.need]
    if answer.documents_stored is not None:
        message["documents"] = answer.documents_stored
    if answer.checksums:
        message["days"] = answer.checksums
    if answer.wants_comparison:
        message["compare"] = 1
    if answer.is_new_store:
        message["new"] = 1
    for key, causes in (("refused", answer.refused), ("documents_refused", answer.documents_refused)):
        if causes:
            message[key] = [[place, _safe(cause)] for place, cause in causes.items()]
    return dumps(message)


def decode_answer(data: bytes) -> Answer:
    message = _versioned(decode_short(data, MAX_ANSWER_BYTES))
    return Answer(
        _bytes(message.get("nonce"), "nonce", NONCE_BYTES),
        _integer(message.get("time"), "time", -_INT64_MAX),
        _integer(message.get("stored"), "stored", 0, MAX_RECORDS),
        [_digest(digest) for digest in _array(message.get("need", []), "need")],
        _causes(message, "refused"),
        _integer(message["documents"], "documents", 0, MAX_RECORDS) if "documents" in message else None,
        _causes(message, "documents_refused"),
        [_integer(each, "a checksum", 0, MODULUS - 1) for each in _array(message.get("days", []), "days")],
        bool(_integer(message.get("compare", 0), "compare", 0, 1)),
        bool(_integer(message.get("new", 0), "new", 0, 1)),
    )


def _causes(message: dict[str, Any], key: str) -> dict[int, str]:
    return {
        _integer(place, key, 0, MAX_RECORDS - 1): _safe(_text(cause, "a cause"))
        for place, cause in _pairs(message, key)
    }


def encode_error(cause: str) -> bytes:
    """Says why a whole batch was not taken."""
    return dumps({"v": VERSION, "error": _safe(cause)})


def decode_error(data: bytes) -> str | None:
    """The cause, or None if something other than a post wrote `data`."""
    try:
        return _safe(_text(_versioned(decode_short(data, MAX_ANSWER_BYTES)).get("error"), "error"))
    except WireError:
        return None


def _versioned(message: Any) -> dict[str, Any]:
    """The message, if it is a map in this version of the format."""
    if type(message) is not dict:
        raise WireError("the message is not a map")
    version = _integer(message.get("v"), "v")
    if version != VERSION:
        raise WireError(f"wire format {version} is not known here, only {VERSION}")
    return message


def _integer(value: Any, name: str, low: int = 0, high: int = _INT64_MAX) -> int:
    if type(value) is not int or not low <= value <= high:
        raise WireError(f"{name} must be an integer from {low} to {high}")
    return value


def _text(value: Any, name: str) -> str:
    if type(value) is not str:
        raise WireError(f"{name} must be text")
    return value


def _bytes(value: Any, name: str, length: int) -> bytes:
    if type(value) is not bytes or len(value) != length:
        raise WireError(f"{name} must be {length} bytes")
    return value


def _digest(value: Any) -> str:
    return _bytes(value, "a digest", DIGEST_BYTES).hex()


def _array(value: Any, name: str) -> list[Any]:
    if type(value) is not list or len(value) > MAX_RECORDS:
        raise WireError(f"{name} must be an array of at most {MAX_RECORDS} items")
    return value


def _pairs(message: dict[str, Any], key: str) -> list[Any]:
    pairs = _array(message.get(key, []), key)
    if any(type(pair) is not list or len(pair) != 2 for pair in pairs):
        raise WireError(f"{key} must hold pairs")
    return pairs


def _safe(cause: str) -> str:
    """The other end's words go into logs and onto terminals."""
    return re.sub(r"[^ -~]", "?", cause[:MAX_CAUSE_CHARACTERS])
