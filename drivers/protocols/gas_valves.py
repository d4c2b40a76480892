"""Which of an analyser's own valves may be worked. The limits are here so that no profile can lift them."""

from typing import Any

from userfiles.settings import Table

# (zero, span) as on the wire. All other coils are denied: on a Thermo, those nearby adjust the analyser.
_TELEDYNE_COILS = ((20, 21), (20, 22), (22, 23), (23, 25))
_THERMO_COILS = ((100, 101), (101, 102))


def states_no_adjustment(instrument: Table) -> bool:
    """With DYN_ZERO or DYN_SPAN on, a Teledyne adjusts itself in a remote check. No map shows them."""
    return instrument.flag("dyn_zero_and_span_off", False)


def read_valves(instrument: Table, profile: Table, status: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The coils and the bits that read them back; None unless switching is known to be harmless."""
    is_stated = states_no_adjustment(instrument)
    tables = [owner.table("valves") for owner in (profile, instrument) if owner.has("valves")]
    pairs = [_read_pair(table) for table in tables]
    rules = [rule for rule in status if rule["means"] in ("zero", "span")]
    if not pairs or len({rule["means"] for rule in rules}) < 2:
        return None
    is_teledyne = pairs[-1] in _TELEDYNE_COILS or instrument.text("model").startswith("teledyne")
    if is_teledyne and not is_stated:
        return None
    return {"coils": dict(zip(("zero", "span"), pairs[-1])), "status": rules}


def _read_pair(valves: Table) -> tuple[int, int]:
    pair = valves.integer("zero"), valves.integer("span")
    allowed = _TELEDYNE_COILS + _THERMO_COILS
    if pair not in allowed:
        cause = f"coils {pair} may adjust the analyser; zero and span must be one of {allowed}"
        raise valves.error("zero", cause)
    return pair
