"""Feeds a logged file (CSV, gzipped CSV or workbook) through the station's calculations into its store.

Replaying twice duplicates nothing, and live measurements are never overwritten.

Example:
  aqstation replay station.toml january.csv.gz --column O3=Ref.O3 --unit O3=ppb
"""

import argparse
import gc
import os
import time
from contextlib import closing
from pathlib import Path

from agent.cli.progress import progress_bar
from agent.cli.replay_preview import print_previews
from agent.config.basis import build_basis
from agent.config.station import StationConfig, load_station
from agent.replay.columns import Source
from agent.replay.options import Options
from agent.replay.plan import Plan, understand
from agent.replay.preview import preview, scratch_store
from agent.replay.replayer import ChannelSummary, Replayer
from agent.station.storage import open_store
from agent.times import format_time
from userfiles.errors import InputError
from userfiles.stamps import DATE_ORDERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="the station file")
    add("file", type=Path, metavar="FILE", help="the CSV file or workbook")
    add("--dry-run", action="store_true", help="show what is understood, and store nothing")
    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse._ActionsContainer) -> None:
    """The options that say what a file does not say itself."""
    add = parser.add_argument
    add("--column", action="append", default=[], metavar="CHANNEL=NAME", help="default: the channel's name")
    add("--unit", action="append", default=[], metavar="CHANNEL=UNIT", help="default: header, or input_unit")
    add("--time-column", metavar="NAME", help="default: found by its name, or the first column")
    add("--stamp", choices=("start", "end"), help="which end of its step a row's time marks; default: start")
    add("--date-order", choices=DATE_ORDERS, help="needed when the file's dates do not prove it")
    add("--ignore-codes", action="store_true", help="take every row as valid air, whatever its code")
    add("--timezone", metavar="ZONE", help="of stamps without an offset, like Europe/Paris; default: UTC")
    add("--site", metavar="NAME", help="in a file of several sites; default: the station's id")
    add("--where", action="append", default=[], metavar="COLUMN=TEXT", help="read only the rows that hold it")
    add("--sheet", metavar="NAME", help="of a workbook; default: the only one that holds a table")
    add("--layout", type=Path, metavar="FILE", help="a layout file; default: recognised from the content")


def reading_options(arguments: argparse.Namespace) -> Options:
    return Options(
        columns=_pairs("--column", arguments.column),
        units=_pairs("--unit", arguments.unit),
        time_column=arguments.time_column,
        stamp=arguments.stamp,
        date_order=arguments.date_order,
        timezone=arguments.timezone,
        ignore_codes=arguments.ignore_codes,
        site=getattr(arguments, "site", None),
        where=_pairs("--where", getattr(arguments, "where", []), "column"),
        sheet=getattr(arguments, "sheet", None),
        layout=getattr(arguments, "layout", None),
    )


def run(arguments: argparse.Namespace) -> int:
    # Samples form no cycles, and looking for some every 700 objects takes much of a replay's time.
    gc.set_threshold(100_000)
    station = load_station(arguments.config)
    options = reading_options(arguments)
    is_dry_run = getattr(arguments, "dry_run", False)
    size_bytes = arguments.file.stat().st_size if os.path.isfile(arguments.file) else 0
    with progress_bar("checking", size_bytes, "B") as advance:
        plan = understand(station, arguments.file, options, lambda done, size: advance(done))
    with closing(plan):
        bases = [build_basis(station, each.channel, plan.rhythm.step_s, each.unit) for each in plan.sources]
        opened = scratch_store() if is_dry_run else open_store(station)
        with opened as store, progress_bar("replaying", size_bytes, "B") as advance:
            replay = Replayer(store, station.id, bases, plan.codes_at, int(time.time()))
            replay.run(plan.series, plan.rhythm, plan.stamp, lambda: advance(plan.series.bytes_read))
            shown = [preview(store, station.id, basis.channel) for basis in bases if is_dry_run]
    _print_reading(plan, options)
    _print_outcome(station, plan, replay)
    if is_dry_run:
        print_previews(shown)
    return 0


def _print_reading(plan: Plan, options: Options) -> None:
    if plan.layout.name:
        print(f"Layout: {plan.layout.name}. {plan.layout.note or ''}".strip())
    if plan.site:
        print(f"Site: {plan.site}.")
    print(f"Step {plan.rhythm.step_s} s. {plan.series.convention.describe()}")
    for source in plan.sources:
        if names := ", ".join(map(repr, source.status_columns)):
            print(f"The status of {source.channel.name} is read from {names}.")
    if plan.unread_statuses:
        reason = "--ignore-codes was given" if options.ignore_codes else "they describe other columns"
        print(f"Status columns not read, because {reason}: {', '.join(plan.unread_statuses)}.")
    if plan.unread_columns:
        print(f"Other columns, read neither as values nor as statuses: {', '.join(plan.unread_columns)}.")


def _print_outcome(station: StationConfig, plan: Plan, replay: Replayer) -> None:
    sources = plan.sources
    rhythm = plan.rhythm
    stamp = plan.stamp
    for source in sources:
        print(_describe(source, replay.summaries[source.channel.name]))
    for source in sources:
        if source.is_unit_assumed and source.unit != source.channel.unit:
            name = source.channel.name
            print(
                f"Assumed: {name} is in {source.unit}, as the analyser gives it. "
                f"The file names no unit; if it is another, replay with --unit {name}=UNIT."
            )
        if source.channel.equivalence and not source.channel.equivalence.is_already_applied:
            print(
                f"Assumed: {source.channel.name} is uncorrected, so its equivalence correction was applied. "
                "If the file is corrected already, replay with `equivalence.already_applied = true`."
            )
    if missing := [name for name in station.channels if name not in replay.summaries]:
        print(f"No column found for: {', '.join(missing)} (see --column).")
    if replay.unended_rows:
        print(f"Not written: {replay.unended_rows} rows of periods that have not ended yet.")
    if rhythm.jitters:
        print("The stamps jitter: each was moved to the nearest step.")
    if replay.unfilled_gaps:
        print(f"Left without records: {replay.unfilled_gaps} very long gaps. Check the dates around them.")
    if replay.leftover_s is not None:
        print(
            f"Warning: the sample at {format_time(replay.leftover_s)} seems left by a replay with "
            "the other --stamp. It still counts in its period's record. To remove it, replay again with a "
            f"row of -9999 one step {'after the last' if stamp == 'end' else 'before the first'}."
        )


def _pairs(option: str, pairs: list[str], kind: str = "channel") -> dict[str, str]:
    chosen: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not name or not value:
            raise InputError("", option, f"{pair!r} must be a {kind}, an equals sign and a value")
        if chosen.setdefault(name, value) != value:
            raise InputError("", option, f"is given twice for {name}")
    return chosen


def _describe(source: Source, counts: ChannelSummary) -> str:
    rows = f", rows of {source.label!r}" if source.label else ""
    text = (
        f"{source.channel.name} (column {source.column!r}{rows}, {source.unit}): {counts.samples} samples; "
        f"periods: {counts.new} new, {counts.revised} revised, {counts.unchanged} unchanged, "
        f"of which {counts.usable} usable"
    )
    remarks = (
        (counts.refused_samples, "samples coded B (sentinel or out of range)"),
        (counts.live, "periods left alone (live data)"),
        (counts.incompatible, "periods left alone (stored with another step, unit or period length)"),
    )
    return "; ".join([text, *(f"{count} {remark}" for count, remark in remarks if count)])
