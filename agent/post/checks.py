"""What the post demands of a basis and a record, so that nothing stored can break or mislead an export."""

import json
import re
from collections.abc import Callable
from typing import Any

from agent.core import budget, codes
from agent.core.basis import BASIS_VERSION, Basis
from agent.core.exact import NANO, to_float
from agent.core.record import Record
from agent.core.rounding import FMUL_RANGE, RULES
from agent.evidence.measured import measured_basis
from agent.metrology.catalogue import GAS_OF_POLLUTANT
from agent.metrology.gas_budget import recipe_terms
from agent.metrology.gas_settings import Recipe
from agent.metrology.particulates import METHODS
from agent.names import is_name
from agent.store.bases import basis_from_text, basis_text
from agent.store.documents import SHAPE_ERRORS
from agent.times import DAY_S, HOUR_S, LATEST_S
from agent.uplink.cbor import WireError
from agent.uplink.wire import MAX_BASIS_BYTES

MAX_DEPTH = 8
# A conversion is an exact ratio of long integers.
MAX_NUMBER = 1e150
# The square of a term at the largest value stays far below the largest float.
MAX_COEFFICIENT = 1e40
MAX_TERMS = 64
MAX_LINES = 32
# With 32-bit floats U's last digit may differ by one, which at worst is 10 against 11.
U_TOLERANCE = 0.1

Check = Callable[[Any], bool]


def _integer(low: float = -MAX_NUMBER, high: float = MAX_NUMBER) -> Check:
    return lambda value: type(value) is int and low <= value <= high


def _one_of(*choices: str) -> Check:
    return lambda value: value in choices


def _list_of(check: Check, fewest: int = 0, most: int = 1000) -> Check:
    return lambda value: type(value) is list and fewest <= len(value) <= most and all(map(check, value))


def _tuple_of(*checks: Check) -> Check:
    return lambda value: (
        type(value) is list and len(value) == len(checks) and all(c(v) for c, v in zip(checks, value))
    )


def _is_text(value: Any) -> bool:
    return type(value) is str and value.isprintable()


def _is_coefficient(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= MAX_COEFFICIENT


_TERM: dict[str, Check] = {
    "name": lambda value: _is_text(value) and bool(re.fullmatch(r"[A-Za-z0-9_]{1,64}", value)),
    "combine": _one_of(*budget.COMBINATIONS),
    "lines": _list_of(_tuple_of(_is_coefficient, _is_coefficient), 1, MAX_LINES),
    "source": _is_text,
    "note": _is_text,
}


_OPTIONAL_OF_A_TERM: dict[str, Check] = {
    "between": lambda value: (
        _tuple_of(_integer(0, LATEST_S), _integer(0, LATEST_S))(value) and value[0] < value[1]
    ),
    "adjusted_at": _is_coefficient,
}


def _is_term(term: Any) -> bool:
    if type(term) is not dict or _wrong_key(term, _TERM):
        return False
    return all(check(term[key]) for key, check in _OPTIONAL_OF_A_TERM.items() if key in term)


def _are_terms(terms: Any) -> bool:
    is_list = _list_of(_is_term, most=MAX_TERMS)
    return is_list(terms) and len({term["name"] for term in terms}) == len(terms)


_COMPANION: dict[str, Check] = {
    "channel": lambda value: value is None or _is_text(value),
    "unit": _is_text,
    "fmul": _integer(*FMUL_RANGE),
    "gain": _is_coefficient,
    "assumed_ratio": _is_coefficient,
    "efficiency": lambda value: _is_coefficient(value) and 0.1 <= value <= 2,
}
_OXYGEN: dict[str, Check] = {
    **{key: _COMPANION[key] for key in ("channel", "unit", "fmul")},
    "reference_nano": _integer(0, 20 * NANO),
    "highest_nano": _integer(0, 20 * NANO),
    "ceiling": _is_coefficient,
}
_EMISSION: dict[str, Check] = {
    "limit": lambda value: _is_coefficient(value) and value > 0,
    "required_percent": lambda value: value is None or (_is_coefficient(value) and 0 < value <= 100),
    "capture_percent": _is_coefficient,
    "ceiling": _is_coefficient,
}
_is_conversion = _tuple_of(_integer(), _integer(), _integer(1))
_BASIS: dict[str, Check] = {
    "version": _integer(BASIS_VERSION, BASIS_VERSION),
    "channel": lambda value: _is_text(value) and is_name(value),
    "pollutant": lambda value: value is None or _is_text(value),
    "model": lambda value: value is None or _is_text(value),
    "unit": _is_text,
    "fmul": _integer(*FMUL_RANGE),
    "rounding": _one_of(*RULES),
    "period_s": lambda value: _integer(1, HOUR_S)(value) and HOUR_S % value == 0,
    "sample_s": _integer(1, DAY_S),
    "min_usable_percent": _integer(1, 100),
    "input_unit": _is_text,
    "conversions": lambda value: type(value) is dict and all(map(_is_conversion, value.values())),
    "sentinels_nano": _list_of(_integer()),
    "limits": _list_of(_tuple_of(_integer(), _integer(), _one_of(*codes.MEANINGS), _is_text)),
    "terms": _are_terms,
}
_ANALYSER: dict[str, Check] = dict.fromkeys(("instrument", "serial"), _COMPANION["channel"])
_SHELTER: dict[str, Check] = {key: _COMPANION[key] for key in ("channel", "unit", "fmul")} | {
    "per_kelvin": _is_coefficient
}
_EQUIVALENCE: dict[str, Check] = {"result": _is_text, "sufficient": lambda value: type(value) is bool}
_MEASURED: dict[str, Check] = {
    "code": _one_of(*codes.USABLE),
    "terms": _are_terms,
    "term_count": _integer(0, MAX_TERMS),
    "recoded_by": _list_of(_is_text),
}


def _is_recipe(settings: Any) -> bool:
    try:
        recipe = Recipe.from_settings(settings)
        is_whole = recipe.pollutant in GAS_OF_POLLUTANT and _integer(1)(recipe.drift.min_checks)
        return is_whole and _are_terms(recipe_terms(recipe, {}))
    except SHAPE_ERRORS:
        return False


_OPTIONAL: dict[str, Check] = {
    "particulate": _one_of(*METHODS),
    "not_evaluated": _list_of(_is_text, most=MAX_TERMS),
    "origin": _is_text,
    "equivalence": lambda value: type(value) is dict and not _wrong_key(value, _EQUIVALENCE),
    "recovered": _is_text,
    "analyser": lambda value: type(value) is dict and not _wrong_key(value, _ANALYSER),
    "recipe": _is_recipe,
    "shelter": lambda value: type(value) is dict and not _wrong_key(value, _SHELTER),
    "measured": lambda value: type(value) is dict and not _wrong_key(value, _MEASURED),
}


def _wrong_key(settings: dict[str, Any], shape: dict[str, Check]) -> str | None:
    return next(
        (key for key, check in shape.items() if key not in settings or not check(settings[key])), None
    )


def is_tame(value: Any, levels: int, is_sound_text: Callable[[str], bool]) -> bool:
    """Whether JSON has bounded numbers, sound text and at most `levels` of nesting, in unknown keys too."""
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return levels > 0 and all(is_tame(item, levels - 1, is_sound_text) for item in value)
    if isinstance(value, str):
        return is_sound_text(value)
    return value is None or abs(value) <= MAX_NUMBER


def checked_basis(digest: str, text: str) -> Basis:
    if len(text) > MAX_BASIS_BYTES:
        raise WireError(f"the basis is larger than {MAX_BASIS_BYTES} bytes")
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError):
        raise WireError("the basis is not JSON") from None
    if type(settings) is not dict or not is_tame(settings, MAX_DEPTH, str.isprintable):
        raise WireError("the basis is not an object of bounded numbers, printable text and shallow lists")
    if basis_text(settings) != text:
        raise WireError("the basis is not in canonical form")
    if key := _wrong_key(settings, _BASIS):
        raise WireError(f"the basis's {key} is missing or not one that this post accepts")
    if "marked" in settings and not _one_of(*codes.MEANINGS)(settings["marked"]):
        raise WireError("the basis's marked is not a quality code")
    for key, check in _OPTIONAL.items():
        if key in settings and not check(settings[key]):
            raise WireError(f"the basis's {key} is not one that this post accepts")
    if "particulate" in settings and "reproducibility" not in [term["name"] for term in settings["terms"]]:
        raise WireError("a particulate basis must have a reproducibility term")
    emission = settings.get("emission")
    if "emission" in settings and (type(emission) is not dict or _wrong_key(emission, _EMISSION)):
        raise WireError("the basis's emission is not one that this post accepts")
    companion = settings.get("companion")
    shape = _OXYGEN if emission else _COMPANION
    if companion is not None and (type(companion) is not dict or _wrong_key(companion, shape)):
        raise WireError("the basis's companion is not one that this post accepts")
    basis = basis_from_text(text)
    if basis.digest != digest:
        raise WireError("the basis does not match its digest")
    if (measured := measured_basis(basis)) is not basis:
        checked_basis(measured.digest, basis_text(measured.settings))
    return basis


def check_record(record: Record) -> None:
    """The record must agree with its basis, from which the post recomputes each `u`."""
    if record.end_s % record.basis.period_s:
        raise WireError("end is not the end of a period")
    if record.steps is None and record.code in codes.USABLE:
        raise WireError("a usable record must have a value")
    needs_shelter = any("adjusted_at" in term for term in record.basis.varying_terms)
    if needs_shelter and (record.shelter is None or "shelter" not in record.basis.settings):
        raise WireError("the budget needs the shelter's temperature, which is missing")
    uncertainties = record.uncertainties()
    if bool(uncertainties) != (record.expanded is not None):
        raise WireError("U must be given when there is a value and a budget, and only then")
    if record.expanded is not None:
        stated = to_float(*record.expanded)
        recomputed = to_float(*budget.expand(uncertainties.values()))
        if abs(stated - recomputed) > U_TOLERANCE * max(stated, recomputed):
            raise WireError("U does not follow from the basis")
