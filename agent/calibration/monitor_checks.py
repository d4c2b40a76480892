"""Checks of a particulate monitor: K0, the beta foil and the flow, each a calibration with one plateau."""

from dataclasses import dataclass
from typing import Any

from agent.calibration.findings import Channel, Findings
from agent.calibration.history import DEFAULT_INVALIDATE_FACTOR, Result, results
from agent.config.channel import ChannelConfig
from agent.core import codes
from agent.core.basis import Basis
from agent.metrology.particulates import CHECKS
from agent.metrology.terms import OWN_TEST, SQRT3, Term, term
from agent.store.bases import seal
from agent.store.database import Store

# Tells the daemon that another process has stored a check.
NEWEST_KEY = "newest_monitor_check"
WITHDRAWN_KEY = "withdrawn_monitor_checks"
_NAMES = {"k0": "K0", "foil": "foil", "flow": "flow"}


def check_document(
    channel: ChannelConfig, check: str, expected: float, measured: float, now_s: int
) -> dict[str, Any]:
    about = {
        "pollutant": channel.pollutant_name,
        "model": channel.model,
        "unit": "as entered",
        "per_test_unit": 1,
        "limits": {
            f"{name}_percent": limit
            for name, limit in (channel.monitor.check_limits if channel.monitor else {}).items()
        },
    }
    times = {"start_s": now_s, "end_s": now_s}
    plateau = {"gas": _NAMES[check], "role": "", "measure_from_s": now_s, "stable": None, "n_expected": 1}
    figures = {"expected": {channel.name: expected}, "values": {channel.name: [measured]}}
    return {
        **times,
        "sequence": f"{channel.name} {check}",
        "test": check,
        "trigger": "command",
        "failure": "",
        "standard": None,
        "channels": {channel.name: about},
        "plateaus": [plateau | times | figures],
        "trace": {},
    }


def judge(check: str, channels: list[Channel], findings: Findings) -> None:
    """LCSQA uncertainty guide, part 5, §2.5.1, §2.5.5 and §5.5.1."""
    for channel in channels:
        for plateau in channel.plateaus:
            percent = 100 * plateau.deviation / (plateau.expected or 1)
            passed = findings.judge(channel, f"{_NAMES[check]} deviation", percent, f"{check}_percent")
            findings.figure(channel, f"{check}_percent", percent)
            findings.figure(channel, f"{check}_limit_percent", channel.limit(f"{check}_percent"))
            findings.figure(channel, f"{check}_passed", passed)


@dataclass(frozen=True)
class Outcome:
    check: str
    result: Result
    percent: float
    limit_percent: float
    passed: bool

    @property
    def code(self) -> str:
        is_invalid = abs(self.percent) > DEFAULT_INVALIDATE_FACTOR * self.limit_percent
        return codes.INVALIDATED if is_invalid else codes.DRIFT

    def describe(self) -> str:
        return f"{_NAMES[self.check]} off by {self.percent:+.3g} %, limit {self.limit_percent:g}"


def outcomes(store: Store, station_id: str, channel: ChannelConfig) -> dict[str, list[Outcome]]:
    """This monitor's, by check and oldest first, without those that were withdrawn."""
    withdrawn = store.get_meta(WITHDRAWN_KEY, "")
    found: dict[str, list[Outcome]] = {check: [] for check in CHECKS}
    for result in results(store, station_id):
        if result.digest in withdrawn or not result.tested(channel):
            continue
        figures = result.figures.get(channel.name, {})
        for check in CHECKS:
            if f"{check}_percent" in figures:
                percent, limit = figures[f"{check}_percent"], figures[f"{check}_limit_percent"]
                found[check].append(Outcome(check, result, percent, limit, bool(figures[f"{check}_passed"])))
    return found


def marked(basis: Basis, failed: Outcome) -> Basis:
    """`basis` with a code for usable records. The deviation becomes the term, and no longer averages out."""
    name, share = CHECKS[failed.check][0], abs(failed.percent) / 100 / SQRT3
    note = f"failed check: {failed.describe()} ({failed.result.reference})"
    new: Term = term(name, [(0, share)], OWN_TEST, note) | {"random_over": []}
    terms = [new if old["name"] == name and old["lines"][0][1] < share else old for old in basis.terms]
    code = codes.INVALIDATED if basis.settings.get("marked") == codes.INVALIDATED else failed.code
    return seal(basis.settings | {"terms": terms, "marked": code})
