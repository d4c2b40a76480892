"""Whether a person has reviewed an hour. Every format takes its review status from here."""

from agent.store.database import Store


def is_reviewed(store: Store, station: str, channel: str, start_s: int, end_s: int) -> bool:
    """Always False, because the store keeps no record of reviews: a decision on an hour is not one."""
    return False
