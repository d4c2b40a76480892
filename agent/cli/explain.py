"""Shows how a stored value and its uncertainty came about, with the settings of that time.

TIME is the end of the period, or any instant inside it; UTC unless it states an offset.

example: aqstation explain station.toml NO2 2026-01-19T10:00
"""

import argparse
from typing import Any

from agent.cli.budget_table import print_budget
from agent.cli.output import add_config, add_json, code_in_words, print_json, print_table
from agent.core.record import Record
from agent.metrology.budget_notes import OUTSIDE_RULE
from agent.station.explanation import explain
from agent.station.record_search import stored_record
from agent.station_or_post import data_dir_of
from agent.store.database import Store
from agent.times import parse_time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station or post file")
    parser.add_argument("channel", metavar="CHANNEL")
    parser.add_argument("time", metavar="TIME")
    parser.add_argument("--station", metavar="S", help="at a post with several stations")
    parser.add_argument("--samples", action="store_true", help="list every sample")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    time_s = parse_time(arguments.time, "TIME")
    with Store(data_dir_of(arguments.config), create=False) as store, store.snapshot():
        station, record = stored_record(store, arguments.config, arguments.station, arguments.channel, time_s)
        explanation = explain(store, station, record)
    if arguments.json:
        print_json(explanation)
    else:
        _print(explanation, record, arguments.samples)
    return 0


def _print(found: dict[str, Any], record: Record, list_samples: bool) -> None:
    unit = found["unit"]
    print(
        f"{found['station']} {found['channel']}, {found['start']} to {found['end']}: {_outcome(found, unit)}"
    )
    if found["origin"]:
        print(f"Adjusted at the post; settings {found['basis']}.\n\nFrom:       {found['origin']}")
    else:
        _print_acquisition(found)
    if found["mean"] is not None:
        print(f"Mean:       {found['mean']} {unit}")
    print(f"Rounding:   {found['rounding']['rule']}, Fmul {found['rounding']['fmul']}")
    if companion := found["companion"]:
        known = companion["value"] is not None
        missing = "not usable" if "emission" in record.basis.settings else "assumed"
        print(f"Depends on: {companion['channel'] or 'NO'}, {companion['value'] if known else missing}")
        if (link := record.basis.companion) and "reference_nano" in link:
            reference = link["reference_nano"] / 1e9
            highest = link["highest_nano"] / 1e9
            print(f"Referred:   mean × (21 − {reference:g})/(21 − O2); refused above {highest:g} % O2")
    if found["outside_rule"]:
        print(f"Warning:    {OUTSIDE_RULE}")
    if not found["origin"]:
        print(f"Check:      {_CHECKS[found['reproduced']]}")
    if len(found["revisions"]) > 1:
        for revision in found["revisions"]:
            at_post = ", revised at the post" if revision["post_revision"] else ""
            print(f"Revision {revision['revision']}{at_post}: {_outcome(revision, unit)}")
    if found["revised_because"]:
        print(f"Measured:   {_outcome(found['measured'], unit)}")
    for cause in found["revised_because"]:
        by = f" by {cause['operator']}" if cause["operator"] else ""
        entry = f"{'run' if cause['run'] else 'entry'} {cause['id']}{by}"
        print(f"Revised:    {cause['time']}, {entry}: {cause['text']}")
    if found["u"]:
        print()
        print_budget(record.basis, found["u"])
    if list_samples:
        print()
        columns = ("time", "reading", "value", "code", "used", "cause")
        print_table(columns, [[sample[key] for key in columns] for sample in found["samples"]])


def _print_acquisition(found: dict[str, Any]) -> None:
    origin = "replayed from a file" if found["replayed"] else "acquired live"
    if found["recovered"]:
        origin = f"recovered from the analyser's log ({found['recovered']})"
    serial = f", serial {found['serial']}" if found["serial"] else ""
    print(f"Analyser {found['model'] or 'not stated'}{serial}; {origin}; settings {found['basis']}.\n")
    print(f"Samples:    {found['n']} usable of {found['n_expected']}; {found['min_usable_percent']} % needed")
    for exclusion in found["exclusions"]:
        print(f"Left out:   {exclusion['count']} × {code_in_words(exclusion['code'], exclusion['cause'])}")
    for conversion in found["conversions"]:
        print(f"Conversion: {conversion}")


_CHECKS = {
    True: "the stored samples give this value again",
    False: "the stored samples do NOT give this value again; some may have been dropped",
    None: "no sample of this period is stored here",
}


def _outcome(outcome: dict[str, Any], unit: str) -> str:
    expanded = "" if outcome["U"] is None else f" ± {outcome['U']:g}"
    value = "no value" if outcome["value"] is None else f"{outcome['value_text']}{expanded} {unit}"
    return f"{value}, {code_in_words(outcome['code'])}"
