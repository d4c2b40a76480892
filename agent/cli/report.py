"""Reports data capture, exceedances and quality objectives, at a station or a post.

example: aqstation report station.toml --year 2026 --html 2026.html
"""

import argparse
import time
from pathlib import Path

from agent.cli.output import (
    add_config,
    add_html,
    add_json,
    print_json,
    print_table,
    write_page,
)
from agent.cli.progress import progress_bar
from agent.config.station import StationConfig
from agent.errors import OperationError
from agent.pages.language import LANGUAGES
from agent.periods import Calendar
from agent.post.config import PostConfig
from agent.report import presentation
from agent.report.aot40 import TARGET_YEARS, Aot40Rules
from agent.report.assembly import ChannelScope, Report
from agent.report.document import Document, as_page
from agent.report.indicators import IndicatorRules
from agent.report.limits import BUILT_IN, load_limits
from agent.station_or_post import load_config, open_existing_store
from agent.times import DAY_S, HOUR_S, format_time, parse_time
from userfiles.errors import InputError, unknown

MAX_YEARS = 30
_RULES = IndicatorRules()
# What the sources leave unconfirmed, as (option, default, largest value, meaning).
_SETTINGS = (
    ("--aot40-capture", _RULES.aot40.capture_percent, 100, "the % of its hours that an AOT40 needs"),
    ("--aot40-years", _RULES.aot40.min_years, TARGET_YEARS, "the valid years that AOT40's mean needs"),
    (
        "--critical-capture",
        _RULES.critical_capture_percent,
        100,
        "the % of its hours that a critical level needs",
    ),
    ("--pm-alert-days", _RULES.pm_alert_days, 3, "the days in a row that make a European PM alert"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station file or a post file")
    add = parser.add_argument
    add(
        "--year",
        type=int,
        metavar="Y",
        help="a calendar year, at the station's UTC offset; default: everything stored",
    )
    add("--from", dest="start", metavar="T", help="a whole hour, such as 2026-01-19; UTC by default")
    add("--to", dest="end", metavar="T", help="up to this hour; a date alone is its 00:00")
    add("--station", metavar="S", help="only this station")
    add("--channel", action="append", default=[], metavar="C", help="only this channel; may be repeated")
    add("--utc-offset", metavar="O", help="where days start, such as -04:00; default: as configured")
    add_json(parser)
    add_html(parser, "one self-contained page")
    add("--limits", type=Path, default=BUILT_IN, metavar="FILE", help="replaces the built-in limit values")
    add("--language", choices=LANGUAGES, default="en", help="of the page; default: en")
    add("--operator", default="", metavar="NAME", help="who signs the page; default: left blank")
    for option, default, _, meaning in _SETTINGS:
        add(
            option,
            type=int,
            default=default,
            metavar="N",
            help=f"{meaning}; default: {default}".replace("%", "%%"),
        )


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    directives = load_limits(arguments.limits)
    rules = _indicator_rules(arguments)
    language = LANGUAGES[arguments.language]
    with open_existing_store(config) as store, store.snapshot():
        pairs = _select(arguments, store.channels.listed())
        ends_s = [end_s for pair in pairs for end_s in store.records.span(*pair) or ()]
        if not ends_s:
            raise OperationError(f"{config.data_dir}: nothing is stored yet")
        scopes = [_scope(arguments, config, station, name, ends_s) for station, name in pairs]
        report = Report(directives, rules, language if arguments.html else None)
        with progress_bar("report", len(scopes), "channel") as advance:
            report.assess(store, scopes, max(*ends_s, int(time.time())), advance)
    document = report.document(arguments.operator)
    if arguments.html:
        write_page(arguments.html, as_page(document, language))
    if arguments.json:
        print_json(report.as_json())
    else:
        _print_text(document)
    return 0


def _scope(
    arguments: argparse.Namespace,
    config: StationConfig | PostConfig,
    station: str,
    name: str,
    ends_s: list[int],
) -> ChannelScope:
    calendar = config.calendar_of(station)
    if arguments.utc_offset is not None:
        calendar = Calendar.parse(arguments.utc_offset, "--utc-offset")
    from_s, to_s = _period(arguments, min(ends_s), max(ends_s), calendar)
    return ChannelScope(station, name, from_s, to_s, calendar.offset_s, config.details_of(station))


def _indicator_rules(arguments: argparse.Namespace) -> IndicatorRules:
    for option, _, largest, _ in _SETTINGS:
        if not 1 <= getattr(arguments, option[2:].replace("-", "_")) <= largest:
            raise InputError("", option, f"must be from 1 to {largest}")
    return IndicatorRules(
        Aot40Rules(arguments.aot40_capture, arguments.aot40_years),
        arguments.critical_capture,
        arguments.pm_alert_days,
    )


def _select(arguments: argparse.Namespace, pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    stations = [] if arguments.station is None else [arguments.station]
    for place, (kind, wanted) in enumerate((("station", stations), ("channel", arguments.channel))):
        stored = {pair[place] for pair in pairs}
        for name in wanted:
            if name not in stored:
                raise InputError(arguments.config, f"--{kind}", unknown(f"stored {kind}", name, stored))
        pairs = [pair for pair in pairs if not wanted or pair[place] in wanted]
    return pairs


def _period(
    arguments: argparse.Namespace, first_end_s: int, last_end_s: int, calendar: Calendar
) -> tuple[int, int]:
    if arguments.year is not None:
        if arguments.start or arguments.end:
            raise InputError("", "--year", "cannot be combined with --from or --to")
        if not 1970 <= arguments.year <= 2900:
            raise InputError("", "--year", "must be a year such as 2026")
        return calendar.year_start_s(arguments.year), calendar.year_start_s(arguments.year + 1)
    from_s = _hour(arguments.start, "--from", (first_end_s - 1) // HOUR_S * HOUR_S)
    to_s = _hour(arguments.end, "--to", -(-last_end_s // HOUR_S) * HOUR_S)
    if not 0 < to_s - from_s <= MAX_YEARS * 366 * DAY_S:
        span = f"{format_time(from_s)} to {format_time(to_s)}"
        raise InputError("", "--from, --to", f"{span} must run forward, for at most {MAX_YEARS} years")
    return from_s, to_s


def _hour(text: str | None, option: str, default_s: int) -> int:
    time_s = default_s if text is None else parse_time(text, option)
    if time_s % HOUR_S:
        raise InputError("", option, "must be a whole hour")
    return time_s


def _print_text(document: Document) -> None:
    front = document.front
    print(document.title, front.tally(), sep="\n\n")
    _print_tables([front.verdicts, front.analysers])
    for section in (*document.sections, document.closing):
        print(f"\n== {section.title} ==", *section.notes, sep="\n")
        _print_tables(section.tables)


def _print_tables(tables: list[presentation.Table]) -> None:
    for table in tables:
        print(f"\n{table.title}")
        print_table(table.header, table.rows)
