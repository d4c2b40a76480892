"""Logs a check of a particulate monitor: K0, the beta foil or the flow. Exit status 1 if it fails.

A failed check raises an alarm and revises the values since the check before. After an adjustment,
verify again. Put the channel under maintenance while you work.

example: aqstation verify station.toml PM10 k0 --expected 13396 --measured 13510 --operator AB
"""

import argparse
import time

from agent.calibration.printouts import run_report
from agent.cli.calibration_output import print_evaluation
from agent.cli.output import (
    add_config,
    add_html,
    add_json,
    add_operator,
    print_json,
    write_page,
)
from agent.config.station import load_station
from agent.evidence.deciding import Desk
from agent.metrology.particulates import CHECKS
from agent.station.storage import open_store
from agent.station.verifying import PLAUSIBLE_RATIO, MonitorCheck, checks_of, log_check
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("channel", metavar="CHANNEL", help="a particulate channel")
    add("check", choices=CHECKS)
    add("--expected", type=float, metavar="X", help="factory K0, foil's mass or reference flow")
    add("--measured", type=float, metavar="Y", help="what the monitor gives, in the same unit")
    add("--standard", default="", metavar="TEXT", help="the filter, foil or flow meter used, for the report")
    add("--withdraw", action="store_true", help="take back the last such check, if it was mistyped")
    add_operator(parser)
    add_html(parser, "the printable report")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    channel = station.channel(arguments.channel)
    expected = arguments.expected
    measured = arguments.measured
    checks = checks_of(channel)
    if arguments.check not in checks:
        cause = f"its checks are {', '.join(checks)}" if checks else "is not a TEOM, an FDMS or a beta gauge"
        raise InputError(station.path, f"channels.{channel.name}", cause)
    if arguments.withdraw:
        with open_store(station) as store:
            desk = Desk(store, station.id, station, time.time)
            last = desk.last_check(channel.name, arguments.check)
            reason = arguments.note.strip() or "the check was mistyped"
            outcome = desk.enter(desk.withdrawal(last.digest), arguments.operator, reason)
        print(f"{last.sequence} check withdrawn ({last.reference}); {outcome.count} records revised")
        return 0
    if expected is None or measured is None:
        raise InputError("", "--expected, --measured", "are both required")
    standard = " ".join(getattr(arguments, "standard", "").split())
    check = MonitorCheck(
        channel, arguments.check, expected, measured, arguments.operator, arguments.note, standard
    )
    if not check.is_plausible():
        cause = (
            f"{expected:g} and {measured:g} are not within a factor of {PLAUSIBLE_RATIO}; check their units"
        )
        raise InputError("", "--expected, --measured", cause)
    with open_store(station) as store:
        document = log_check(store, station, check, time.time)
    evaluation = document.as_run()["evaluation"]
    if arguments.json:
        print_json({**evaluation, "id": document.digest})
    else:
        print_evaluation(document.as_run())
        if not evaluation["passed"]:
            print("Values since the check before are revised. If you mistyped, repeat with --withdraw.")
    if arguments.html:
        write_page(arguments.html, run_report(document))
    return 0 if evaluation["passed"] else 1
