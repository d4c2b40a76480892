"""Feeds calibration results back: into the budget from now on, into alarms, and into past records."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from agent.calibration import monitor_checks
from agent.calibration.history import SPAN, ZERO, Deviation, Result, doubt, results
from agent.calibration.own_figures import YEAR_S, deviations, own_figures
from agent.calibration.revision import Excess, Stretch, code_for, marked, rejudge, revise
from agent.config.basis import build_basis
from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.core.basis import Basis
from agent.errors import OperationError
from agent.metrology.particulates import CHECKS
from agent.store.alarms import clear_alarm, log_event, raise_alarm
from agent.store.database import Store
from agent.store.documents import Document
from agent.times import LATEST_S, format_time

Runs = dict[str, list[list[Deviation]]]
_CHECK_TESTS = ("check", "adjustment")


def current_basis(store: Store | None, station: StationConfig, channel: ChannelConfig, now_s: int) -> Basis:
    """The channel's basis with the results stored up to `now_s` (UTC)."""
    if store and channel.monitor:
        standing = [each for each in doubted(store, station, channel) if each.until_s == LATEST_S]
        return reduce(lambda basis, each: each.mark(basis), standing, build_basis(station, channel))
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
            _act_on_monitor_check(store, stored, station.channels[name])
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


def _act_on_monitor_check(store: Store, stored: Document, channel: ChannelConfig) -> None:
    store.set_meta(monitor_checks.NEWEST_KEY, stored.digest)
    outcomes = monitor_checks.outcomes(store, stored.station, channel)[stored.body["test"]]
    if not (latest := outcomes[-1]).passed:
        stretch = _monitor_stretches(outcomes)[-1]
        _revise(store, stored, channel, stretch.mark, stretch.after_s, latest.code, latest.describe())


def withdraw_last_check(
    store: Store,
    station: StationConfig,
    channel: ChannelConfig,
    check: str,
    now_s: int,
    operator: str,
    note: str,
) -> str:
    """For a mistyped check: takes back what it did, and says so in the logbook. Call it in a transaction."""
    outcomes = monitor_checks.outcomes(store, station.id, channel)[check]
    if not outcomes:
        raise OperationError(f"{channel.name} has no {check} check to withdraw")
    last = outcomes.pop()
    store.set_meta(
        monitor_checks.WITHDRAWN_KEY,
        store.get_meta(monitor_checks.WITHDRAWN_KEY, "") + f" {last.result.digest}",
    )
    store.set_meta(monitor_checks.NEWEST_KEY, f"without {last.result.digest}")
    alarm = (store, station.id, f"test:{channel.name} {check}", now_s)
    if outcomes and not outcomes[-1].passed:
        raise_alarm(*alarm, f"{channel.name} {check} did not pass (run {outcomes[-1].result.digest})")
    else:
        clear_alarm(*alarm, "the check was withdrawn")
    # A withdrawn pass had ended a stretch, which now runs on.
    after_s = last.result.time_s - (0 if last.passed else YEAR_S)
    count = rejudge(
        store, station.id, build_basis(station, channel), doubted(store, station, channel), after_s
    )
    text = f"{channel.name} {check} check withdrawn ({last.result.reference}); {count} records revised"
    log_event(store, station.id, now_s, text + (f". {note}" if note else ""), operator)
    return text


def doubted(store: Store, station: StationConfig, channel: ChannelConfig) -> list[Stretch]:
    """The times that this channel's failed checks cover, for records that are made after the check."""
    if channel.monitor:
        every = monitor_checks.outcomes(store, station.id, channel).values()
        return [stretch for outcomes in every for stretch in _monitor_stretches(outcomes)]
    stretches = []
    for part, runs in _runs(results(store, station.id), station, channel).items() if channel.gas else ():
        for place, run in enumerate(runs):
            time_s = run[0].result.time_s
            next_s = runs[place + 1][0].result.time_s if place + 1 < len(runs) else LATEST_S
            found = [Excess(part, each.found, each) for each in run if each.found_fails and each.found]
            left = [Excess(part, each.left, each) for each in run if each.left_fails and each.left]
            if found:
                after_s = _last_good_s(runs[:place], time_s)
                stretches.append(Stretch(after_s, time_s, partial(marked, channel=channel, excesses=found)))
            if left:
                stretches.append(Stretch(time_s, next_s, partial(marked, channel=channel, excesses=left)))
    return stretches


def _monitor_stretches(outcomes: list[monitor_checks.Outcome]) -> list[Stretch]:
    """A failure stands from the last check that passed until the next."""
    stretches = []
    for place, outcome in enumerate(outcomes):
        if not outcome.passed:
            before, after = (
                [each.result.time_s for each in side if each.passed]
                for side in (outcomes[:place], outcomes[place:])
            )
            after_s, until_s = max([outcome.result.time_s - YEAR_S, *before]), min(after, default=LATEST_S)
            stretches.append(Stretch(after_s, until_s, partial(monitor_checks.marked, failed=outcome)))
    return stretches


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
