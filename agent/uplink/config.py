"""The `[uplink]` table of a station file."""

from dataclasses import dataclass
from pathlib import Path

from userfiles.settings import Table


@dataclass(frozen=True)
class UplinkConfig:
    url: str
    token_file: Path


def read_uplink(table: Table) -> UplinkConfig:
    return UplinkConfig(table.text("url"), table.path("token_file"))
