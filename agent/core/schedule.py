"""When a scheduled sequence is due. Days are UTC days, so summer time changes nothing."""

DAY_S = 86400
# A start missed by more than this waits for the next day, rather than come at a rush hour.
LATEST_START_S = 900


def due_day(at_s: int | None, every_days: int, time_s: int, last_day: int | None) -> int | None:
    """The day whose run should start now, if any. `last_day` is what this returned last."""
    if at_s is None:
        return None
    day, since_s = divmod(time_s - at_s, DAY_S)
    # A last run far in the future was stamped by a wrong clock, and must not block every one until then.
    is_recent = last_day is not None and -1 <= day - last_day < every_days
    return None if since_s >= LATEST_START_S or is_recent else day
