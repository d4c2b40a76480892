"""Checks of a particulate monitor: K0, the beta foil and the flow, each a calibration with one plateau."""

from agent.bodies.run import LoggedPlateau, RunChannel, RunResult
from agent.calibration.findings import Channel, Findings
from agent.config.channel import ChannelConfig

_NAMES = {"k0": "K0", "foil": "foil", "flow": "flow"}


def check_document(
    channel: ChannelConfig, check: str, expected: float, measured: float, now_s: int
) -> RunResult:
    about: RunChannel = {
        "pollutant": channel.pollutant_name,
        "model": channel.model,
        "instrument": channel.instrument,
        "serial": channel.serial,
        "unit": "as entered",
        "per_test_unit": 1,
        "limits": {
            f"{name}_percent": limit
            for name, limit in (channel.monitor.check_limits if channel.monitor else {}).items()
        },
    }
    plateau: LoggedPlateau = {
        "gas": _NAMES[check],
        "role": "",
        "expected": {channel.name: expected},
        "start_s": now_s,
        "measure_from_s": now_s,
        "end_s": now_s,
        "stable": None,
        "n_expected": 1,
        "values": {channel.name: [measured]},
    }
    return {
        "start_s": now_s,
        "end_s": now_s,
        "sequence": f"{channel.name} {check}",
        "test": check,
        "trigger": "command",
        "failure": "",
        "standard": None,
        "channels": {channel.name: about},
        "plateaus": [plateau],
        "trace": {},
    }


def evaluate_check(check: str, channels: list[Channel], findings: Findings) -> None:
    """LCSQA uncertainty guide, part 5, §2.5.1, §2.5.5 and §5.5.1."""
    for channel in channels:
        for plateau in channel.plateaus:
            percent = 100 * plateau.deviation / (plateau.expected or 1)
            passed = findings.add_criterion(
                channel, f"{_NAMES[check]} deviation", percent, f"{check}_percent"
            )
            findings.figure(channel, f"{check}_percent", percent)
            findings.figure(channel, f"{check}_limit_percent", channel.limit(f"{check}_percent"))
            findings.figure(channel, f"{check}_passed", passed)
