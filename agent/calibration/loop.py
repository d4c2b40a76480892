"""Feeds calibration results back: into the budget from now on, into alarms, and into past records."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from agent.calibration import monitor_checks
from agent.calibration.history import SPAN, ZERO, Deviation, Result, doubt, results
from agent.calibration.own_figures import YEAR_S, deviations, own_figures
from agent.calibration.revision import Excess, code_for, marked, revise
from agent.core.basis import Basis
from agent.metrology.particulates import CHECKS
from agent.station.basis import build_basis
from agent.station.channel_config import ChannelConfig
from agent.station.config import StationConfig
from agent.store.alarms import clear_alarm, log_event, raise_alarm
from agent.store.database import Store
from agent.store.documents import Document
from agent.times import HOUR_S, format_time

Runs = dict[str, list[list[Deviation]]]
_CHECK_TESTS = ("check", "adjustment")


def current_basis(store: Store | None, station: StationConfig, channel: ChannelConfig, now_s: int) -> Basis:
    """The channel's basis with the results stored up to `now_s` (UTC)."""
    if store and channel.monitor:
        # A check may be stored a moment after the tick that notices it.
        history = results(store, station.id, to_s=now_s + HOUR_S)
        latest = [each for check in CHECKS for each in monitor_checks.outcomes(history, channel, check)[-1:]]
        return reduce(
            monitor_checks.marked, [each for each in latest if not each.passed], build_basis(station, channel)
        )
    if store is None or channel.gas is None:
        return build_basis(station, channel)
    history = results(store, station.id, to_s=now_s)
    basis = build_basis(station, channel, own=own_figures(history, station, channel, channel.gas, now_s))
    excesses = _left_failing(_runs(history, station, channel))
    return marked(basis, channel, excesses) if excesses else basis


def record_result(store: Store, station: StationConfig, document: dict[str, Any]) -> Document:
    """Judges and stores a run, and acts on it. Call it inside a transaction."""
    from agent.calibration.evaluation import evaluate  # A daemon that never calibrates stays smaller.

    body: dict[str, Any] = document | {"evaluation": evaluate(document)}
    stored = store.documents.add(station.id, "calibration", body["end_s"], body)
    if body.get("trigger") == "front panel":
        return stored
    _set_run_alarms(store, stored)
    history = results(store, station.id, to_s=stored.time_s)
    if body["test"] in CHECKS:
        for name in body["channels"]:
            _act_on_monitor_check(store, stored, station.channels[name], history)
    for channel in station.channels.values():
        runs = _runs(history, station, channel) if channel.gas else {}
        if any(each and each[-1][0].result.digest == stored.digest for each in runs.values()):
            _act_on_check(store, stored, channel, runs)
    return stored


def _runs(history: list[Result], station: StationConfig, channel: ChannelConfig) -> Runs:
    return {part: deviations(history, station, channel, part) for part in (ZERO, SPAN)}


def _left_failing(runs: Runs) -> list[Excess]:
    """Zero and span are followed apart: a good zero says nothing of a bad span."""
    return [
        Excess(part, each.left, each)
        for part, of_part in runs.items()
        for each in (of_part[-1] if of_part else ())
        if each.left_fails and each.left is not None
    ]


def _set_run_alarms(store: Store, stored: Document) -> None:
    body, name = stored.body, stored.body["sequence"]
    cause = doubt(body, body["evaluation"])
    if cause:
        text = f"{name} cannot be relied on: {cause} (run {stored.digest})"
        raise_alarm(store, stored.station, f"run:{name}", stored.time_s, text)
        return
    clear_alarm(store, stored.station, f"run:{name}", stored.time_s)
    if body["test"] in _CHECK_TESTS:
        return
    if body["evaluation"]["passed"]:
        clear_alarm(store, stored.station, f"test:{name}", stored.time_s)
    else:
        text = f"{name} did not pass (run {stored.digest})"
        raise_alarm(store, stored.station, f"test:{name}", stored.time_s, text)


def _act_on_check(store: Store, stored: Document, channel: ChannelConfig, runs: Runs) -> None:
    found = [
        Excess(part, each.found, each)
        for part, of_part in runs.items()
        for each in (of_part[-1] if of_part else ())
        if each.found_fails and each.found is not None and each.result.digest == stored.digest
    ]
    left = _left_failing(runs)
    alarm = (store, stored.station, f"check:{channel.name}", stored.time_s)
    if found or left:
        raise_alarm(*alarm, f"{channel.name} failed its check: {_describe(found or left, channel)}")
    if found:
        # Each deviation reaches back to its own last good check. The latest stretch goes first.
        since = [(_last_good_s(runs[each.part][:-1], stored.time_s), each) for each in found]
        for after_s in sorted({since_s for since_s, _ in since}, reverse=True):
            reaching = [each for since_s, each in since if since_s <= after_s]
            mark = partial(marked, channel=channel, excesses=reaching)
            _revise(store, stored, channel, mark, after_s, code_for(reaching), _describe(reaching, channel))
    if not left:
        clear_alarm(*alarm, f"left within its limits by run {stored.digest}")


def _act_on_monitor_check(
    store: Store, stored: Document, channel: ChannelConfig, history: list[Result]
) -> None:
    store.set_meta(monitor_checks.NEWEST_KEY, stored.digest)
    *earlier, latest = monitor_checks.outcomes(history, channel, stored.body["test"])
    if not latest.passed:
        after_s = max([stored.time_s - YEAR_S, *(each.result.time_s for each in earlier if each.passed)])
        mark = partial(monitor_checks.marked, failed=latest)
        _revise(store, stored, channel, mark, after_s, latest.code, latest.describe())


def _last_good_s(earlier: list[list[Deviation]], time_s: int) -> int:
    good = (run for run in earlier if run[0].adjusted or not any(each.left_fails for each in run))
    return max([time_s - YEAR_S, *(run[0].result.time_s for run in good)])


def _revise(
    store: Store,
    stored: Document,
    channel: ChannelConfig,
    mark: Callable[[Basis], Basis],
    after_s: int,
    code: str,
    cause: str,
) -> None:
    count = revise(store, stored.station, channel, mark, after_s, stored.time_s)
    if not count:
        return
    text = (
        f"{count} records of {channel.name} since {format_time(after_s)} revised to code {code}: "
        f"{cause} (run {stored.digest})"
    )
    revised = {
        "channel": channel.name,
        "after_s": after_s,
        "code": code,
        "count": count,
        "run": stored.digest,
    }
    log_event(store, stored.station, stored.time_s, text, stored.body.get("operator", ""), revised=revised)


def _describe(excesses: list[Excess], channel: ChannelConfig) -> str:
    return "; ".join(each.describe(channel) for each in excesses)
