"""Logs a check of a particulate monitor: K0, the beta foil or the flow. Exit status 1 if it fails.

A failed check raises an alarm and revises the values since the check before. After an adjustment,
verify again. Put the channel under maintenance while you work.

example: aqstation verify station.toml PM10 k0 --expected 13396 --measured 13510 --operator AB
"""

import argparse
import time

from agent.calibration.monitor_checks import check_document
from agent.calibration.paper import run_report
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
from agent.evidence.at_station import note_swaps, record_run
from agent.evidence.deciding import Desk
from agent.evidence.reviser import Reviser
from agent.metrology.particulates import CHECKS
from agent.station.storage import open_store
from userfiles.errors import InputError

# Further apart than this, the two figures are in different units, or one is mistyped.
_PLAUSIBLE_RATIO = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("channel", metavar="CHANNEL", help="a particulate channel")
    add("check", choices=CHECKS)
    add("--expected", type=float, metavar="X", help="factory K0, foil's mass or reference flow")
    add("--measured", type=float, metavar="Y", help="what the monitor gives, in the same unit")
    add("--withdraw", action="store_true", help="take back the last such check, if it was mistyped")
    add_operator(parser)
    add_html(parser, "the printable report")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    channel, expected, measured = station.channel(arguments.channel), arguments.expected, arguments.measured
    checks = channel.monitor.check_limits if channel.monitor else {}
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
    # A pump can fail outright; a constant or a foil cannot be that far off.
    lowest = 0 if arguments.check == "flow" else expected / _PLAUSIBLE_RATIO
    if not (0 < expected < 1e12 and lowest <= measured < expected * _PLAUSIBLE_RATIO):
        cause = (
            f"{expected:g} and {measured:g} are not within a factor of {_PLAUSIBLE_RATIO}; check their units"
        )
        raise InputError("", "--expected, --measured", cause)
    body = check_document(channel, arguments.check, expected, measured, int(time.time()))
    with open_store(station) as store:
        with store.transaction():
            # The check is of the monitor that the station file names, even if no daemon has run with it yet.
            note_swaps(store, station, body["end_s"])
            document = record_run(
                store, station, body | {"operator": arguments.operator, "note": arguments.note}
            )
        Reviser(time.time).finish(store)
    evaluation = document.body["evaluation"]
    if arguments.json:
        print_json({**evaluation, "id": document.digest})
    else:
        print_evaluation(document.body)
        if not evaluation["passed"]:
            print("Values since the check before are revised. If you mistyped, repeat with --withdraw.")
    if arguments.html:
        write_page(arguments.html, run_report(document))
    return 0 if evaluation["passed"] else 1
