import ast
import random
import struct
import sys
import types

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse

from agent.board import cbor
from agent.board.journal import Journal
from agent.config.basis import build_basis
from agent.config.board import read_board
from agent.core.exact import to_float
from drivers.codecs.modbus_frames import READ_FUNCTIONS, ModbusFrames
from drivers.codecs.requests import BadReply, ModbusRead, ModbusWrite
from firmware_tests.conftest import ROOT
from firmware_tests.core.portable_checks import FMUL_TABLE, START_S
from firmware_tests.stations import make_station
from userfiles.settings import Table

VALUES = st.recursive(
    st.none() | st.integers(-(2**64), 2**64 - 1) | st.text() | st.binary(max_size=300),
    lambda inner: st.lists(inner, max_size=30) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=8,
)


@given(VALUES)
def test_cbor_agrees_with_cbor2(value):
    assert cbor.dumps(value) == cbor2.dumps(value) and cbor.loads(cbor2.dumps(value)) == value


@given(st.binary(max_size=20))
def test_whatever_cbor_reads_cbor2_reads_alike(data):
    try:
        value = cbor.loads(data)
    except ValueError:
        return
    assert value == cbor2.loads(data)


@pytest.mark.parametrize("framing, framer", [("rtu", FramerRTU), ("tcp", FramerSocket)])
@given(st.integers(1, 247), st.integers(0, 65000), st.lists(st.integers(0, 65535), min_size=1, max_size=125))
def test_modbus_frames_agree_with_pymodbus(framing, framer, unit, address, registers):
    ours, theirs = ModbusFrames(framing, unit), framer(DecodePDU(is_server=True))
    requests = [
        ModbusWrite(address, True),
        *(ModbusRead(table, address, len(registers)) for table in READ_FUNCTIONS),
    ]
    for request, function in zip(requests, (5, 1, 2, 3, 4)):
        _, to, _, body = theirs.decode(ours.encode(request).data)
        message = theirs.decoder.decode(body)
        assert (to, message.function_code, message.address) == (unit, function, address)
        assert message.bits == [True] if function == 5 else message.count == len(registers)
    exchange = ours.encode(requests[3])
    reply = theirs.buildFrame(
        ReadHoldingRegistersResponse(registers=registers, dev_id=unit, transaction_id=6)
    )
    assert exchange.framer(reply) == len(reply) and not exchange.framer(reply[:-1])
    assert ours.decode(reply) == struct.pack(f">{len(registers)}H", *registers)
    with pytest.raises(BadReply):
        ours.decode(bytes([reply[0] ^ 1]) + reply[1:])


def test_a_power_cut_at_any_write_loses_no_acknowledged_entry(micropython):
    source = "from firmware_tests.board.flash_trials import *\nprint(cut_at_each_write())"
    assert int(micropython(source, "-X", "heapsize=4M").splitlines()[-1]) > 200


@pytest.mark.slow
def test_the_journal_holds_30_days_of_8_channels_in_one_and_a_half_megabytes(micropython, tmp_path):
    usual_bytes = read_board(Table({}, tmp_path), {}).journal_bytes
    source = f"from firmware_tests.board.flash_trials import *\nprint(days_held({usual_bytes}))"
    days = int(micropython(source, "-X", "heapsize=8M"))
    print(days, "days")
    assert days >= 30


def test_a_torn_or_damaged_entry_hides_no_other(tmp_path):
    journal = Journal(str(tmp_path), 100_000)
    for number in range(3):
        journal.append(["entry", number])
    whole, size = (tmp_path / "0").read_bytes(), (tmp_path / "0").stat().st_size // 3
    for at in range(size, 2 * size):
        for damaged in (
            whole[:at] + whole[2 * size :],
            whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :],
        ):
            (tmp_path / "0").write_bytes(damaged + bytes(20))
            assert [entry[1] for entry, _ in journal.waiting()] == [0, 2]


def single(value):
    return struct.unpack("f", struct.pack("f", value))[0] if type(value) is float else value


class InSinglePrecision(ast.NodeTransformer):
    """Rounds the result of every operation and call, as a board's floats would."""

    def narrowed(self, node):
        return ast.Call(ast.Name("single", ast.Load()), [self.generic_visit(node)], [])

    visit_BinOp = visit_Call = narrowed


@pytest.fixture
def narrow_core(monkeypatch):
    modules = {}
    for name in ("exact", "rounding", "budget", "direction", "basis", "record", "averaging"):
        tree = InSinglePrecision().visit(
            ast.parse((ROOT / "agent" / "core" / f"{name}.py").read_text("utf-8"))
        )
        module = modules[name] = types.ModuleType(name)
        module.single = single
        monkeypatch.setitem(sys.modules, f"agent.core.{name}", module)
        monkeypatch.setattr(sys.modules["agent.core"], name, module)
        exec(compile(ast.fix_missing_locations(tree), name, "exec"), module.__dict__)
    return types.SimpleNamespace(**modules)


def record_with(basis_class, recorder_class, settings, texts):
    basis = basis_class("x", settings)
    recorder = recorder_class([basis], START_S + 7)
    assert all(recorder.add(basis.sample(START_S + 10 * at, text)) for at, text in enumerate(texts))
    return recorder.close()[0]


def test_ties_and_time_stamps_do_not_depend_on_64_bit_floats(tmp_path, request):
    from agent.core.averaging import Recorder
    from agent.core.basis import Basis

    station = make_station(tmp_path)
    settings = build_basis(station, station.channels["NO"], replayed_unit="ug/m3").settings
    narrow, chance = request.getfixturevalue("narrow_core"), random.Random(3)
    classes = narrow.basis.Basis, narrow.averaging.Recorder
    assert narrow.exact.to_float(START_S + 10, 0) == narrow.exact.to_float(START_S + 20, 0), (
        "floats are not narrowed"
    )
    for value, fmul, *results in FMUL_TABLE:
        for rule, expected in zip(("iseo", "cegelec", "half-even"), results):
            record = record_with(*classes, settings | {"fmul": fmul, "rounding": rule}, [value] * 90)
            assert (narrow.exact.format_decimal(record.steps, fmul), record.end_s) == (
                expected,
                START_S + 900,
            )
    for _ in range(100):
        level = chance.randrange(100_000)
        texts = [f"{(level + side) / 100:.2f}" for side in (-1, 1)] * 45
        ours, wide = record_with(*classes, settings, texts), record_with(Basis, Recorder, settings, texts)
        assert ours.steps == wide.steps == (level + 5) // 10
        assert to_float(*ours.expanded) == pytest.approx(
            to_float(*wide.expanded), abs=1.01 * 10 ** wide.expanded[1]
        )
