"""A gas channel's `term_classes`: the terms that a network classes otherwise than the guide's table."""

from agent.metrology.gas_budget import gas_terms
from agent.metrology.gas_settings import GasSettings
from userfiles.settings import Table

_PERIODS = ["hour", "8h", "day", "month", "year"]
# The means over which a term of each class is random.
_CLASSES = {"systematic": [], "random": _PERIODS} | {
    name: _PERIODS[place:] for place, name in enumerate(_PERIODS)
}


def read_term_classes(channel: Table, gas: GasSettings) -> dict[str, list[str]]:
    if not channel.has("term_classes"):
        return {}
    table = channel.table("term_classes")
    names = [*(term["name"] for term in gas_terms(gas)), "acquisition", "rounding"]
    return {name: _CLASSES[table.text(name, choices=_CLASSES)] for name in names if table.has(name)}
