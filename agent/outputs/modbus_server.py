"""A read-only Modbus TCP server with each channel's latest values.

docs/reference/keys.md gives the map.
"""

import asyncio
import math
import struct
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from agent.config.outputs import REGISTERS_PER_CHANNEL, ModbusOutput
from agent.core import codes
from agent.core.basis import Sample
from agent.core.exact import NANO, to_float
from agent.core.record import Record
from agent.errors import OperationError

MAP_VERSION = 1
WAIT_S = 10
_READ_FUNCTIONS = (3, 4)
_LAYOUT = struct.Struct(">ffHHIfHHHH")


def channel_registers(record: Record | None, sample: Sample | None, now_s: float) -> list[int]:
    """What is out of date or in the future reads as absent, never as the last value."""
    if record and not 0 <= now_s - record.end_s <= 1.5 * record.basis.period_s:
        record = None
    if sample and abs(now_s - sample.time_s) > 3 * sample.basis.sample_s + 2:
        sample = None
    value = record.value() if record else None
    code, live_code = (each.code if each else codes.ABSENT for each in (record, sample))
    packed = _LAYOUT.pack(
        math.nan if value is None else value,
        to_float(*record.expanded) if record and record.expanded else math.nan,
        *(ord(code), code in codes.USABLE, record.end_s if record else 0),
        sample.value_nano / NANO if sample and sample.value_nano is not None else math.nan,
        *(ord(live_code), live_code in codes.USABLE, 0, 0),
    )
    return [*struct.unpack(f">{_LAYOUT.size // 2}H", packed), 0, MAP_VERSION]


class ModbusServer:
    """`records` and `samples` are the daemon's own, by channel, and are only read here."""

    def __init__(
        self,
        settings: ModbusOutput,
        records: Mapping[str, Record],
        samples: Mapping[str, Sample],
        now_s: Callable[[], float],
    ) -> None:
        self._settings = settings
        self._records = records
        self._samples = samples
        self._now_s = now_s
        self._started: Future[None] = Future()
        self._stopped: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="modbus", daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._started.result(WAIT_S)

    def stop(self) -> None:
        self._stopped.set_result(None)
        self._thread.join(WAIT_S)

    async def _serve(self) -> None:
        address = self._settings.host, self._settings.port
        blocks = [
            SimData(first, count=REGISTERS_PER_CHANNEL, values=0, datatype=DataType.REGISTERS, readonly=True)
            for first in sorted(self._settings.first_registers.values())
        ]
        server = ModbusTcpServer(SimDevice(0, blocks, action=self._refresh), address=address)
        try:
            await server.serve_forever(background=True)
        except (RuntimeError, OSError):
            self._started.set_exception(
                OperationError("outputs.modbus: cannot listen on {}:{}".format(*address))
            )
            return
        self._started.set_result(None)
        await asyncio.wrap_future(self._stopped)
        await server.shutdown()  # type: ignore[no-untyped-call]

    async def _refresh(
        self, function: int, start: int, address: int, count: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        if function not in _READ_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        for name, first in self._settings.first_registers.items():
            if first < address + count and address < first + REGISTERS_PER_CHANNEL:
                values = channel_registers(self._records.get(name), self._samples.get(name), self._now_s())
                registers[first - start : first - start + REGISTERS_PER_CHANNEL] = values
        return None
