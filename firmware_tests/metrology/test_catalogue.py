import hashlib
import json
import re
import tomllib
from pathlib import Path

import pytest

from agent.metrology import catalogue
from agent.metrology.catalogue import Figure, analyser_gas, load_analyser, model_names
from agent.metrology.terms import EN_CRITERION, OWN_TEST, TYPE_APPROVAL
from userfiles.errors import InputError
from userfiles.settings import Table

SHIPPED = Path(catalogue.__file__).with_name("analysers")
TABLES = {"NOx": 5, "CO": 6, "O3": 7, "SO2": 8}
ROWS = {
    "repeatability_zero": "Écart-type de répétabilité au zéro",
    "repeatability_span": "Écart-type de répétabilité (à|au niveau)",
    "linearity_percent": "Écart de linéarité",
    "residual_zero": "Résidu maximal",
    "pressure": "Coefficient.*pression",
    "gas_temperature": "Coefficient.*température du gaz",
    "ambient_temperature": "Coefficient.*environnante",
    "voltage": "Coefficient.*tension",
    "averaging_percent": "Erreur de moyennage",
    "reproducibility_percent": "Écart-type de reproductibilité",
    "drift_zero": "Dérive.*zéro",
    "drift_span_percent": "Dérive.*échelle",
    "response_rise": r"Temps de réponse \(montée",
    "response_fall": r"Temps de réponse \(descente",
    "converter_efficiency_percent": "Efficacité",
    "toluene": "Toluène",
    "m-xylene": "(m-x|X)ylène",
}
SHIFTED_ROWS = {
    ("O3", "linearity_percent"): "Résidu maximal",
    ("O3", "residual_zero"): "Résidu au zéro",
    ("seres-sf2000g", "linearity_percent"): "Résidu maximal",
    ("seres-sf2000g", "residual_zero"): "Résidu au zéro",
    ("SO2", "H2O"): "Interférents",
    ("SO2", "H2S"): "H2O,",
    ("SO2", "NH3"): "H2S,",
}
NUMBER = r"(-?\d+(?:\.\d+)?)"


def guide_rows(reference_data, gas):
    text = (reference_data / "guides/lcsqa-2009-gas-uncertainty.txt").read_text(encoding="utf-8")
    text = re.sub(r" ?<sub>(\d)</sub> ?", r"\1", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", re.sub(r"</?[a-z]+>", "", text))
    parts = [part for part in text.split("**Tableau ") if part.startswith(f"{TABLES[gas]} :** Valeurs des")]
    return [line.split("\t") for part in parts for line in part.splitlines() if "\t" in line]


def guide_row(rows, model, gas, key):
    """The criterion, then one cell per model."""
    usual = ROWS.get(re.sub("(_no2)?_s$", "", key), f"{key},")
    label = SHIFTED_ROWS.get((model, key)) or SHIFTED_ROWS.get((gas, key), usual)
    return [cell for cell in next(row for row in rows if re.match(label, row[0]))[2:] if cell]


def numbers(cell):
    return [float(number) for number in re.findall(r"(?<![A-Za-z\d.])" + NUMBER, cell)]


@pytest.mark.parametrize("model", model_names())
def test_every_figure_is_the_guides(reference_data, model):
    data = tomllib.loads((SHIPPED / f"{model}.toml").read_text(encoding="utf-8"))
    gas = data["gas"]
    rows = guide_rows(reference_data, gas)
    names = [name.replace(" ", "").removesuffix("LCD").lower() for name in rows[1][3:]]
    column = names.index(model.split("-")[1]) - len(names)
    assert numbers(rows[3][column].replace("0-", ""))[-1] == data["certified_range"]
    assert all(digits in rows[2][column] for digits in re.findall(r"\d+", data["reference"]))
    analyser = load_analyser(model, gas)
    for key in analyser.figures.keys() - {"repeatability_level"} | analyser.interferents.keys():
        cell, entry = guide_row(rows, model, gas, key)[column], data["figures"].get(key)
        if cell == "-" or cell.startswith("non évalu"):
            assert (analyser.figures | analyser.interferents)[key].source == EN_CRITERION, key
        elif key in analyser.figures:
            entry = entry if isinstance(entry, dict) else {"value": entry}
            assert entry["value"] == numbers(cell)[1 if "_no2_" in key else 0], key
            level = re.search(r"\((?:testé|évalué) à " + NUMBER, cell)
            assert entry.get("tested_at") == (level and float(level[1])), key
        else:
            effects = [float(x) for x in re.findall(": " + NUMBER, cell)] or numbers(cell)[:1]
            assert entry["at_test"] == effects[-1], key
            assert entry["at_zero"] == effects[0] if len(effects) == 2 else entry["doubt"], key
            level = re.search(r"(?:pour|ct \(|testé à|\b[AÀ]|mol à(?= 320)) ?" + NUMBER, cell)
            assert entry.get("ct") == (level and float(level[1])) or "ct not stated" in entry["doubt"], key


@pytest.mark.parametrize("gas", TABLES)
def test_criteria_are_the_guides(reference_data, gas):
    rows, analyser = guide_rows(reference_data, gas), load_analyser(None, gas)
    for key in analyser.figures.keys() - {"repeatability_level", "residual_zero"}:
        printed = numbers(guide_row(rows, None, gas, key)[0])[0]
        expected = printed / 0.75 if key == "drift_span_percent" else printed
        assert analyser.figures[key].value == expected, key
    for name, interferent in analyser.interferents.items():
        assert interferent.at_zero == interferent.at_test == numbers(guide_row(rows, None, gas, name)[0])[0]


def fingerprint(path):
    """Of what a file says, so that its comments, layout and line ends may change."""
    content = json.dumps(tomllib.loads(path.read_text(encoding="utf-8")), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def test_the_catalogue_is_as_it_was_when_compared_with_the_guide():
    """The two tests above need the guide, which cannot be shipped. This one notices a change without it."""
    compared = tomllib.loads(Path(__file__).with_name("catalogue_fingerprints.toml").read_text("utf-8"))
    found = {path.stem: fingerprint(path) for path in SHIPPED.rglob("*.toml")}
    assert found == compared, "check the changed file against its source, then update its fingerprint"


def test_the_catalogue_is_whole():
    gases = [analyser_gas(model) for model in model_names()]
    assert {gas: gases.count(gas) for gas in gases} == {"NOx": 7, "CO": 6, "O3": 7, "SO2": 6}


def test_figures_are_referred_to_the_tested_level():
    drift = load_analyser("seres-no2000g", "NO2").figures["drift_span_percent"]
    assert (drift.value, drift.source) == (pytest.approx(-13.4667, abs=1e-4), TYPE_APPROVAL)
    # 0.1 per kPa at 13.2 µmol/mol, in a range of 100.
    assert load_analyser("envea-co11m", "CO").figures["pressure"].value == pytest.approx(0.5682, abs=1e-4)


def test_a_model_without_a_file_gets_the_criteria():
    assert analyser_gas("acme-1") is None
    assert load_analyser("acme-1", "O3") == load_analyser(None, "O3")


def test_layers_replace_single_figures(tmp_path):
    (tmp_path / "Thermo-42i.toml").write_text("format = 1\n[figures]\npressure = 2\nvoltage = 1", "utf-16")
    own = Table({"voltage": {"value": 0.5, "reference": "bench 7"}, "NH3": -2}, Path("station.toml"))
    analyser = load_analyser("thermo-42i", "NO", own, tmp_path)
    assert analyser.figures["pressure"] == Figure(2, OWN_TEST, "Thermo-42i.toml")
    assert analyser.figures["voltage"] == Figure(0.5, OWN_TEST, "bench 7")
    assert analyser.figures["linearity_percent"].source == TYPE_APPROVAL
    assert (analyser.interferents["NH3"].at_zero, analyser.interferents["NH3"].at_test) == (-2, -2)
    assert load_analyser("thermo-42i", "NO").figures["pressure"].value == 0.08


def test_the_documented_file_adds_a_model(tmp_path):
    page = (Path(__file__).parents[2] / "docs/method/uncertainty.md").read_text(encoding="utf-8")
    (tmp_path / "acme-1.toml").write_text(page.split("```toml")[1].split("```")[0], "utf-8")
    assert "acme-1" in model_names(tmp_path)
    analyser = load_analyser("acme-1", "O3", user_dir=tmp_path)
    assert analyser.figures["drift_span_percent"].value == 2
    assert analyser.figures["voltage"].source == EN_CRITERION


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("format = 2", "format"),
        ("format = 1", "gas"),
        ('format = 1\ngas = "CO"', "measuring CO"),
        *[
            (f'format = 1\ngas = "NOx"\n[figures]\n{line}', f"figures.{line.split()[0]}")
            for line in (
                "presure = 1",
                "pressure = nan",
                'pressure = "1"',
                "repeatability_zero = -1",
                "repeatability_level = 0",
                "converter_efficiency_percent = 0.98",
                "toluene = 1",
                "H2O = {at_test = 1}",
                "H2O = {value = 1, at_zero = 2}",
                "drift_zero = {value = 1, tested_at = 2}",
            )
        ],
    ],
)
def test_bad_files_are_refused(tmp_path, text, place):
    (tmp_path / "acme-1.toml").write_text(text)
    with pytest.raises(InputError, match=f"acme-1.toml.*{place}"):
        load_analyser("acme-1", "NO", user_dir=tmp_path)
