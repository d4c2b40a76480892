"""The `relays` key of an instrument."""

from userfiles.settings import Table

_MOST_RELAYS = 32


def read_relays(instrument: Table, highest: int) -> dict[str, int]:
    """Each relay's number or coil address, by name."""
    table = instrument.table("relays")
    if table.data and instrument.has("model"):
        cause = "cannot go with `model`: an analyser's own coils can adjust it. Use a relay module"
        raise instrument.error("relays", cause)
    if len(table.data) > _MOST_RELAYS:
        raise instrument.error("relays", f"holds more than {_MOST_RELAYS} relays")
    names: dict[int, str] = {}
    for name in table.data:
        number = table.integer(name, low=0, high=highest)
        if names.setdefault(number, name) != name:
            raise table.error(name, f"{number} is already the relay {names[number]!r}")
    return {name: number for number, name in names.items()}
