"""The keys of a station file that only a board uses. The PC's daemon ignores them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.protocols.on_board import read_pin
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.config.chips import Chip


@dataclass(frozen=True)
class BoardConfig:
    """`uarts` gives {uart, tx, rx, de} by instrument."""

    uarts: dict[str, dict[str, int | None]]
    post_address: str | None
    wifi_ssid: str | None
    wifi_password_file: Path | None
    journal_bytes: int
    chip: Chip | None = None
    flash_kib: int | None = None  # These two replace the chip's usual figures.
    heap_kib: int | None = None
    # What the file states is not replaced by a default of the chip's.
    states_journal_kb: bool = False
    states_linear_volts: frozenset[str] = frozenset()  # The instruments that do.
    ds3231_bus: tuple[int, int, int] | None = None  # The I2C bus's number, SCL and SDA.


def read_board(table: Table, instruments: dict[str, Table]) -> BoardConfig:
    ssid = table.text("wifi_ssid", None)
    return BoardConfig(
        uarts={
            name: _read_uart(each.table("board")) for name, each in instruments.items() if each.has("board")
        },
        post_address=table.text("post_address", None),
        wifi_ssid=ssid,
        wifi_password_file=table.path("wifi_password_file") if ssid else None,
        journal_bytes=1000 * table.integer("journal_kb", 1300, low=64, high=16000),
        chip=_read_chip(table),
        flash_kib=table.integer("flash_kib", None, low=1),
        heap_kib=table.integer("heap_kib", None, low=1),
        states_journal_kb=table.has("journal_kb"),
        states_linear_volts=frozenset(
            name for name, each in instruments.items() if "linear_volts" in each.data
        ),
        ds3231_bus=_read_bus(table.table("ds3231")) if table.has("ds3231") else None,
    )


def _read_chip(table: Table) -> Chip | None:
    if table.has("chip"):
        from agent.config.chips import CHIPS  # Only here, so that a PC's daemon does not hold them.

        if table.text("chip").lower().startswith("stm32"):
            raise table.error("chip", f"STM32 is not supported; choose from {', '.join(CHIPS)}")
        return CHIPS[table.text("chip", choices=CHIPS)]
    for key in filter(table.has, ("flash_kib", "heap_kib")):
        raise table.error(key, "has no effect without `chip`")
    return None


def _read_bus(table: Table) -> tuple[int, int, int]:
    return table.integer("i2c", 0, low=0, high=1), read_pin(table, "scl"), read_pin(table, "sda")


def _read_uart(table: Table) -> dict[str, int | None]:
    return {
        "uart": table.integer("uart", low=0, high=2),
        "tx": read_pin(table, "tx"),
        "rx": read_pin(table, "rx"),
        "de": read_pin(table, "de") if table.has("de") else None,
    }
