"""A logged CSV of measured and generated levels, as a calibration document."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from agent.bodies.run import Evaluation, LoggedPlateau, RunChannel, RunResult
from agent.calibration.evaluation import evaluate
from agent.config.limits import default_limits
from agent.metrology.units import POLLUTANTS, exact, find_pollutant, unit_factors
from userfiles.csvfile import CsvTable
from userfiles.errors import InputError
from userfiles.numbers import NumberReader
from userfiles.stamps import DATE_ORDERS, AmbiguousDate
from userfiles.timeseries import open_series

GASES = [name for name, pollutant in POLLUTANTS.items() if pollutant.ug_m3_per_ppb]
MAX_ROWS = 200_000
# Repeatability takes 20 samples, and a log of minutes may have lost a few.
MEASURE_S = 1800
# A log's level column often changes after the gas did, so a plateau's last rows hold the next level.
END_GUARD_S = 180
JUMP_STEPS = 5
_MEASURED_NAME = re.compile(r"(.+?)[ _](?:ref|measured)", re.IGNORECASE).fullmatch
_GENERATED_NAME = re.compile(r"(.+?)[ _](?:gen|generated)", re.IGNORECASE).fullmatch

# By pollutant: the names of the measured column and of the generated one.
Columns = dict[str, tuple[str, str]]


@dataclass(frozen=True)
class _Row:
    time_s: int
    measured: dict[str, float]
    generated: dict[str, float]


@dataclass(frozen=True)
class _Log:
    rows: list[_Row]
    plateaus: list[LoggedPlateau]
    notes: list[str]


def find_columns(path: Path) -> Columns:
    table = CsvTable(path)
    measured, generated = (
        [
            (pollutant.name, name)
            for name in table.columns
            if (match := pattern(name))
            and (pollutant := find_pollutant(match[1]))
            and pollutant.name in GASES
        ]
        for pattern in (_MEASURED_NAME, _GENERATED_NAME)
    )
    gases = sorted(gas for gas, _ in measured)
    if not gases or gases != sorted(dict(generated)) or len(generated) != len(gases):
        cause = "each gas needs one pair of columns like O3_ref and O3_gen, or --column O3=MEASURED,GENERATED"
        raise table.error(table.header_line, cause)
    return {gas: (name, dict(generated)[gas]) for gas, name in measured}


def read_plateaus(
    path: Path,
    columns: Columns,
    units: dict[str, str],
    test: str | None,
    date_order: str | None,
    measure_s: int,
) -> RunResult:
    """The evaluated document. A gas without a unit is in that of the standards' figures."""
    log = _read_in_any_order(path, columns, date_order, measure_s)
    if not log.plateaus:
        raise InputError(path, "", "no row has a generated level")
    n_levels = max(len({each["expected"].get(gas) for each in log.plateaus} - {None, 0}) for gas in columns)
    document: RunResult = {
        "sequence": path.name,
        "test": test or ("linearity" if n_levels > 1 else "check"),
        "standard": None,
        "channels": {gas: _channel(gas, units.get(gas, POLLUTANTS[gas].test_unit)) for gas in columns},
        "trigger": "file",
        "operator": "",
        "note": "",
        "start_s": log.rows[0].time_s,
        "end_s": log.rows[-1].time_s,
        "failure": "",
        "plateaus": log.plateaus,
        "trace": {
            gas: [[row.time_s, row.measured[gas]] for row in log.rows if gas in row.measured]
            for gas in columns
        },
    }
    evaluation = evaluate(document)
    if test is None and n_levels > 1:
        _add_evaluation(evaluation, evaluate(document | {"test": "repeatability"}))
    evaluation["notes"] += log.notes
    return document | {"evaluation": evaluation}


def _add_evaluation(evaluation: Evaluation, more: Evaluation) -> None:
    evaluation["passed"] = evaluation["passed"] and more["passed"]
    evaluation["criteria"] += [each for each in more["criteria"] if each not in evaluation["criteria"]]
    evaluation["notes"] += [each for each in more["notes"] if each not in evaluation["notes"]]
    for channel, figures in more["figures"].items():
        evaluation["figures"].setdefault(channel, {}).update(figures)


def _channel(gas: str, unit: str) -> RunChannel:
    pollutant = POLLUTANTS[gas]
    return {
        "pollutant": gas,
        "model": None,
        "unit": unit,
        "nano_per_unit": 10**9,
        "per_test_unit": float(unit_factors(unit, exact(pollutant.ug_m3_per_ppb or 0))[pollutant.test_unit]),
        "limits": default_limits(gas),
    }


def _read_in_any_order(path: Path, columns: Columns, date_order: str | None, measure_s: int) -> _Log:
    """Ambiguous dates are accepted if every way of reading them gives the same plateaus."""
    try:
        return _read(path, columns, date_order, measure_s)
    except InputError as error:
        if not isinstance(error.__context__, AmbiguousDate):
            raise
        ambiguity = error
    logs = {}
    faults = []
    for order in DATE_ORDERS:
        try:
            logs[order] = _read(path, columns, order, measure_s)
        except InputError as fault:
            faults.append(fault)
    if not logs:
        raise faults[0]
    cuts = [[(each["expected"], each["values"]) for each in log.plateaus] for log in logs.values()]
    if any(cut != cuts[0] for cut in cuts):
        raise ambiguity
    order, log = next(iter(logs.items()))
    log.notes.append(
        f"The order of day and month is ambiguous, which changes no result. Dates are shown as if {order}; "
        "give --date-order to settle it."
    )
    return log


def _read(path: Path, columns: Columns, date_order: str | None, measure_s: int) -> _Log:
    names = [name for pair in columns.values() for name in pair]
    words: Counter[tuple[str, str]] = Counter()
    rows = []
    with open_series(path, names, date_order=date_order, text_columns=names) as series:
        if series.n_rows > MAX_ROWS:
            raise InputError(path, "", f"more than {MAX_ROWS} rows; keep only those of the test")
        numbers = NumberReader(series.table.delimiter)
        step_s = series.step_s or 1
        for line, time_s, cells in series:
            values = {}
            for name, cell in zip(names, cells):
                try:
                    if (text := numbers.read(cell or "", line)) is not None:
                        values[name] = float(text)
                except ValueError:
                    words[name, (cell or "")[:20]] += 1
            measured, generated = (
                {gas: values[pair[at]] for gas, pair in columns.items() if pair[at] in values}
                for at in (0, 1)
            )
            rows.append(_Row(time_s, measured, generated))
        if doubt := numbers.doubt():
            raise series.table.error(*doubt)
    notes = []
    if words:
        examples = ", ".join(f"{word!r} in {name} ({n})" for (name, word), n in islice(words.items(), 5))
        notes.append(f"Cells left out because they are not numbers: {words.total()}, such as {examples}.")
    return _Log(rows, [_plateau(each, step_s, measure_s) for each in _cut(rows, step_s)], notes)


def _cut(rows: list[_Row], step_s: int) -> list[list[_Row]]:
    groups: list[list[_Row]] = []
    for row in rows:
        if not row.generated:
            continue
        last = groups[-1][-1] if groups else None
        if last is None or row.generated != last.generated or row.time_s - last.time_s > JUMP_STEPS * step_s:
            groups.append([])
        groups[-1].append(row)
    return groups


def _plateau(rows: list[_Row], step_s: int, measure_s: int) -> LoggedPlateau:
    """The window lies in the plateau's second half, and ends a guard before the level changes."""
    start_s = rows[0].time_s
    levels = rows[0].generated
    n_steps = (rows[-1].time_s - start_s) // step_s + 1
    end_step = n_steps - min(END_GUARD_S // step_s, n_steps // 10)
    first_step = max(end_step - max(measure_s // step_s, 1), n_steps // 2)
    from_s = start_s + first_step * step_s
    end_s = start_s + end_step * step_s
    window = [row.measured for row in rows if from_s <= row.time_s < end_s]
    return {
        "gas": "span" if any(levels.values()) else "zero",
        "role": "",
        "expected": levels,
        "start_s": start_s,
        "measure_from_s": from_s,
        "end_s": end_s,
        "stable": None,
        "n_expected": end_step - first_step,
        "values": {gas: [each[gas] for each in window if gas in each] for gas in levels},
    }
