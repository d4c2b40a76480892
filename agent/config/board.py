"""The keys of a station file that only a board uses. The PC's daemon ignores them."""

from dataclasses import dataclass
from pathlib import Path

from drivers.protocols.on_board import read_pin
from userfiles.settings import Table


@dataclass(frozen=True)
class BoardConfig:
    """`uarts` gives {uart, tx, rx, de} by instrument."""

    uarts: dict[str, dict[str, int | None]]
    post_address: str | None
    wifi_ssid: str | None
    wifi_password_file: Path | None
    journal_bytes: int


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
    )


def _read_uart(table: Table) -> dict[str, int | None]:
    return {
        "uart": table.integer("uart", low=0, high=2),
        "tx": read_pin(table, "tx"),
        "rx": read_pin(table, "rx"),
        "de": read_pin(table, "de") if table.has("de") else None,
    }
