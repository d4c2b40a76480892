"""Watches ambient channels for levels that suggest a wrong unit, and for NO + NO2 that is not NOx."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from agent.config.channel import ChannelConfig
from agent.core import codes
from agent.core.basis import Sample
from agent.core.exact import NANO
from agent.metrology.plausibility import PROOF_OF_SCALE_PPB, adds_up, is_too_high, is_too_low
from agent.phrases import Number
from agent.wordings import station as words

RAISE_AFTER_S = 900
# Real air can stay near zero for a while, but a real analyser's noise does not for this long.
RAISE_LOW_AFTER_S = 3600
CLEAR_AFTER_S = 1800
# A longer time between two looks counts as this much: nobody saw the level meanwhile.
_LONGEST_STEP_S = 300
_NITROGEN_OXIDES = ("NO", "NO2", "NOx")


class Verdict(NamedTuple):
    text: str  # Empty if all is well.
    patience_s: int


_WELL = Verdict("", CLEAR_AFTER_S)


@dataclass
class _Streak:
    patience_s: int
    is_bad: bool
    seconds: float = 0


def unit_read(sample: Sample) -> str:
    return sample.reading.partition(" ")[2] or sample.basis.input_unit


def _value(sample: Sample) -> float | None:
    """Of ambient air, in the channel's unit. A wrong unit may well put it outside the valid range."""
    if sample.code in codes.USABLE and sample.value_nano is not None:
        return float(sample.value_nano / NANO)
    if (sample.code, sample.cause) != (codes.ABERRANT, "outside the valid range"):
        return None
    try:
        gain, offset, divisor = sample.basis.conversions[unit_read(sample)]
        return float((float(sample.reading.partition(" ")[0]) * gain + offset) / divisor)
    except (KeyError, ValueError):  # The reading's text was cut short.
        return None


class LevelWatch:
    """`conditions` holds the lasting verdicts by alarm key: a text, or "" if all is well."""

    def __init__(self, channels: Iterable[ChannelConfig]) -> None:
        self._channels = {
            each.name: each for each in channels if each.pollutant and not each.stack and each.level_warnings
        }
        analysers: dict[object, list[ChannelConfig]] = {}
        for each in self._channels.values():
            if each.pollutant_name in _NITROGEN_OXIDES:
                analysers.setdefault((each.instrument, each.model, each.serial), []).append(each)
        self._beside = {each.name: [c.name for c in group] for group in analysers.values() for each in group}
        self._triples = [
            [each.name for each in sorted(group, key=lambda each: each.pollutant_name or "")]
            for group in analysers.values()
            if sorted(each.pollutant_name or "" for each in group) == list(_NITROGEN_OXIDES)
        ]
        self._keys = {f"level:{name}" for name in self._channels}
        self._keys |= {f"sum:{nox}" for _, _, nox in self._triples}
        self._streaks: dict[str, _Streak] = {}
        self._looked_at_s: float | None = None
        self.conditions: dict[str, str] = {}

    @property
    def undecided(self) -> set[str]:
        """The alarm keys that have had no lasting verdict since the start."""
        return self._keys - self.conditions.keys()

    def warnings(self, samples: Mapping[str, Sample]) -> list[str]:
        """What one poll suggests, with no patience."""
        return [verdict.text for verdict in self._verdicts(samples).values() if verdict.text]

    def follow(self, monotonic_s: float, samples: Mapping[str, Sample]) -> None:
        """Time on calibration gas, or without a value, counts neither way."""
        step_s = 0 if self._looked_at_s is None else min(monotonic_s - self._looked_at_s, _LONGEST_STEP_S)
        self._looked_at_s = monotonic_s
        for key, (text, patience_s) in self._verdicts(samples).items():
            streak = self._streaks.get(key)
            if streak is None or (streak.patience_s, streak.is_bad) != (patience_s, bool(text)):
                streak = self._streaks[key] = _Streak(patience_s, bool(text))
            else:
                streak.seconds += step_s
            if streak.seconds >= patience_s:
                self.conditions[key] = text

    def _verdicts(self, samples: Mapping[str, Sample]) -> dict[str, Verdict]:
        levels = {
            name: value / float(channel.unit_per_test_unit)
            for name, channel in self._channels.items()
            if name in samples and (value := _value(samples[name])) is not None
        }
        verdicts = {f"level:{name}": self._judge_level(name, levels) for name in levels if levels[name]}
        for names in self._triples:
            if all(name in levels for name in names):
                verdicts[f"sum:{names[2]}"] = _judge_sum(names, *(levels[name] for name in names))
        return verdicts

    def _judge_level(self, name: str, levels: dict[str, float]) -> Verdict:
        channel = self._channels[name]
        level = levels[name]
        pollutant = channel.pollutant_name or ""
        is_proven = any(levels.get(each, 0) >= PROOF_OF_SCALE_PPB for each in self._beside.get(name, ()))
        if is_too_high(pollutant, level):
            template = words.LEVEL_HIGH
            patience_s = RAISE_AFTER_S
        elif is_too_low(pollutant, level) and not is_proven:
            template = words.LEVEL_LOW
            patience_s = RAISE_LOW_AFTER_S
        else:
            return _WELL
        value = level * float(channel.unit_per_test_unit)
        return Verdict(template(name=name, value=value, unit=channel.unit), patience_s)


def _judge_sum(names: list[str], no_ppb: float, no2_ppb: float, nox_ppb: float) -> Verdict:
    if adds_up(no_ppb, no2_ppb, nox_ppb):
        return _WELL
    no, no2, nox = names
    text = words.WRONG_SUM(
        no=no, no2=no2, nox=nox, sum_ppb=Number(f"{no_ppb + no2_ppb:.1f}"), nox_ppb=Number(f"{nox_ppb:.1f}")
    )
    return Verdict(text, RAISE_AFTER_S)
