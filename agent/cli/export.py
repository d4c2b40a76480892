"""Writes the stored values of a station or a post, oldest first.

example: aqstation export station.toml --channel NO2 --from 2026-01-19 --french --output no2.csv
"""

import argparse
import io
import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import TextIO

from agent.config.station import StationConfig
from agent.exchange.geodair import write_geodair
from agent.exchange.openair import write_openair
from agent.exchange.reportnet import write_observations
from agent.exchange.reportnet_yearly import write_yearly
from agent.exchange.source import Channel, Source
from agent.export import rows
from agent.export.csv_writer import write_csv
from agent.export.jsonl_writer import write_jsonl
from agent.export.output_file import open_whole, refuse_to_overwrite
from agent.metrology.terms import PERIODS
from agent.periods import Calendar
from agent.post.config import PostConfig
from agent.selection import Spelling, Wanted, select
from agent.station_or_post import load_config, open_existing_store
from agent.store.database import STORE_NAME, Store
from userfiles.errors import InputError

Config = StationConfig | PostConfig
_HOURLY_WRITERS = {"openair": write_openair, "geodair": write_geodair, "reportnet": write_observations}
_SPELLING = Spelling("--station", "--channel", "--from", "--to", "--station, --utc-offset")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="a station file or a post file")
    add("--period", choices=["sample", *PERIODS], help="default: the station's own periods")
    add("--channel", action="append", default=[], metavar="C", help="only this channel; may be repeated")
    add("--station", metavar="S", help="only this station")
    add("--from", dest="start", metavar="T", help="such as 2026-01-19 or 2026-01-19T10:00; UTC by default")
    add("--to", dest="end", metavar="T", help="up to this instant; a date alone is its 00:00")
    add("--format", choices=["csv", "jsonl", *_HOURLY_WRITERS], default="csv", help="default: csv")
    add(
        "--utc-offset",
        metavar="O",
        help="where days start, as in --utc-offset -04:00; default: as configured",
    )
    add("--french", action="store_true", help="CSV with semicolons, decimal commas and French dates")
    add("--all-revisions", action="store_true", help="superseded records too")
    add("--as-measured", action="store_true", help="the records before any check or decision changed them")
    add("--output", type=Path, metavar="FILE", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    _check_options(arguments, config)
    with ExitStack() as stack:
        store = None
        if (config.data_dir / STORE_NAME).exists():
            store = stack.enter_context(open_existing_store(config))
            stack.enter_context(store.snapshot())
        stored = store.channels.listed() if store else []
        selection = select(config, stored, _wanted(arguments), _SPELLING)
        output = stack.enter_context(_open_output(arguments.output))
        if arguments.format in _HOURLY_WRITERS:
            count = _write_exchange(arguments, config, store, selection, output)
        elif arguments.format == "csv":
            count = write_csv(_sheet(arguments, config, store, selection), output, arguments.french)
        else:
            count = write_jsonl(_sheet(arguments, config, store, selection), output)
    if not count:
        note = "nothing stored matches this selection" if stored else "nothing is stored yet"
        print(f"aqstation: {config.data_dir}: {note}", file=sys.stderr)
    return 0


def _write_exchange(
    arguments: argparse.Namespace,
    config: Config,
    store: Store | None,
    selection: rows.Selection,
    output: TextIO,
) -> int:
    channels = [
        Channel(
            store,
            station,
            name,
            config.details_of(station),
            selection.calendar_of(station).offset_s,
            selection.from_s,
            selection.to_s,
        )
        for station, name in sorted(selection.channels)
        if store
    ]
    source = Source(config.path, channels, config.exchange, _note)
    write = write_yearly if arguments.period == "year" else _HOURLY_WRITERS[arguments.format]
    return write(source, output)


def _note(text: str) -> None:
    print(f"aqstation: {text}", file=sys.stderr)


def _check_exchange_options(arguments: argparse.Namespace) -> None:
    periods = ("hour", "year") if arguments.format == "reportnet" else ("hour",)
    if arguments.period not in (None, *periods):
        held = " or ".join(f"{period}ly" for period in periods)
        raise InputError("", "--period", f"--format {arguments.format} holds {held} means")
    if arguments.all_revisions or arguments.as_measured:
        option = "--all-revisions" if arguments.all_revisions else "--as-measured"
        raise InputError("", option, f"--format {arguments.format} holds the standing values only")


def _check_options(arguments: argparse.Namespace, config: Config) -> None:
    if arguments.format in _HOURLY_WRITERS:
        _check_exchange_options(arguments)
    if arguments.french and arguments.format != "csv":
        raise InputError("", "--french", "applies to CSV only")
    if arguments.period == "sample" and isinstance(config, PostConfig):
        raise InputError(config.path, "--period", "samples stay at the station; export them there")
    if arguments.period == "sample" and arguments.all_revisions:
        raise InputError("", "--all-revisions", "samples have no revisions")
    if arguments.period in PERIODS and arguments.all_revisions:
        raise InputError("", "--all-revisions", "means are made from the standing revisions only")
    if arguments.as_measured and (arguments.period or arguments.all_revisions):
        raise InputError(
            "", "--as-measured", "gives one record a period, so it takes no --period or --all-revisions"
        )
    if arguments.output:
        refuse_to_overwrite(arguments.output, config.path, config.data_dir)


def _wanted(arguments: argparse.Namespace) -> Wanted:
    offset = arguments.utc_offset
    calendar = None if offset is None else Calendar.parse(offset, "--utc-offset")
    return Wanted(
        arguments.channel, arguments.station, arguments.period, arguments.start, arguments.end, calendar
    )


def _sheet(
    arguments: argparse.Namespace, config: Config, store: Store | None, selection: rows.Selection
) -> rows.Sheet:
    if store is None:
        columns = {None: rows.RECORD_COLUMNS, "sample": rows.SAMPLE_COLUMNS}
        return rows.Sheet(columns.get(arguments.period, rows.MEAN_COLUMNS), [], [])
    if arguments.period in PERIODS:
        return rows.mean_sheet(store, selection, arguments.period)
    if arguments.period == "sample" and isinstance(config, StationConfig):
        return rows.sample_sheet(store, config.id, selection)
    if arguments.as_measured:
        return rows.measured_sheet(store, selection)
    return rows.record_sheet(store, selection, arguments.all_revisions, share_terms=True)


def _open_output(path: Path | None) -> AbstractContextManager[TextIO]:
    if path is not None:
        return open_whole(path)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="")
    return nullcontext(sys.stdout)
