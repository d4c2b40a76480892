"""Judges another logger's period means by the truth file of `simulate --truth`."""

import argparse

from agent.cli.bench_verdict import Score, Verdict
from agent.cli.pairs import by_name
from agent.config.station import StationConfig
from simulator.truth import VERSION, VERSION_COLUMN
from userfiles.errors import InputError
from userfiles.timeseries import open_series


def judge_logger(station: StationConfig, arguments: argparse.Namespace) -> Verdict:
    columns = by_name("--column", arguments.column, station.channels) or {n: n for n in station.channels}
    with open_series(arguments.truth, [*columns, VERSION_COLUMN]) as series:
        truths = {time_s: cells for _, time_s, cells in series}
    if any(cells[-1] != VERSION for cells in truths.values()):
        raise InputError(arguments.truth, VERSION_COLUMN, f"only version {VERSION} is known")
    with open_series(
        arguments.against,
        list(columns.values()),
        arguments.time_column,
        arguments.date_order,
        arguments.timezone,
    ) as series:
        if series.step_s and series.step_s % station.period_seconds:
            cause = f"has a row every {series.step_s} s, not means over {station.period_seconds} s"
            raise InputError(arguments.against, "", cause)
        shift_s = station.period_seconds if (arguments.stamp or series.stamp) == "start" else 0
        logged = {time_s + shift_s: cells for _, time_s, cells in series if time_s + shift_s in truths}
    verdict = Verdict({name: Score(station.channels[name].unit) for name in columns})
    for end_s, cells in truths.items():
        for name, truth, value in zip(columns, cells, logged.get(end_s, [None] * len(columns))):
            score = verdict.scores[name]
            if truth is None:
                continue
            score.due += 1
            if value is None:
                continue
            score.captured += 1
            slack = (
                abs(float(truth)) * arguments.tolerance_percent / 100 + 10.0 ** station.channels[name].fmul
            )
            if score.compare(float(value), float(truth)) > slack:
                verdict.fail("truth", name, f"{value}, but the air held {float(truth):g}", end_s)
    verdict.check_capture(arguments.min_capture_percent)
    return verdict
