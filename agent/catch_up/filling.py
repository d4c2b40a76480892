"""Makes samples and records of a log, and issues them in place of absent periods."""

from statistics import fmean

from agent.catch_up.host import InForce
from agent.catch_up.known import USUAL_RECOVERY_S, Span
from agent.catch_up.reading import Log, Refusal
from agent.config.catch_up import CatchUpConfig
from agent.core import codes
from agent.core.averaging import Tally, complete
from agent.core.basis import Basis, Sample
from agent.core.exact import NANO
from agent.core.record import Record
from agent.core.screening import Screen
from agent.evidence.measured import as_measured
from agent.phrases import Number
from agent.store.bases import seal
from agent.store.database import Store
from agent.wordings import catch_up as words

_GAS = (codes.ZERO, codes.SPAN)
_COMPARED_S = 1800
# The nearest confusion of units is NO's, 1.25 µg/m³ for a ppb.
_MOST_RATIO = 1.2
_NOISE_PPB = {"CO": "100"}
_USUAL_NOISE_PPB = "2"


def is_absent(record: Record | None) -> bool:
    return record is not None and record.code == codes.ABSENT and record.steps is None


class Filler:
    """Raises Refusal if the log does not fit the station's periods, or disagrees with what was polled."""

    def __init__(self, station: str, in_force: InForce, config: CatchUpConfig, log: Log) -> None:
        self._station = station
        self._in_force = in_force
        self._config = config
        self._log = log
        self._bases: dict[str, Basis] = {}
        self._screen = Screen()
        for name in config.fields:
            polled = in_force.measured_bases[name]
            if polled.period_s % log.period_s:
                raise Refusal(words.WRONG_PERIOD(log_s=log.period_s, period_s=polled.period_s))
            settings = polled.settings.copy()
            settings.pop("paced", None)
            self._bases[name] = seal(settings | {"sample_s": log.period_s, "recovered": config.source})

    def compare_with_polls(self, store: Store) -> None:
        """A log states no unit, so its newest records must agree with the polls of the same minutes."""
        log = self._log
        newest_s = max(log.records, default=0)
        for name, basis in self._bases.items():
            if not self._config.unit or basis.pollutant is None:
                continue
            polled: dict[int, list[int]] = {}
            for each in store.samples.between(self._station, name, newest_s - _COMPARED_S, newest_s, False):
                if each.code in codes.USABLE and each.value_nano is not None:
                    end_s = (each.time_s // log.period_s + 1) * log.period_s
                    polled.setdefault(end_s, []).append(each.value_nano)
            pairs = [
                (fmean(values), logged.value_nano)
                for end_s, values in polled.items()
                if (logged := self._as_logged(name, end_s)) and logged.value_nano is not None
            ]
            if not pairs:
                continue
            live, stored = (fmean(side) for side in zip(*pairs))
            noise = basis.sample(0, _NOISE_PPB.get(basis.pollutant, _USUAL_NOISE_PPB), "ppb").value_nano
            if abs(live - stored) > max(noise or NANO, (_MOST_RATIO - 1) * min(abs(live), abs(stored))):
                raise Refusal(
                    words.DISAGREES(
                        stored=Number(f"{stored / NANO:.4g}"),
                        unit=basis.unit,
                        name=name,
                        polled=Number(f"{live / NANO:.4g}"),
                    )
                )

    def fill(self, store: Store, end_s: int, spans: list[Span]) -> list[Record]:
        """Issues what the log gives for the absent periods that end then. Call it inside a transaction."""
        made = []
        others = []
        for name in self._in_force.measured_bases:
            standing = store.records.at(self._station, name, end_s)
            basis = self._bases.get(name)
            if standing and basis and is_absent(standing) and standing.basis.period_s == basis.period_s:
                made += self._make(store, basis, end_s, [each for each in spans if each.channel == name])
            elif standing:
                others.append(as_measured(standing))
        for record in complete(made, others):
            self._in_force.apply_evidence(store, record)
            store.outbox.issue(self._station, record)
        return made

    def _make(self, store: Store, basis: Basis, end_s: int, spans: list[Span]) -> list[Record]:
        start_s = end_s - basis.period_s
        polled = list(store.samples.between(self._station, basis.channel, start_s, end_s, False))
        polled = [each for each in polled if each.code != codes.ABSENT]
        taken_s = {each.time_s for each in polled}
        samples = []
        for slot_s in range(start_s, end_s, basis.sample_s):
            if sample := self._as_logged(basis.channel, slot_s + basis.sample_s):
                self._code(sample, spans, polled)
                # The store holds one sample a second, and a polled one keeps its place.
                seconds = range(slot_s, slot_s + basis.sample_s)
                sample.time_s = next((each for each in seconds if each not in taken_s), slot_s)
                samples.append(sample)
        tally = Tally(basis)
        tally.add_all(samples)
        record = tally.record(end_s)
        if record.code == codes.ABSENT:
            return []
        store.samples.add(self._station, samples, replayed=True)
        return [record]

    def _as_logged(self, channel: str, end_s: int) -> Sample | None:
        record = self._log.records.get(end_s)
        if record is None:
            return None
        read = record.readings[channel]
        start_s = end_s - self._log.period_s
        return self._bases[channel].sample(start_s, read.text, read.unit, read.code, read.cause)

    def _code(self, sample: Sample, spans: list[Span], polled: list[Sample]) -> None:
        """Lays what else is known over the record's own status. The last that applies stands."""
        from_s = sample.time_s
        step_s = self._log.period_s
        to_s = from_s + step_s
        if sample.code in codes.USABLE and not self._log.records[to_s].shows_gas:
            if self._config.never_switches_gas:
                sample.code = codes.WARNING
                sample.cause = sample.cause or "the log does not show the gas"
            else:
                sample.code = codes.INVALIDATED
                sample.cause = "it may be calibration gas"
        is_open = sample.code in (*codes.USABLE, codes.INVALIDATED)
        for before_s in range(from_s, from_s - USUAL_RECOVERY_S, -step_s) if is_open else ():
            before = self._log.records.get(before_s)
            if before and before.readings[sample.basis.channel].code in _GAS:
                sample.code = codes.SPAN
                sample.cause = "recovery"
        for each in polled:
            is_graver = each.code in codes.UNUSABLE or (each.code, sample.code) == (
                codes.WARNING,
                codes.VALID,
            )
            if from_s <= each.time_s < to_s and is_graver:
                sample.code = each.code
                sample.cause = each.cause
        # The analyser's clock is a little off, and its records with it.
        slack_s = abs(self._log.clock_error_s or 0)
        for span in spans:
            if span.from_s - slack_s < to_s and from_s < span.to_s + slack_s:
                sample.code = span.code
                sample.cause = span.cause
        self._screen.check(sample)
        sample.cause = "recovered" + (f": {sample.cause}" if sample.cause else "")
