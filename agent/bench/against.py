"""Judges another logger's period means by the truth file of `simulate --truth`."""

from dataclasses import dataclass
from pathlib import Path

from agent.bench.verdict import Score, Verdict
from agent.config.station import StationConfig
from simulator.truth import VERSION, VERSION_COLUMN
from userfiles.errors import InputError
from userfiles.timeseries import open_series


@dataclass(frozen=True)
class LoggerFile:
    """Another logger's CSV. `columns` are its names by channel, and None is left to the file to show."""

    path: Path
    columns: dict[str, str]
    time_column: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    stamp: str | None = None


def judge_file(
    station: StationConfig,
    file: LoggerFile,
    truth_file: Path,
    tolerance_percent: float,
    min_capture_percent: float,
) -> Verdict:
    columns = file.columns or {name: name for name in station.channels}
    with open_series(truth_file, [*columns, VERSION_COLUMN]) as series:
        truths = {time_s: cells for _, time_s, cells in series}
    if any(cells[-1] != VERSION for cells in truths.values()):
        raise InputError(truth_file, VERSION_COLUMN, f"only version {VERSION} is known")
    with open_series(
        file.path,
        list(columns.values()),
        file.time_column,
        file.date_order,
        file.timezone,
    ) as series:
        if series.step_s and series.step_s % station.period_seconds:
            cause = f"has a row every {series.step_s} s, not means over {station.period_seconds} s"
            raise InputError(file.path, "", cause)
        shift_s = station.period_seconds if (file.stamp or series.stamp) == "start" else 0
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
            slack = abs(float(truth)) * tolerance_percent / 100 + 10.0 ** station.channels[name].fmul
            if score.compare(float(value), float(truth)) > slack:
                verdict.fail("truth", name, f"{value}, but the air held {float(truth):g}", end_s)
    verdict.check_capture(min_capture_percent)
    return verdict
