"""The `[outputs]` tables of a station file."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from agent.addresses import is_loopback, read_listen
from userfiles.errors import unknown
from userfiles.settings import Table


@dataclass(frozen=True)
class CsvDrop:
    folder: Path
    french: bool
    max_files: int


@dataclass(frozen=True)
class ModbusOutput:
    host: str
    port: int
    first_registers: dict[str, int]


@dataclass(frozen=True)
class Outputs:
    csv: CsvDrop | None = None
    modbus: ModbusOutput | None = None
    metrics_file: Path | None = None


REGISTERS_PER_CHANNEL = 16


def read_outputs(table: Table, channels: Collection[str]) -> Outputs:
    csv = table.table("csv")
    return Outputs(
        CsvDrop(csv.path("folder"), csv.flag("french", False), csv.integer("max_files", 10_000, low=1))
        if table.has("csv")
        else None,
        _read_modbus(table.table("modbus"), channels) if table.has("modbus") else None,
        table.table("metrics").path("file") if table.has("metrics") else None,
    )


def _read_modbus(table: Table, channels: Collection[str]) -> ModbusOutput:
    """Addresses are stated, not counted: a channel added later must not shift the others under a reader."""
    host, port = read_listen(table, "127.0.0.1:5502")
    if not (table.flag("allow_plain_text", False) or is_loopback(host)):
        raise table.error("listen", "Modbus has no password; set allow_plain_text = true to serve a network")
    stated = table.table("registers", required=True)
    first_registers = dict[str, int]()
    for name in stated.data:
        if name not in channels:
            raise stated.error(name, unknown("channel", name, channels))
        first = stated.integer(name, low=0, high=0x10000 - REGISTERS_PER_CHANNEL - 1)
        if any(abs(first - other) < REGISTERS_PER_CHANNEL for other in first_registers.values()):
            raise stated.error(
                name, f"overlaps another channel; each takes {REGISTERS_PER_CHANNEL} registers"
            )
        first_registers[name] = first
    if not first_registers:
        raise stated.error("", "must give each channel's first register, such as { NO = 0, NO2 = 16 }")
    return ModbusOutput(host, port, first_registers)
