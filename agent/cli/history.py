"""Lists runs, decisions, swaps, alarms and logbook events, or shows one run, or one channel's drift.

example: aqstation history station.toml --channel O3 --html chart.html
"""

import argparse
from dataclasses import asdict

from agent.calibration import printouts
from agent.calibration.evaluation import evaluation_of
from agent.calibration.logbook import logbook_entry
from agent.calibration.trend import Check, channel_history, trend
from agent.cli.calibration_output import print_evaluation
from agent.cli.output import add_config, add_html, add_json, print_json, print_table, write_page
from agent.pages.language import ENGLISH
from agent.post.config import PostConfig
from agent.station_or_post import load_config
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.store.decisions import read_withdrawals
from agent.times import format_time
from userfiles.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "the station file or the post file")
    parser.add_argument("--station", help="at a post; default: all")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--channel", help="show this channel's checks and trend")
    choice.add_argument("--run", metavar="ID", help="show this run; the start of its id is enough")
    add_html(parser, "the control chart or the run's report")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.html and not (arguments.channel or arguments.run):
        raise InputError("", "--html", "give --channel for a control chart, or --run for a report")
    config = load_config(arguments.config)
    with Store(config.data_dir, create=False) as store, store.snapshot():
        named = config.stations if isinstance(config, PostConfig) else [config.id]
        stations = sorted({*named, *(station for station, _ in store.channels.listed())})
        if arguments.station:
            if arguments.station not in stations:
                raise InputError(
                    arguments.config, "--station", unknown("station", arguments.station, stations)
                )
            stations = [arguments.station]
        show = _show_run if arguments.run else _show_channel if arguments.channel else _show_log
        show(store, stations, arguments)
    return 0


def _show_log(store: Store, stations: list[str], arguments: argparse.Namespace) -> None:
    entries = []
    for station in stations:
        withdrawn = read_withdrawals(store, station)
        entries += [
            logbook_entry(each, withdrawn=withdrawn) for each in store.documents.between(station, None)
        ]
    alarms = [
        {"station": station, "key": alarm.key, "since": format_time(alarm.since_s), "text": alarm.text}
        for station in stations
        for alarm in active_alarms(store, station)
    ]
    if arguments.json:
        print_json({"entries": entries, "active_alarms": alarms})
        return
    header = ("time", "station", "kind", "id", "operator", "text")
    print_table(header, [[" ".join(entry[key].split()) for key in header] for entry in entries])
    for alarm in alarms:
        print(f"ALARM at {alarm['station']} since {alarm['since']}: {alarm['text']}")


def _show_run(store: Store, stations: list[str], arguments: argparse.Namespace) -> None:
    found = [each for station in stations if (each := store.documents.get(station, arguments.run))]
    if len(found) != 1 or found[0].kind != "calibration":
        cause = f"{arguments.run!r} is not the start of exactly one calibration run's id"
        raise InputError(arguments.config, "--run", cause)
    document = found[0]
    withdrawal = read_withdrawals(store, document.station).get(document.digest)
    if arguments.html:
        write_page(arguments.html, printouts.run_report(document, withdrawal=withdrawal))
    if arguments.json:
        context = {"id": document.digest, "station": document.station, "withdrawn": withdrawal is not None}
        print_json({**document.body, **context, "evaluation": evaluation_of(document.as_run())})
    else:
        print_evaluation(document.as_run())
        if withdrawal:
            print(f"Withdrawn on {format_time(withdrawal.time_s)}: {withdrawal.reason}")


def _show_channel(store: Store, stations: list[str], arguments: argparse.Namespace) -> None:
    channel = arguments.channel
    checked = {
        station: checks
        for station in stations
        if (checks := channel_history(store, station, channel, with_withdrawn=True))
    }
    if not checked:
        names = [name for station, name in store.channels.listed() if station in stations]
        cause = (
            f"{channel} has no zero or span check; other runs are listed without --channel"
            if channel in names or not names
            else unknown("stored channel", channel, names)
        )
        raise InputError(arguments.config, "--channel", cause)
    if len(checked) > 1:
        raise InputError(arguments.config, "--station", f"choose one of {', '.join(checked)}")
    [(station, checks)] = checked.items()
    trends = trend(checks)
    unit = printouts.zero_unit(store, station, channel, checks)
    if arguments.html:
        write_page(arguments.html, printouts.control_chart(store, station, channel))
    if arguments.json:
        lines = {part: asdict(line) if line else None for part, line in trends.items()}
        context = {"station": station, "channel": channel, "zero_unit": unit}
        print_json(context | {"checks": [asdict(check) for check in checks], "trend": lines})
        return
    print_table(
        ("time", f"zero ({unit})", "span (%)", "as found", "id"),
        [
            (
                format_time(check.time_s),
                ENGLISH.number(check.zero),
                ENGLISH.number(check.span_percent),
                _as_found(check),
                check.digest,
            )
            for check in checks
        ],
    )
    print(f"\nZero: {printouts.trend_in_words(trends['zero'], unit)}")
    print(f"Span: {printouts.trend_in_words(trends['span'], '%')}")


def _as_found(check: Check) -> str:
    verdict = ("passed" if check.passed else "failed") + (", then adjusted" if check.adjusted else "")
    return f"withdrawn ({verdict})" if check.withdrawn else verdict
