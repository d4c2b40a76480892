"""Performance figures of gas analysers, each with its provenance.

docs/method/uncertainty.md gives the file format.

Four layers, the later winning: EN criteria, shipped model, user's file, channel's own figures.
Amounts are in nmol/mol, or µmol/mol for CO.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from agent.metrology.terms import EN_CRITERION, OWN_TEST, TYPE_APPROVAL
from userfiles.errors import InputError
from userfiles.settings import Table, load_toml

FORMAT = 1
GAS_OF_POLLUTANT = {"NO": "NOx", "NO2": "NOx", "NOx": "NOx", "SO2": "SO2", "O3": "O3", "CO": "CO"}
GASES = ("NOx", "SO2", "O3", "CO")
# Span drift and sensitivities are taken to be tested at this share of the certified range.
TESTED_SHARE_OF_RANGE = 0.75

_SHIPPED = Path(__file__).with_name("analysers")
_SENSITIVITIES = ("pressure", "gas_temperature", "ambient_temperature", "voltage")
_NEVER_NEGATIVE = ("repeatability", "reproducibility", "response")


@dataclass(frozen=True)
class Figure:
    value: float
    source: str
    reference: str
    doubt: str = ""


@dataclass(frozen=True)
class Interferent:
    """The effect of `test_level` µmol/mol of an interferent, at zero and at `ct` of the measured gas."""

    test_level: float
    at_zero: float
    at_test: float
    ct: float
    source: str
    reference: str
    doubt: str = ""


@dataclass(frozen=True)
class Analyser:
    """`name` is None when no file describes the model."""

    name: str | None
    gas: str
    certified_range: float
    figures: dict[str, Figure]
    interferents: dict[str, Interferent]


def model_names(user_dir: Path | None = None) -> list[str]:
    return sorted(_shipped_paths().keys() | _paths_in(user_dir).keys())


def analyser_gas(model: str | None, user_dir: Path | None = None) -> str | None:
    """The gas that a model measures, or None if it has no file."""
    files = _model_files(model, user_dir)
    return files[0].text("gas", choices=GASES) if files else None


def load_analyser(
    model: str | None, pollutant: str, overrides: Table | None = None, user_dir: Path | None = None
) -> Analyser:
    """The figures of `model`, the EN criteria standing in for those that nobody gives."""
    if pollutant not in GAS_OF_POLLUTANT:
        raise ValueError(f"no analyser figures exist for {pollutant}")
    gas = GAS_OF_POLLUTANT[pollutant]
    files = _model_files(model, user_dir)
    analyser = criteria = _criteria(gas)
    for file in files:
        stated = file.text("gas", choices=GASES) if file is files[0] else file.text("gas", gas)
        if stated != gas:
            raise file.error("gas", f"{model} is described as measuring {stated}, not {pollutant}")
        certified_range = file.positive("certified_range", analyser.certified_range)
        analyser = replace(analyser, name=file.file.stem.lower(), certified_range=certified_range)
    for file in files:
        source = file.text("source", OWN_TEST, choices=(OWN_TEST, TYPE_APPROVAL))
        reference = file.text("reference", file.file.name)
        analyser = _overlay(analyser, criteria, file.table("figures"), source, reference)
        file.finish()
    if overrides is not None:
        analyser = _overlay(analyser, criteria, overrides, OWN_TEST, overrides.file.name)
        overrides.finish()
    # Copies, so that no caller can alter the cached criteria.
    return replace(analyser, figures=dict(analyser.figures), interferents=dict(analyser.interferents))


def _paths_in(folder: Path | None) -> dict[str, Path]:
    if folder is None or not folder.exists():
        return {}
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    except OSError as error:
        raise InputError(folder, "", f"cannot be read as a folder of analysers: {error.strerror}") from None
    found: dict[str, Path] = {}
    for path in paths:
        if not path.name.startswith(".") and found.setdefault(path.stem.lower(), path) != path:
            raise InputError(path, "", f"describes the same model as {found[path.stem.lower()].name}")
    return found


@cache
def _shipped_paths() -> dict[str, Path]:
    return _paths_in(_SHIPPED)


def _read(path: Path) -> Table:
    file = load_toml(path)
    if file.integer("format") != FORMAT:
        raise file.error("format", f"must be {FORMAT}, the only format that this version reads")
    return file


_read_shipped = cache(_read)


def _model_files(model: str | None, user_dir: Path | None) -> list[Table]:
    """The shipped file, then the user's. The user's is not cached, since it can be edited."""
    if model is None:
        return []
    shipped = _shipped_paths().get(model.lower())
    own = _paths_in(user_dir).get(model.lower())
    return ([_read_shipped(shipped)] if shipped else []) + ([_read(own)] if own else [])


@cache
def _criteria(gas: str) -> Analyser:
    file = _read(_SHIPPED / "criteria" / f"{gas.lower()}.toml")
    reference = file.text("reference")
    certified_range = file.positive("certified_range")
    table = file.table("figures")
    figures = {key: _figure(table, key, certified_range, EN_CRITERION, reference) for key in table.data}
    ct = figures["repeatability_level"].value
    interferents = {}
    for name, entry in file.named_tables("interferents").items():
        limit = entry.positive("value")
        interferents[name] = Interferent(
            entry.positive("test_level"), limit, limit, ct, EN_CRITERION, reference, entry.text("doubt", "")
        )
    file.finish()
    return Analyser(None, gas, certified_range, figures, interferents)


def _overlay(base: Analyser, criteria: Analyser, table: Table, source: str, reference: str) -> Analyser:
    figures = {
        key: _figure(table, key, base.certified_range, source, reference) if table.has(key) else figure
        for key, figure in base.figures.items()
    }
    interferents = {
        name: _interferent(table, name, criteria.interferents[name], source, reference)
        if table.has(name)
        else interferent
        for name, interferent in base.interferents.items()
    }
    return replace(base, figures=figures, interferents=interferents)


def _value(table: Table, key: str, figure: str) -> float:
    if figure == "repeatability_level":
        return table.positive(key)
    if figure == "converter_efficiency_percent":
        # The lower bound catches a fraction typed for a percentage.
        return table.number(key, low=40, high=110)
    return table.number(key, low=0) if figure.startswith(_NEVER_NEGATIVE) else table.number(key)


def _figure(table: Table, key: str, certified_range: float, source: str, reference: str) -> Figure:
    if not isinstance(table.data[key], dict):
        return Figure(float(_value(table, key, key)), source, reference)
    entry = table.table(key)
    value = float(_value(entry, "value", key))
    reference = entry.text("reference", reference)
    if key == "drift_span_percent":
        if entry.text("of", "tested level", choices=("tested level", "full scale")) == "full scale":
            reference += f" ({value:g} % of full scale)"
            value /= TESTED_SHARE_OF_RANGE
    elif key in _SENSITIVITIES and entry.has("tested_at"):
        # The budget scales every sensitivity from one level, so a test made at another is referred to it.
        tested_at = entry.positive("tested_at")
        reference += f" ({value:g} at a level of {tested_at:g})"
        value *= TESTED_SHARE_OF_RANGE * certified_range / tested_at
    return Figure(value, source, reference, entry.text("doubt", ""))


def _interferent(table: Table, name: str, standard: Interferent, source: str, reference: str) -> Interferent:
    """One number is the effect both at zero and at ct. Test conditions default to the standard's."""
    if not isinstance(table.data[name], dict):
        effect = table.number(name)
        return Interferent(standard.test_level, effect, effect, standard.ct, source, reference)
    entry = table.table(name)
    if entry.has("value"):
        at_zero = at_test = entry.number("value")
    else:
        at_zero = entry.number("at_zero")
        at_test = entry.number("at_test")
    return Interferent(
        entry.positive("test_level", standard.test_level),
        at_zero,
        at_test,
        entry.positive("ct", standard.ct),
        source,
        entry.text("reference", reference),
        entry.text("doubt", ""),
    )
