"""The valve interlock of PC and board: which sequences may not run at the same time."""

from agent.core.sequence import coded_channels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from agent.core.plan_types import Plan


def interfere(one: "Plan", other: "Plan") -> bool:
    """Whether two plans share a channel, a relay, a calibrator or an analyser's own valves."""
    if any(channel in coded_channels(other) for channel in coded_channels(one)):
        return True
    valve = one["valve"]
    other_valve = other["valve"]
    if not valve or not other_valve or valve["instrument"] != other_valve["instrument"]:
        return False
    relays = valve["relays"]
    other_relays = other_valve["relays"]
    if relays and other_relays:
        return any(relay in other_relays for relay in relays)
    # Without relays, a plan works the instrument itself, which has one gas path.
    return not relays and not other_relays
