"""How a stored value came about, from the store alone: the configuration of today plays no part."""

from collections import Counter
from fractions import Fraction
from typing import Any

from agent.calibration.history import Result
from agent.core import codes, stack
from agent.core.averaging import Tally
from agent.core.basis import Basis, Sample
from agent.core.exact import NANO, divide_nearest, format_decimal, format_nano, to_float
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.ledger import read_evidence
from agent.evidence.measured import first_measured, says_the_same
from agent.evidence.standing import analyser_of, case_of
from agent.phrases import phrase_fields
from agent.store.database import Store
from agent.times import HOUR_S, format_time
from agent.wordings.budget import recognise_note


def find_record(store: Store, station: str, channel: str, time_s: int) -> Record | None:
    """The period that ends at `time_s`, or else the one that holds it."""
    record = next(store.records.latest(station, channel, time_s - 1, time_s + HOUR_S), None)
    return record if record and record.end_s - record.basis.period_s <= time_s else None


def explain(store: Store, station: str, record: Record) -> dict[str, Any]:
    """Ready for JSON. `reproduced` is None where the samples are not kept, as at a post."""
    basis = record.basis
    start_s = record.end_s - basis.period_s
    revisions = list(store.records.revisions(station, basis.channel, record.end_s - 1, record.end_s))
    measured = first_measured([each for each in revisions if not each.post_revision] or [record])
    evidence = read_evidence(store, station)
    analyser = analyser_of(measured, evidence)
    samples = list(store.samples.between(station, basis.channel, start_s, record.end_s))
    counted = [sample for sample in samples if _counts(sample, record)]
    tally = Tally(basis)
    tally.add_all(counted)
    averaged = tally.verdict()[1]
    mean = tally.mean(averaged)
    recomputed = tally.record(record.end_s)
    if "emission" in basis.settings and basis.companion:
        recomputed.steps = stack.referred_steps(basis, mean, record.companion)
    used = {sample.time_s for sample in counted if sample.code in averaged and sample.value_nano is not None}
    uncertainties = record.uncertainties()
    return {
        "station": station,
        "channel": basis.channel,
        "start": format_time(start_s),
        "end": format_time(record.end_s),
        "unit": basis.unit,
        **_outcome(record),
        "n": record.n,
        "n_expected": record.n_expected,
        "min_usable_percent": basis.min_usable_percent,
        "replayed": record.replayed,
        "recovered": basis.settings.get("recovered"),
        "model": analyser.model,
        "serial": analyser.serial,
        "basis": basis.digest,
        "conversions": sorted({_conversion(sample) for sample in counted if sample.reading})
        or [_formula(basis, basis.input_unit)],
        "exclusions": _exclusions(record, samples, used),
        "mean": format_nano(divide_nearest(mean[0] * NANO, mean[1])) if mean else None,
        "rounding": {"rule": basis.rounding, "fmul": basis.fmul},
        "reproduced": (recomputed.steps, recomputed.n) == (measured.steps, record.n) if samples else None,
        "companion": _companion(record),
        "outside_rule": stack.is_outside_rule(basis, record.value(), record.companion_value()),
        "origin": basis.settings.get("origin"),
        "not_evaluated": basis.settings.get("not_evaluated", []),
        "u": uncertainties,
        "terms": [
            {key: term[key] for key in ("name", "source", "note")}
            | phrase_fields(recognise_note(term["note"]))
            | {"u": uncertainties[term["name"]]}
            for term in basis.terms
            if term["name"] in uncertainties
        ],
        "measured": _outcome(measured),
        "revisions": [_outcome(revision) for revision in revisions],
        "revised_because": []
        if measured.code not in codes.USABLE or says_the_same(record, measured)
        else _causes(measured, evidence),
        "samples": [_sample(sample, sample.time_s in used) for sample in samples],
    }


def _causes(measured: Record, evidence: Evidence) -> list[dict[str, str]]:
    """Each entry that changed the record. `run` is its id again if it is a run, and else empty."""
    return [
        {
            "time": format_time(cause.entry.time_s),
            "id": cause.entry.digest,
            "run": cause.entry.digest if isinstance(cause.entry, Result) else "",
            "operator": getattr(cause.entry, "operator", ""),
            "text": cause.text,
        }
        for cause in case_of(measured, evidence).causes(measured)
    ]


def _counts(sample: Sample, record: Record) -> bool:
    """A replay that fills an outage leaves the daemon's own absent samples out."""
    if "recovered" in record.basis.settings:
        return "recovered" in sample.basis.settings
    return record.basis.accepts(sample) and not (record.replayed and sample.code == codes.ABSENT)


def _outcome(record: Record) -> dict[str, Any]:
    return {
        "value": record.value(),
        "value_text": None if record.steps is None else format_decimal(record.steps, record.basis.fmul),
        "code": record.code,
        "U": to_float(*record.expanded) if record.expanded else None,
        "revision": record.revision,
        "post_revision": record.post_revision,
        "seq": record.seq,
    }


def _conversion(sample: Sample) -> str:
    stated_unit = sample.reading.partition(" ")[2]
    return _formula(
        sample.basis, stated_unit if stated_unit in sample.basis.conversions else sample.basis.input_unit
    )


def _formula(basis: Basis, unit: str) -> str:
    gain, offset, divisor = basis.conversions[unit]
    shift = f" {'+' if offset > 0 else '-'} {float(Fraction(abs(offset), divisor)):.10g}" if offset else ""
    return f"{basis.unit} = reading in {unit} × {float(Fraction(gain, divisor)):.10g}{shift}"


def _exclusions(record: Record, samples: list[Sample], used: set[int]) -> list[dict[str, Any]]:
    left_out = Counter(
        (sample.code, _why_left_out(sample, record)) for sample in samples if sample.time_s not in used
    )
    if 0 < len(samples) < record.n_expected:
        left_out[codes.ABSENT, "not taken"] = record.n_expected - len(samples)
    return [{"code": code, "cause": cause, "count": count} for (code, cause), count in left_out.most_common()]


def _why_left_out(sample: Sample, record: Record) -> str:
    if "recovered" in record.basis.settings and not _counts(sample, record):
        return "polled; the mean is the log's"
    return sample.cause if record.basis.accepts(sample) else "taken with other settings"


def _companion(record: Record) -> dict[str, Any] | None:
    link = record.basis.companion
    if record.basis.pollutant == "NOx" and "emission" not in record.basis.settings:
        return None  # Its NO2 matters only to a converter's error, whose term says so.
    if link and record.basis.pollutant == "NO":
        link = link | {"channel": link["channel"] or "NO2"}
    return link and {"channel": link["channel"], "unit": link["unit"], "value": record.companion_value()}


def _sample(sample: Sample, is_used: bool) -> dict[str, Any]:
    return {
        "time": format_time(sample.time_s),
        "reading": sample.reading,
        "value": None if sample.value_nano is None else sample.value_nano / NANO,
        "code": sample.code,
        "cause": sample.cause,
        "used": is_used,
    }
