"""Works a gas path through an analyser's own valves or through relays, and reads it back."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps


def work_valve(driver: "Any", relays: list[str] | None, order: "tuple[str, list[str], bool]") -> "Steps[str]":
    """Returns "" if the path is as ordered, else how it is. `relays` are all that the sequence uses."""
    gas, switched_on, should_switch = order
    if relays is None:
        found = yield from driver.read_gas()
        # An analyser that refuses every command must still count as back on sample.
        if should_switch and found != gas:
            yield from driver.set_gas(gas)
            found = yield from driver.read_gas()
        return "" if found == gas else "the analyser is on " + str(found) + ", not " + gas
    wanted = {name: name in switched_on for name in relays}
    if should_switch:
        yield from driver.set_relays(wanted)
    found = yield from driver.read_relays()
    wrong = [name for name in relays if found[name] != wanted[name]]
    return "relay " + ", ".join(wrong) + " is not as set" if wrong else ""
