"""What the commands that take a decision share: their options, their desk and their report."""

import argparse
import sys
import time
from collections.abc import Callable

from agent.adjustment.adjuster import Adjuster
from agent.cli.output import add_config, add_json, add_signature, command_line, plus_minus, print_json
from agent.config.station import StationConfig
from agent.core.exact import to_float
from agent.errors import OperationError
from agent.evidence.deciding import Desk, Outcome
from agent.post.config import PostConfig
from agent.station.storage import open_store
from agent.station_or_post import load_config
from agent.store.database import STORE_NAME, Store
from agent.store.decisions import Decision
from agent.times import format_time, parse_time
from userfiles.errors import InputError, unknown


def add_range_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "the station file or the post file")
    add = parser.add_argument
    add("--channel", nargs="+", action="extend", default=[], metavar="C", help="one or more channels")
    add("--instrument", action="append", default=[], metavar="I", help="all the channels of this instrument")
    add("--from", dest="start", required=True, metavar="T", help="such as 2026-01-19T10:00; UTC by default")
    add("--to", dest="end", required=True, metavar="T", help='a time, or "now"; a date alone is its 00:00')


def add_decision_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--reason", required=True, metavar="TEXT", help="why; it is kept for good")
    add("--station", metavar="S", help="at a post with several stations")
    add_signature(parser)
    add("--dry-run", action="store_true", help="show what would change, and change nothing")
    add_json(parser)


def on_range(desk: Desk, action: str, arguments: argparse.Namespace) -> Decision:
    from_s = parse_time(arguments.start, "--from")
    to_s = int(time.time()) if arguments.end.strip().lower() == "now" else parse_time(arguments.end, "--to")
    decision = desk.on_range(action, arguments.channel, arguments.instrument, from_s, to_s)
    if not desk.has_records(decision):
        print("aqstation: no record is stored in that range yet; check the dates", file=sys.stderr)
    return decision


def decide(arguments: argparse.Namespace, draft: Callable[[Desk], Decision]) -> int:
    """Enters or previews the decision that `draft` makes, and reports what it changes."""
    config = load_config(arguments.config)
    station = chosen_station(config, arguments.station)
    if not (config.data_dir / STORE_NAME).exists():
        raise OperationError(f"{config.data_dir / STORE_NAME}: nothing is stored yet")
    own = config if isinstance(config, StationConfig) else None
    with open_store(own) if own else Store(config.data_dir) as store:
        desk = Desk(store, station, own, time.time)
        try:
            decision = draft(desk)
            act = desk.preview if arguments.dry_run else desk.enter
            outcome = act(decision, arguments.operator, arguments.reason)
        except InputError as error:
            raise InputError(config.path, error.place, error.cause) from None
        if isinstance(config, PostConfig) and not arguments.dry_run:
            for adjustment in config.adjustments:
                Adjuster(store, adjustment).update(time.time())
    for (channel, cause), count in outcome.left_alone.items():
        print(f"aqstation: {channel}: {count} records are left alone, {cause}", file=sys.stderr)
    if arguments.json:
        print_json({"id": outcome.digest, "changed": outcome.count})
    else:
        _print(outcome, [arguments.config, *([] if own else ["--station", station])])
    return 0


def chosen_station(config: StationConfig | PostConfig, named: str | None) -> str:
    stations = list(config.stations) if isinstance(config, PostConfig) else [config.id]
    if named is None and len(stations) > 1:
        raise InputError(config.path, "--station", f"is needed: this post has {len(stations)} stations")
    if named is not None and named not in stations:
        raise InputError(config.path, "--station", unknown("station", named, stations))
    return named or stations[0]


def _print(outcome: Outcome, place: list[object]) -> None:
    print(outcome.decision.describe())
    for channel, change in outcome.changes.items():
        kinds = ", ".join(
            f"{count} from {old} to {new}" if old != new else f"{count} still {old}, with another value or U"
            for (old, new), count in change.codes.most_common()
        )
        ends = f"{format_time(change.first_end_s)} to {format_time(change.last_end_s)}"
        print(f"  {channel}, periods ending {ends}: {kinds}")
        if change.largest:
            old, new = (
                plus_minus(each.value(), each.expanded and to_float(*each.expanded))
                for each in change.largest
            )
            moved = change.largest[1]
            print(
                f"    Largest change, at {format_time(moved.end_s)}: {old} becomes {new} {moved.basis.unit}"
            )
    if outcome.digest is None:
        print(f"{outcome.count} records would be revised. Nothing was changed.")
    else:
        undo = command_line("withdraw", *place, outcome.digest, "--reason", "TEXT")
        print(f"{outcome.count} records revised by decision {outcome.digest}. To take it back: {undo}")
