"""Lists the days that are still to review, with hints; marks a day as reviewed, or takes that back.

A day starts at midnight at the station's UTC offset. A later change of a value or a code, or a late record,
puts it back on the list. With --day alone, the command shows that day and changes nothing.

example: aqstation review station.toml --day 2026-01-19 --mark --operator AB
"""

import argparse
import time

from agent.cli.decision import chosen_station
from agent.cli.output import add_config, add_json, add_signature, print_json
from agent.config.station import StationConfig
from agent.post.config import PostConfig
from agent.review.backlog import DAYS_LISTED, Listing, days_to_review
from agent.review.days import Day, parse_day
from agent.review.looking import find_hints
from agent.review.marking import Reviewer, calendars_of
from agent.station.storage import open_store
from agent.station_or_post import load_config
from agent.store.database import Store
from agent.times import format_time
from userfiles.errors import InputError, unknown

MOST_LISTED = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "the station file or the post file")
    add = parser.add_argument
    add("--station", metavar="S", help="at a post with several stations")
    add("--day", metavar="DATE", help="such as 2026-01-19")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--mark", action="store_true", help="mark the day as reviewed")
    action.add_argument("--take-back", action="store_true", help="take the day's review back")
    add(
        "--channel", nargs="+", action="extend", default=[], metavar="C", help="act on these only, not on all"
    )
    add("--limit", type=int, default=DAYS_LISTED, metavar="N", help=f"days to list; default: {DAYS_LISTED}")
    add("--skip", type=int, default=0, metavar="N", help="continue a list, as its last line says")
    add_signature(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    config = load_config(arguments.config)
    now_s = int(time.time())
    Store(config.data_dir, create=False).close()
    with open_store(config) if isinstance(config, StationConfig) else Store(config.data_dir) as store:
        if arguments.mark or arguments.take_back:
            _act(store, config, arguments, now_s)
        with store.snapshot():
            listing = _listing(store, config, arguments, now_s)
            (_print_json if arguments.json else _print_text)(store, listing)
    return 0


def _check(arguments: argparse.Namespace) -> None:
    acts = arguments.mark or arguments.take_back
    if acts and not arguments.day:
        raise InputError("", "--day", "is needed with --mark and --take-back")
    if arguments.channel and not acts:
        raise InputError("", "--channel", "goes with --mark or --take-back")
    if not 1 <= arguments.limit <= MOST_LISTED:
        raise InputError("", "--limit", f"must be from 1 to {MOST_LISTED}")
    if arguments.skip < 0:
        raise InputError("", "--skip", "must not be negative")


def _act(store: Store, config: StationConfig | PostConfig, arguments: argparse.Namespace, now_s: int) -> None:
    station = chosen_station(config, arguments.station)
    known = store.channels.of(station)
    for name in arguments.channel:
        if name not in known:
            raise InputError(config.path, "--channel", unknown("channel", name, known))
    start_s = parse_day(arguments.day, config.calendar_of(station), "--day")
    reviewer = Reviewer(store, config, station, start_s, arguments.operator.strip(), now_s)
    (reviewer.mark if arguments.mark else reviewer.take_back)(arguments.channel)


def _listing(
    store: Store, config: StationConfig | PostConfig, arguments: argparse.Namespace, now_s: int
) -> Listing:
    calendars = calendars_of(config)
    if arguments.day or arguments.station:
        station = chosen_station(config, arguments.station)
        calendar = calendars[station]
        if arguments.day:
            start_s = parse_day(arguments.day, calendar, "--day")
            return Listing([Day.read(store, station, calendar, start_s)], None)
        calendars = {station: calendar}
    return days_to_review(store, calendars, now_s, arguments.skip, arguments.limit)


def _print_text(store: Store, listing: Listing) -> None:
    for day in listing.days:
        print(f"{day.station} {day.date} ({day.calendar.name})" + ("" if day.channels else ": no records"))
        by_state: dict[str, list[str]] = {}
        for each in day.channels:
            signed = f" ({each.review.operator}, {format_time(each.review.time_s)})" if each.review else ""
            by_state.setdefault(each.state + signed, []).append(each.name)
        for state, names in by_state.items():
            print(f"  {state}: {', '.join(names)}")
        for hint in find_hints(store, day.station, day.start_s, day.end_s):
            span = f"{format_time(hint.start_s)} to {format_time(hint.end_s)}"
            print(f"  hint: {hint.text}, {', '.join(hint.channels)}, {span}")
    if listing.next_skip:
        print(f"The list goes on with --skip {listing.next_skip}.")
    elif not listing.days:
        print("Nothing is left to review.")


def _print_json(store: Store, listing: Listing) -> None:
    print_json({"days": [_as_json(store, day) for day in listing.days], "next_skip": listing.next_skip})


def _as_json(store: Store, day: Day) -> dict[str, object]:
    channels = {
        each.name: {
            "state": each.state,
            "operator": each.review and each.review.operator,
            "time": each.review and format_time(each.review.time_s),
        }
        for each in day.channels
    }
    hints = [
        {
            "kind": each.kind,
            "channels": each.channels,
            "from": format_time(each.start_s),
            "to": format_time(each.end_s),
        }
        for each in find_hints(store, day.station, day.start_s, day.end_s)
    ]
    return {
        "station": day.station,
        "day": day.date,
        "utc_offset": day.calendar.offset,
        "channels": channels,
        "hints": hints,
    }
