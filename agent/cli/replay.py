"""Feeds a logged CSV file, plain or gzipped, through the station's calculations into its store.

Replaying twice duplicates nothing, and live measurements are never overwritten.

Example:
  aqstation replay station.toml january.csv.gz --column O3=Ref.O3 --unit O3=ppb
"""

import argparse
import gc
import time
from contextlib import closing
from pathlib import Path

from agent.cli.progress import progress_bar
from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.replay.columns import Source, find_sources
from agent.replay.replayer import ChannelSummary, Replayer
from agent.replay.rhythm import check_rhythm
from agent.station.storage import open_store
from agent.times import format_time
from userfiles.csvfile import CsvTable
from userfiles.errors import InputError
from userfiles.stamps import DATE_ORDERS
from userfiles.timeseries import Series


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="the station file")
    add("file", type=Path, metavar="FILE", help="the CSV file")
    add("--column", action="append", default=[], metavar="CHANNEL=NAME", help="default: the channel's name")
    add("--unit", action="append", default=[], metavar="CHANNEL=UNIT", help="default: header, or input_unit")
    add("--time-column", metavar="NAME", help="default: found by its name, or the first column")
    add("--stamp", choices=("start", "end"), help="which end of its step a row's time marks; default: start")
    add("--date-order", choices=DATE_ORDERS, help="needed when the file's dates do not prove it")
    add("--ignore-codes", action="store_true", help="take every row as valid air, whatever its code")
    add("--timezone", metavar="ZONE", help="of stamps without an offset, like Europe/Paris; default: UTC")


def run(arguments: argparse.Namespace) -> int:
    # Samples form no cycles, and looking for some every 700 objects takes much of a replay's time.
    gc.set_threshold(100_000)
    station = load_station(arguments.config)
    columns, units = _by_channel("--column", arguments.column), _by_channel("--unit", arguments.unit)
    table = CsvTable(arguments.file)
    sources = find_sources(station, table, columns, units, arguments.ignore_codes)
    code_columns = [source.code_column for source in sources if source.code_column]
    codes_at = [len(sources) + code_columns.index(s.code_column) if s.code_column else None for s in sources]
    periods_s = list({station.period_of(source.channel) for source in sources})
    if len(periods_s) > 1:
        raise InputError(
            arguments.file, "", "holds hourly channels and others; replay them from separate files"
        )
    with progress_bar("checking", table.size_bytes, "B") as advance:
        series = Series(
            table,
            [source.column for source in sources] + code_columns,
            arguments.time_column,
            arguments.date_order,
            arguments.timezone,
            code_columns,
            on_progress=lambda: advance(table.bytes_read),
        )
    with closing(series):
        rhythm, stamp = check_rhythm(series, periods_s[0]), _stamp(series, arguments.stamp)
        bases = [build_basis(station, source.channel, rhythm.step_s, source.unit) for source in sources]
        with open_store(station) as store, progress_bar("replaying", table.size_bytes, "B") as advance:
            replay = Replayer(store, station.id, bases, codes_at, int(time.time()))
            replay.run(series, rhythm, stamp, lambda: advance(series.bytes_read))
    print(
        f"Step {rhythm.step_s} s, stamps taken as {stamp}s, in {arguments.timezone or 'UTC'} unless they say."
    )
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
    return 0


def _by_channel(option: str, pairs: list[str]) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for pair in pairs:
        channel, _, value = (part.strip() for part in pair.partition("="))
        if not channel or not value:
            raise InputError("", option, f"{pair!r} must be a channel, an equals sign and a value")
        if chosen.setdefault(channel, value) != value:
            raise InputError("", option, f"is given twice for {channel}")
    return chosen


def _stamp(series: Series, given: str | None) -> str:
    if given and series.stamp and given != series.stamp:
        raise series.table.error(
            series.table.header_line,
            f"the time column's name says {series.stamp}, but --stamp says {given}; "
            "leave --stamp out, or give --time-column",
        )
    return given or series.stamp or "start"


def _describe(source: Source, counts: ChannelSummary) -> str:
    text = (
        f"{source.channel.name} (column {source.column!r}, {source.unit}): {counts.samples} samples; "
        f"periods: {counts.new} new, {counts.revised} revised, {counts.unchanged} unchanged, "
        f"of which {counts.usable} usable"
    )
    remarks = (
        (counts.refused_samples, "samples coded B (sentinel or out of range)"),
        (counts.live, "periods left alone (live data)"),
        (counts.incompatible, "periods left alone (stored with another step, unit or period length)"),
    )
    return "; ".join([text, *(f"{count} {remark}" for count, remark in remarks if count)])
