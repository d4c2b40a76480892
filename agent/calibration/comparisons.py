"""Converter efficiency, sampling losses and side-by-side reproducibility."""

from itertools import combinations
from math import sqrt
from statistics import fmean

from agent.calibration.findings import Channel, Findings, are_sound
from agent.config.ready import DIRECT, FILTER, INLET, OZONE_OFF, OZONE_ON

# With less NO titrated, in nmol/mol, 1 nmol/mol of noise moves the efficiency by over 2 %.
_MIN_TITRATED = 50
# Outside these the test went wrong, and the budget must not take the result.
_PLAUSIBLE_EFFICIENCY = 40, 110
_LOSSES = {"line": (INLET, FILTER), "filter": (FILTER, DIRECT)}


def converter(channels: list[Channel], findings: Findings) -> None:
    """Gas-phase titration: the share of the NO turned into NO2 that still shows in NOx."""
    by_gas = {each.pollutant: each for each in channels}
    no = by_gas.get("NO")
    no2 = by_gas.get("NO2")
    nox = by_gas.get("NOx")
    judged = no2 or nox
    if no is None or judged is None:
        findings.note("A converter test needs NO, and NO2 or NOx.")
        return
    titrated = _fall(no)
    other = _fall(nox or judged)
    efficiency = None
    if titrated is not None and titrated < _MIN_TITRATED:
        findings.note(f"The ozone took {titrated:.1f} nmol/mol of NO; the test needs {_MIN_TITRATED}.")
    elif titrated is not None and other is not None:
        efficiency = 100 * (1 - (other if nox else other + titrated) / titrated)
        if not _PLAUSIBLE_EFFICIENCY[0] <= efficiency <= _PLAUSIBLE_EFFICIENCY[1]:
            findings.note(
                f"An efficiency of {efficiency:.1f} % is implausible, and is not used in the budget."
            )
            efficiency = efficiency if efficiency < 100 else None
        elif no2:
            findings.figure(no2, "converter_efficiency_percent", efficiency)
    findings.add_criterion(
        judged, "converter efficiency, at least", efficiency, "converter_percent", is_minimum=True
    )


def _fall(channel: Channel) -> float | None:
    off = channel.level(OZONE_OFF)
    on = channel.level(OZONE_ON)
    return None if off is None or on is None else off - on


def loss(channels: list[Channel], findings: Findings) -> None:
    """LCSQA 2009 recommendations, §2.1."""
    for channel in channels:
        supplied = {each.role: each.expected or 0 for each in channel.plateaus if each.is_span}
        for part, (through, without) in _LOSSES.items():
            if through in supplied and without in supplied:
                reduced = channel.level(through)
                full = channel.level(without)
                percent = None
                if full is not None and full < supplied[without] / 2:
                    findings.note(f"{channel.name}: under half of the span gas reached the analyser.")
                elif reduced is not None and full is not None:
                    percent = 100 * (full - reduced) / full
                    findings.figure(channel, f"{part}_loss_percent", abs(percent))
                findings.add_criterion(channel, f"{part} loss", percent, f"{part}_loss_percent")


def reproducibility(channels: list[Channel], findings: Findings) -> None:
    """√(Σd²/2n) over the mean, from simultaneous readings (LCSQA 2009 recommendations, §4.4)."""
    for first, second in combinations(channels, 2):
        if first.pollutant != second.pollutant:
            continue
        pairs = _pairs(first, second) if are_sound(first.plateaus + second.plateaus) else []
        level = fmean((a + b) / 2 for a, b in pairs) if len(pairs) > 1 else None
        percent = None
        if level is not None and level > first.limit("zero"):
            percent = 100 * sqrt(fmean((a - b) ** 2 for a, b in pairs) / 2) / level
        else:
            findings.note(f"{first.name} and {second.name} have too few simultaneous readings above zero.")
        for channel, other in ((first, second), (second, first)):
            findings.add_criterion(
                channel, f"reproducibility beside {other.name}", percent, "reproducibility_percent"
            )
            findings.figure(channel, "reproducibility_percent", percent)


def _pairs(first: Channel, second: Channel) -> list[tuple[float, float]]:
    """Samples carry no time, so after a gap only the trace can pair them."""
    pairs: list[tuple[float, float]] = []
    others = dict(second.trace)
    for a, b in zip(first.plateaus, second.plateaus):
        if len(a.values) == len(b.values) >= a.logged["n_expected"]:
            pairs += zip(a.values, b.values)
        else:
            from_s = a.logged["measure_from_s"]
            to_s = a.logged["end_s"]
            pairs += [
                (value, others[at]) for at, value in first.trace if from_s <= at <= to_s and at in others
            ]
    return pairs
