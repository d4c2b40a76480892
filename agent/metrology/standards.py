"""Certified standards, the `[standards.NAME]` tables. Values are in nmol/mol, and µmol/mol for CO."""

from __future__ import annotations

from datetime import UTC, date, datetime
from typing import TYPE_CHECKING

from agent.phrases import Day
from agent.wordings import station as words
from userfiles.settings import Table

if TYPE_CHECKING:
    from agent.core.plan_types import Standard

# LCSQA guide to the calibration chain, table 1. A NOx analyser is spanned with NO.
USUAL_SPAN_GAS = {"NO": 800, "NO2": 800, "NOx": 800, "SO2": 200, "O3": 100, "CO": 15}
# A value further than this factor from the usual one is nmol/mol taken for µmol/mol, or the reverse.
PLAUSIBLE_FACTOR = 50
EXPIRY_NOTICE_DAYS = 30


def read_standard(name: str, table: Table) -> Standard:
    listed = table.table("values", required=True)
    values = {
        gas: listed.number(
            gas, low=0 if gas == "NO2" else usual / PLAUSIBLE_FACTOR, high=usual * PLAUSIBLE_FACTOR
        )
        for gas, usual in USUAL_SPAN_GAS.items()
        if listed.has(gas)
    }
    listed.finish()
    if not any(values.values()):
        raise table.error("values", "needs a concentration, such as { NO = 800 }")
    return {
        "name": name,
        "values": values,
        "U_percent": _read_expanded_percent(table, list(values.values())),
        "certificate": table.text("certificate", ""),
        "expires": _read_expiry(table),
    }


def expiry_warning(standard: Standard, time_s: float) -> str:
    """What to say of a standard that has expired or soon will, else "". `expires` is its last UTC day."""
    name = standard["name"]
    expires = standard["expires"]
    if expires is None:
        return ""
    days_left = (date.fromisoformat(expires) - datetime.fromtimestamp(time_s, UTC).date()).days
    if days_left > EXPIRY_NOTICE_DAYS:
        return ""
    template = words.STANDARD_EXPIRING if days_left >= 0 else words.STANDARD_EXPIRED
    last_day = datetime.fromisoformat(expires).replace(tzinfo=UTC)
    return template(name=name, day=Day(int(last_day.timestamp())))


def _read_expanded_percent(table: Table, values: list[float]) -> float:
    if table.has("U") == table.has("U_percent"):
        raise table.error("", "give the expanded uncertainty (k = 2) as either U or U_percent")
    if table.has("U_percent"):
        return table.positive("U_percent", high=100)
    if max(values) > 1.1 * min(values):
        raise table.error("U", "cannot apply to such different values: give U_percent")
    return 100 * table.positive("U", high=min(values)) / min(values)


def _read_expiry(table: Table) -> str | None:
    if not table.has("expires"):
        return None
    try:
        return date.fromisoformat(str(table.data["expires"])).isoformat()
    except ValueError:
        raise table.error(
            "expires", f"must be a date such as 2027-03-31, not {table.data['expires']}"
        ) from None
