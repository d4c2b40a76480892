"""A simulated month as the product sees it: its station file, its records and its runs."""

import random
from dataclasses import dataclass

from agent.calibration.evaluation import evaluate
from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.core.averaging import complete
from agent.core.exact import NANO
from agent.core.record import Record
from agent.core.rounding import round_to_steps
from agent.evidence.deciding import Desk
from agent.metrology.catalogue import analyser_gas, load_analyser, model_names
from simulator import ageing, surroundings
from simulator.station_month import CHECK_HOUR, PERIOD_S, RUN_S, Routine
from userfiles.settings import Table

STATION_ID = "S1"
START_S = 1743465600  # 2025-04-01T00:00:00Z
SAMPLE_S = 60
METHODS = ("auto", "bracketed", "observed", "type-approval", "threshold")
# The guide classes these as random in a month. At these stations they last, or last from an adjustment on.
LASTING_TERMS = (
    *("sampling_line", "sampling_filter", "linearity", "water", "interferents", "zero_reading"),
    *("span_reading", "pressure", "gas_temperature", "ambient_temperature", "voltage"),
)
SHELTER = "shelter"


@dataclass(frozen=True)
class Plan:
    gas: str
    model: str
    method: str
    routine: Routine
    measures_shelter: bool

    @property
    def channels(self):
        return ("NO", "NO2", "NOx") if self.gas == "NOx" else (self.gas,)


def draw_plan(seed):
    """The gases take turns, and the rest is drawn."""
    chance = random.Random(f"{seed}/plan")
    gas = list(ageing.GASES)[seed % len(ageing.GASES)]
    model = chance.choice([name for name in model_names() if analyser_gas(name) == gas])
    nightly = Routine(1, chance.randint(1, 28), 29 if gas == "NOx" else 1)
    fortnightly = Routine(14, chance.randint(1, 140), 29)
    routine = chance.choice((nightly, fortnightly))
    return Plan(gas, model, chance.choice(METHODS), routine, chance.random() < 0.5)


def datasheet(plan):
    """The model's published test results, which are all that the physics takes from the product."""
    analyser = load_analyser(plan.model, plan.gas)
    figure = {name: each.value for name, each in analyser.figures.items()}
    interferences = {
        name: ageing.Interference(
            each.at_zero / each.test_level, (each.at_test - each.at_zero) / each.ct / each.test_level
        )
        for name, each in analyser.interferents.items()
    }
    return ageing.Datasheet(
        plan.gas,
        0.75 * analyser.certified_range,
        figure["repeatability_zero"],
        figure["repeatability_span"] / figure["repeatability_level"],
        figure["linearity_percent"] / 100,
        figure["averaging_percent"] / 100,
        figure["reproducibility_percent"] / 100,
        {name: figure[name] for name in ("pressure", "gas_temperature", "ambient_temperature", "voltage")},
        interferences,
    )


def station_file(plan):
    gas = ageing.GASES[plan.gas]
    drift = {"method": plan.method}
    if plan.method == "threshold":
        drift |= {"zero": gas.zero_limit, "span_percent": 100 * ageing.SPAN_LIMIT}
    channel = {
        "instrument": "analyser",
        "model": plan.model,
        "drift": drift,
        "frozen_seconds": 0,  # The simulator gives period means, which can be equal twice running.
        "line_loss_percent": 100 * ageing.MAX_LINE_LOSS,
        "filter_loss_percent": 100 * ageing.MAX_FILTER_LOSS,
        "zero_gas": {"tolerance": gas.max_in_zero_gas},
        "span_gas": {"concentration": gas.span, "U_percent": ageing.CYLINDER_U_PERCENT},
        "term_classes": dict.fromkeys(LASTING_TERMS, "systematic"),
    }
    if plan.measures_shelter:
        channel["shelter_temperature"] = SHELTER
    register = {"table": "holding", "address": 0, "type": "float32", "order": "ABCD"}
    thermometer = {"instrument": "plc", "unit": "°C", "fmul": -1, "register": register}
    step = {"seconds": RUN_S // 2, "measure_seconds": 2 * SAMPLE_S}
    steps = [step | {"gas": "zero"}, step | {"gas": "span", "expected": dict.fromkeys(gas.cells, gas.span)}]
    check = {"instrument": "analyser", "at": f"{CHECK_HOUR:02}:00", "recovery_seconds": 120, "steps": steps}
    return {
        "station": {"id": STATION_ID, "sample_seconds": SAMPLE_S, "period_seconds": PERIOD_S},
        "site": {
            "temperature": {"range": list(surroundings.SHELTER_CELSIUS)},
            "pressure": {"range": list(surroundings.PRESSURE_KPA)},
            "voltage": {"range": list(surroundings.VOLTAGE_V)},
            "humidity": {"range": list(surroundings.HUMIDITY_PERCENT)},
        },
        "instruments": {
            "analyser": {"protocol": "clink", "port": "analyser.tty", "model": _SPEAKS_AS[plan.gas]},
            "plc": {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5020"},
        },
        "channels": dict.fromkeys(plan.channels, channel) | {SHELTER: thermometer},
        "sequences": {"check": check},
    }


# One protocol serves all. Each channel names the model whose figures count.
_SPEAKS_AS = {"NOx": "thermo-42i", "O3": "thermo-49i", "SO2": "thermo-43i", "CO": "thermo-48i"}


def load(plan, folder):
    return read_station(Table(station_file(plan), folder / "station.toml"))


def measured_records(station, plan, month):
    """Each gas channel's records, one for each period of the month."""
    names = (*plan.channels, SHELTER) if plan.measures_shelter else plan.channels
    bases = [build_basis(station, station.channels[name]) for name in names]
    records = {name: [] for name in plan.channels}
    for period in month.periods:
        shown = (period.shown or {}) | {SHELTER: period.shelter_celsius}
        for record in complete([_record(basis, period.end_s, shown.get(basis.channel)) for basis in bases]):
            if record.basis.channel != SHELTER:
                records[record.basis.channel].append(record)
    return records


def _record(basis, end_s, shown):
    samples = PERIOD_S // SAMPLE_S
    if shown is None:
        return Record(basis, end_s, None, "N", 0, samples)
    sample = basis.sample(end_s - 1, f"{shown:.2f}")
    if sample.value_nano is None:  # The analyser has drifted out of the valid range.
        return Record(basis, end_s, None, sample.code, 0, samples)
    steps = round_to_steps(sample.value_nano, NANO, basis.fmul, basis.rounding)
    return Record(basis, end_s, steps, "A", samples, samples)


def store_runs(store, station, plan, month):
    """The product judges each run from its readings."""
    sequence = station.sequences["check"]
    for number, run in enumerate(month.runs, 1):
        temperature = {"shelter_celsius": run.shelter_celsius} if run.left and plan.measures_shelter else {}
        body = {
            "sequence": run.test,
            "test": run.test,
            "standard": sequence["standard"],
            "channels": {name: about | temperature for name, about in sequence["channels"].items()},
            "trigger": "schedule",
            **dict.fromkeys(("operator", "note", "failure"), ""),
            "run_id": str(number),
            "start_s": run.end_s - RUN_S,
            "end_s": run.end_s,
            "trace": {},
            "plateaus": _plateaus(run, ageing.GASES[plan.gas]),
        }
        body |= {"evaluation": evaluate(body), "number": number}
        store.documents.add(STATION_ID, "calibration", run.end_s, body)


def _plateaus(run, gas):
    if run.test == "converter":
        return [_plateau("span", role, {}, each) for role, each in zip(("ozone-off", "ozone-on"), run.found)]
    sides = {"as-found": run.found, "as-left": run.left} if run.left else {"": run.found}
    plateaus = []
    for role, (on_zero, on_span) in sides.items():
        plateaus.append(_plateau("zero", role, dict.fromkeys(on_zero, 0), on_zero))
        plateaus.append(_plateau("span", role, dict.fromkeys(gas.cells, gas.span), on_span))
    return plateaus


def _plateau(gas, role, expected, readings):
    values = {name: [value] for name, value in readings.items()}
    plateau = {"gas": gas, "role": role, "expected": expected, "values": values, "n_expected": 1}
    return plateau | {"stable": None, "start_s": 0, "measure_from_s": 240, "end_s": 360}


def correction(store, station, plan, month):
    """(desk, decision) that corrects the whole month from its checks, once they have all been made."""
    to_s = month.periods[-1].end_s
    now_s = max(to_s, month.runs[-1].end_s) + 1
    desk = Desk(store, STATION_ID, station, lambda: now_s)
    return desk, desk.from_checks(desk.on_range("correct", list(plan.channels), [], START_S, to_s))
