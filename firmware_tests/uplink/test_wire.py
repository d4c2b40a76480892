import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.core.record import Record
from agent.uplink import wire
from agent.uplink.cbor import WireError, decode
from firmware_tests.uplink.network import Network, batch, record

PLAIN = st.recursive(
    st.none() | st.integers(-(2**64), 2**64 - 1) | st.text("aé€") | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text("ab"), inner),
    max_leaves=6,
)


@given(PLAIN)
def test_plain_data_decodes_and_no_part_of_it_does(value):
    data = cbor2.dumps(value)
    assert decode(data, 10**6) == value
    for damaged in (data[:-1], data[: len(data) // 2], data + b"\0"):
        with pytest.raises(WireError):
            decode(damaged, 10**6)


@pytest.mark.parametrize(
    "data, cause",
    [
        (cbor2.dumps(1.5), "only integers"),
        (cbor2.dumps(True), "only integers"),
        (cbor2.dumps(2**70), "only integers"),
        (b"\x9f\xff", "only integers"),
        (b"\x81" * 500 + b"\0", "nested"),
        (b"\x9b" + b"\xff" * 8, "cut short"),
        (b"\x5b" + b"\xff" * 8, "cut short"),
        (b"\x61\xff", "not CBOR"),
        (b"\xa1\x01\x01", "keys"),
        (bytes(1001), "larger"),
    ],
)
def test_the_rest_of_cbor_is_refused(data, cause):
    with pytest.raises(WireError, match=cause):
        decode(data, 1000)


def test_version_1_rows_are_as_documented(tmp_path):
    basis = Network(tmp_path).basis()
    records = [
        Record(basis, 900, 166, "A", 89, 90, (34, -1), 7),
        Record(basis, 900, None, "N", 0, 90, None, 8),
        Record(basis, 900, 0, "Z", 0, 90, None, 9),
        Record(basis, 900, None, "N", 0, 90, None, 10, 0, True),
    ]
    rows = [
        [0, 900, 7, "A", 89, 90, 166, 34, -1],
        [0, 900, 8, "N", 0, 90],
        [0, 900, 9, "Z", 0, 90, 0],
        [0, 900, 10, "N", 0, 90, None, None, None, 0, 1],
    ]
    assert wire.pack_records(records) == ([basis.digest], rows)
    for row, original in zip(rows, records):
        unpacked = wire.unpack_record(row, basis)
        assert all(getattr(unpacked, name) == getattr(original, name) for name in Record.__slots__)


@pytest.mark.parametrize("channels", [10, 500])
def test_a_backlog_takes_at_most_48_bytes_a_record(tmp_path, channels):
    settings = Network(tmp_path)
    bases = [settings.basis(channel=f"C{number}") for number in range(channels)]
    records = [record(bases[number % channels], number // channels, 12345) for number in range(500)]
    for one in records:
        one.seq = 10**7
    sent = batch(records, with_bases=False)
    assert len(wire.encode_batch(sent)) <= 48 * 500
    assert wire.decode_batch(wire.encode_batch(sent)) == sent


def test_causes_reach_a_log_short_and_without_control_characters():
    answer = {"v": 1, "nonce": bytes(8), "time": 1, "stored": 0, "refused": [[0, "a\n\x1b" + "b" * 999]]}
    assert wire.decode_answer(cbor2.dumps(answer)).refused == {0: "a??" + "b" * 157}
