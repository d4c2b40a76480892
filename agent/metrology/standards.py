"""Certified gas standards, the `[standards.NAME]` tables. Values are in nmol/mol, and µmol/mol for CO."""

from datetime import date
from typing import Any

from agent.metrology.units import POLLUTANTS, find_pollutant
from userfiles.errors import unknown
from userfiles.settings import Table

Standard = dict[str, Any]


def read_standards(tables: dict[str, Table]) -> dict[str, Standard]:
    return {name: _read_standard(name, table) for name, table in tables.items()}


def _read_standard(name: str, table: Table) -> Standard:
    stated, values = table.table("values", required=True), {}
    for key in stated.data:
        pollutant = find_pollutant(key)
        if pollutant is None:
            raise stated.error(key, unknown("pollutant", key, POLLUTANTS))
        values[pollutant.name] = stated.positive(key)
    if not values:
        raise stated.error("", "must give a concentration, such as { NO = 800 }")
    if table.has("U") == table.has("U_percent"):
        raise table.error("", "give the certificate's uncertainty once, as U or as U_percent")
    expanded_percent = table.positive("U_percent", None, high=100) or 100 * table.positive("U") / min(
        values.values()
    )
    return {
        "name": name,
        "values": values,
        "U_percent": expanded_percent,
        "certificate": table.text("certificate", ""),
        "expires": _read_expiry(table),
    }


def _read_expiry(table: Table) -> str | None:
    if not table.has("expires"):
        return None
    try:
        return date.fromisoformat(str(table.data["expires"])).isoformat()
    except ValueError:
        raise table.error("expires", "must be a date such as 2027-03-31") from None
