"""One Modbus register, read in every type, byte order and offset."""

from functools import partial
from typing import NamedTuple

from drivers.codecs.modbus import ORDERS, REGISTER_COUNTS, decode_registers
from drivers.codecs.requests import ModbusRead, PollError
from drivers.instrument import Instrument
from drivers.links.modbus import ModbusUnit
from drivers.probe.search import opened

# Wide enough for any concentration or diagnostic in its usual unit.
_SMALLEST = 1e-4
_LARGEST = 1e6
_LOWEST = -1e3


class View(NamedTuple):
    offset: int
    address: int
    type: str
    order: str | None
    bytes: str | None
    value: str | None
    doubt: str


def view_register(link: Instrument, framing: str, unit: int, table: str, register: int) -> list[View]:
    """Each span is one read, so that no value is joined from two moments. PollError if the first fails."""
    views: list[View] = []
    modbus = ModbusUnit(framing, unit)
    spans = [(offset, count) for offset in (0, -1, 1) for count in (2, 1, 4)]
    with opened(link) as wire:
        for offset, count in spans:
            address = register + offset
            if not 0 <= address <= 0x10000 - count:
                continue
            try:
                reply = modbus.read(ModbusRead(table, address, count), partial(wire.exchange, link))
                data = reply if isinstance(reply, bytes) else f"refused: exception {reply}"
            except PollError as error:
                if not views:
                    raise
                wire.expect_stragglers(link.timeout_seconds)
                data = str(error)
            for kind in (kind for kind, size in REGISTER_COUNTS.items() if size == count):
                views += _views(offset, address, kind, data)
    return sorted(views, key=lambda view: (view.offset, view.type))


def _views(offset: int, address: int, kind: str, data: bytes | str) -> list[View]:
    if isinstance(data, str):
        return [View(offset, address, kind, None, None, None, data)]
    views = []
    for order in ORDERS if len(data) > 2 else ("ABCD", "BADC"):
        reading = decode_registers(data, kind, order)
        doubt = reading.cause.split(";")[0] or _doubt(reading.text)
        views.append(View(offset, address, kind, order, data.hex(" "), reading.text, doubt))
    return views


def _doubt(text: str | None) -> str:
    value = float(text or "nan")
    is_plausible = value == 0 or (_LOWEST <= value <= _LARGEST and abs(value) >= _SMALLEST)
    return "" if is_plausible else "implausible"
