"""The manual's files load, its links lead somewhere, and its lists are the product's."""

import json
import re
import tomllib
from urllib.parse import unquote

import pytest

from agent.cli.calc import KINDS
from agent.cli.main import COMMANDS
from agent.metrology.catalogue import load_analyser
from agent.replay.layout import load_layout
from drivers.profiles import find_profile
from drivers.registry import PROTOCOLS
from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import PAGES, blocks, prose, text_of
from firmware_tests.stations import START_S, describe, merged, write_station
from simulator.scenario import load_scenario
from userfiles.settings import Table

BASE = describe(instruments={"it": {"model": "thermo-49i", "protocol": "clink", "port": "it.tty"}})
BASE["channels"]["ozone"] = {"instrument": "it", "pollutant": "O3"}
VERBS = {verb for job in COMMANDS.values() for verb in job}


def laid_over_the_base(fragment):
    """An instrument of the fragment replaces the base's, with its channels."""
    replaced = fragment.get("instruments", {})
    channels = [name for name, each in BASE["channels"].items() if each["instrument"] in replaced]
    dropped = {"instruments": dict.fromkeys(replaced), "channels": dict.fromkeys(channels)}
    return merged(merged(BASE, dropped), fragment)


def station_with_profile(model, folder):
    profile = find_profile(Table({"model": model}, folder / "station.toml"), "modbus")
    return {
        "station": {"id": "A"},
        "instruments": {"it": {"model": model, "protocol": "modbus-rtu", "port": "it.tty"}},
        "channels": {gas: {"instrument": "it", "input_unit": "ppb"} for gas in profile.data["pollutants"]},
    }


@pytest.mark.parametrize(
    "block", [block for page in PAGES for block in blocks(page, "toml")], ids=lambda b: f"{b.page}:{b.line}"
)
def test_a_toml_block_loads(block, tmp_path, aqstation):
    for each in blocks(block.page, "toml"):
        if each.file_name:
            (tmp_path / each.file_name).parent.mkdir(exist_ok=True)
            (tmp_path / each.file_name).write_text(each.text, "utf-8")
    for name in re.findall(r'token_file = "([\w.]+)"', block.text):
        (tmp_path / name).write_text(f"a-token-for-the-tests-only-{name}")
    for name in re.findall(r'url_file = "([\w.-]+)"', block.text):
        (tmp_path / name).write_text(blocks(block.page, "text")[0].text)
    for name in re.findall(r'connection_file = "([\w.]+)"', block.text):
        (tmp_path / name).write_text(blocks(block.page, "text")[0].text)
    for name in re.findall(r'equivalence = { result = "([\w.-]+)"', block.text):
        aqstation("calc", "equivalence", ROOT / "config/calc/equivalence.csv", "--save", tmp_path / name)
    settings, path = tomllib.loads(block.text), tmp_path / "block.toml"
    path.write_text(block.text, "utf-8")
    if "events" in settings:
        assert len(load_scenario(path, BASE).events) == len(settings["events"])
    elif "recognise" in settings:
        assert load_layout(path).name == settings["name"]
    elif "figures" in settings:
        analyser = load_analyser("block", settings["gas"].replace("NOx", "NO"), user_dir=tmp_path)
        assert settings["reference"] in [figure.reference for figure in analyser.figures.values()]
    else:
        if "format" in settings:
            path = write_station(tmp_path, station_with_profile((tmp_path / block.file_name).stem, tmp_path))
        elif "post" not in settings and "id" not in settings.get("station", {}):
            path = write_station(tmp_path, laid_over_the_base(settings))
        done = aqstation("check", path)
        assert done.returncode == 0, done.stderr


def test_the_python_example_runs(tmp_path):
    # The examples of the Python interface have tests of their own.
    [block] = [block for page in PAGES if not page.endswith("/python.md") for block in blocks(page, "python")]
    names = {"station": describe(instruments={"plc": None}, channels={"O3": None}), "folder": tmp_path}
    names |= {"now_s": lambda: START_S, "start_s": START_S, "end_s": START_S + 900}
    exec(block.text, names)
    assert names["port"] == str(tmp_path / "nox.tty") and names["truth"] > 0


@pytest.mark.parametrize("page", PAGES)
def test_no_example_escapes_the_tests(page):
    assert "```" not in prose(page)
    assert not re.findall(r"^(?: {4,}|\t|\$ )aqstation .*", prose(page), re.MULTILINE)
    for block in blocks(page):
        # The mirror's tests run these against PostgreSQL.
        if (page, block.language) == ("docs/guides/mirror.md", "sql"):
            continue
        assert block.language in ("sh", "toml", "python", "json", "cddl", "text", "output"), block
        if block.language == "json":
            assert all(map(json.loads, block.text.splitlines()))
        if block.language not in ("sh", "output"):
            assert not re.findall(rf"^(?:\$ )?aqstation (?:{'|'.join(VERBS)})\b", block.text, re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_paths_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)", prose(page)):
        name, _, anchor = unquote(link).partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    for path in re.findall(r"`((?:agent|config|drivers|firmware_tests|simulator)/[^` ]*)`", prose(page)):
        assert list(ROOT.glob(path.replace("NAME", "*").rstrip("/"))), path


def test_commands_and_options_named_in_passing_exist(aqstation):
    requests = [[verb] for verb in VERBS] + [["calc", kind] for kind in KINDS]
    helps = "".join(aqstation(*words, "--help").stdout for words in requests)
    options = {"--version", *re.findall(r"--[a-z-]+", helps)}
    for page in PAGES:
        quoted = " ` ".join(re.findall(r"`([^`]+)`", prose(page)))
        assert set(re.findall(r"aqstation ([a-z]+)", quoted)) <= VERBS, page
        assert set(re.findall(r"--[a-z][a-z-]+", quoted)) <= options, page


def test_every_command_and_protocol_is_in_the_manual():
    shown = "".join(prose(page) + "".join(block.text for block in blocks(page, "sh")) for page in PAGES)
    assert set(re.findall(r"aqstation ([a-z]+)", shown)) >= VERBS
    own_pages = [page for page in PAGES if re.search(r"instruments/(?!index)|small-logger", page)]
    described = "".join(map(text_of, own_pages))
    assert [name for name in PROTOCOLS if not re.search(f'[`"]{name}[`"]', described)] == []


def test_pages_that_the_code_names_exist():
    for folder in ("agent", "config", "drivers", "simulator", "userfiles"):
        for path in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.toml")]:
            assert set(re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))) <= set(PAGES), path
