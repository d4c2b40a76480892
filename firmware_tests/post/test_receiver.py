import hashlib
import io
import json
import random
from dataclasses import replace

import cbor2
import pytest

from agent.export.csv_writer import write_csv
from agent.export.rows import Selection, record_sheet
from agent.post.checks import checked_basis
from agent.post.receiver import Receiver, WrongStation
from agent.store.database import Store
from agent.uplink import wire
from agent.uplink.cbor import WireError
from firmware_tests.uplink.network import STATION, Network, batch, record

ODD = [None, -1, 0, 1, 7, 2**63 - 1, 2**63, -(2**64), "", "A", "\n", [], [[]], {}, {"a": 1}]


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "post-data") as opened:
        opened.connection.execute("PRAGMA synchronous = OFF")
        yield opened


def send(store, sent):
    return wire.decode_answer(Receiver(store).handle(STATION, wire.encode_batch(sent)))


def digest_of(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def mutated(value, chooser, choices):
    """A copy with one part, at any depth, replaced."""
    if not isinstance(value, list | dict) or not value or chooser.random() < 0.1:
        return chooser.choice(choices)
    copy = value.copy()
    key = chooser.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy[key] = mutated(value[key], chooser, choices)
    return copy


def exported(store):
    output = io.StringIO()
    count = write_csv(record_sheet(store, Selection(store.channels.listed()), True), output)
    assert not {"NaN", "Infinity"} & set(output.getvalue().replace("\n", ",").split(","))
    return count


def test_a_station_writes_only_its_own_data(network, store):
    with pytest.raises(WrongStation):
        send(store, batch([record(network.basis())], station="FR00001"))
    assert network.stored() == []


@pytest.mark.parametrize(
    "place, value, cause",
    [
        (0, 1, "basis"),
        (0, -1, "basis"),
        (1, 901, "end of a period"),
        (1, 9 * 10**12, "end"),
        (3, "=", "code"),
        (4, 91, "n must"),
        (6, None, "must have a value"),
        (6, 2**63, "steps"),
        (7, 99, "U does not follow"),
        (8, None, "u_exponent"),
    ],
)
def test_a_bad_record_is_refused_alone(network, store, place, value, cause):
    sent = batch([record(network.basis(), quarter) for quarter in range(3)])
    sent.rows[1][place] = value
    answer = send(store, sent)
    assert (answer.stored, list(answer.refused), len(network.stored())) == (2, [1], 2)
    assert cause in answer.refused[1]


def test_a_newer_stations_field_is_not_dropped_silently(network, store):
    sent = batch([record(network.basis())])
    sent.rows[0] += [0, 0, None, None, None, 5]
    assert "upgrade" in send(store, sent).refused[0]


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ('"fmul":-1', '"fmul": -1', "canonical"),
        ('"fmul":-1', '"fmul":true', "fmul"),
        ('"fmul":-1', '"fmul":NaN', "bounded"),
        ('"fmul":-1', '"fmul":1e999', "bounded"),
        ('"fmul":-1', '"fmul":' + "[" * 5000, "not JSON"),
        ('"NO"', '"\\ud800"', "printable"),
        ('"version":1', '"version":2', "version"),
        ('"drift_span"', '"drift_zero"', "terms"),
    ],
    ids=range(8),
)
def test_bad_bases(network, old, new, cause):
    (text,) = batch([record(network.basis())]).basis_texts.values()
    assert checked_basis(digest_of(text), text).channel == "NO"
    with pytest.raises(WireError, match="digest"):
        checked_basis("00" * 8, text)
    with pytest.raises(WireError, match=cause):
        checked_basis(digest_of(text.replace(old, new)), text.replace(old, new))


def test_no_accepted_basis_breaks_an_export(network, store):
    chooser, basis = random.Random(1), network.basis()
    accepted = 0
    for quarter in range(1500):
        settings = mutated(basis.settings, chooser, [*ODD, 1e40, 1e149, 5e-324, 1e-160, 0.5, True])
        text = json.dumps(settings, sort_keys=True, separators=(",", ":"))
        try:
            changed = checked_basis(digest_of(text), text)
        except WireError:
            continue
        accepted += send(store, batch([record(changed, quarter, 2**63 - 1)])).stored
    assert exported(store) == accepted > 100


def test_a_damaged_batch_is_answered_or_refused_but_never_crashes(network, store):
    chooser, sent = random.Random(2), batch([record(network.basis())])
    message = cbor2.loads(wire.encode_batch(sent))
    refusals = 0
    for _ in range(1000):
        try:
            Receiver(store).handle(STATION, cbor2.dumps(mutated(message, chooser, [*ODD, b"", bytes(8)])))
        except WireError:
            refusals += 1
        send(store, replace(sent, rows=[mutated(sent.rows[0], chooser, ODD)]))
    assert 0 < refusals < 1000 and exported(store) > 1
