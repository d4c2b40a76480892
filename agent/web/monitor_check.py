"""Logs a particulate monitor's check from the page, as `verify` does."""

from agent.calibration.evaluation import evaluate
from agent.config.station import StationConfig
from agent.station.verifying import MonitorCheck, checks_of, log_check
from agent.web import entries
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit


def offered_checks(station: StationConfig) -> dict[str, tuple[str, str]]:
    """(channel, check) by the name that the form gives it."""
    return {
        f"{name} {check}": (name, check)
        for name, channel in station.channels.items()
        for check in checks_of(channel)
    }


def verify(visit: Visit) -> str:
    station = entries.own_station(visit)
    operator = visit.operator()
    chosen = offered_checks(station).get(visit.field("check"))
    if chosen is None:
        raise Refusal(404, NOT_FOUND)
    check = MonitorCheck(
        channel=station.channels[chosen[0]],
        check=chosen[1],
        expected=entries.number(visit, "expected", "Expected"),
        measured=entries.number(visit, "measured", "Measured"),
        operator=operator,
        note=entries.text(visit, "note"),
        standard=entries.text(visit, "standard"),
    )
    if not check.is_plausible():
        raise Refusal(400, "The two figures are too far apart. Check their units.")
    # A slip of the thumb would otherwise revise months of values.
    if not visit.field("confirmed") and not evaluate(check.document(visit.now_s))["passed"]:
        raise Refusal(
            409, "This check fails, and is not logged yet. Read the figures again, then tick the box."
        )
    document = log_check(visit.store, station, check, lambda: visit.now_s)
    return visit.link("/run", id=document.digest)
