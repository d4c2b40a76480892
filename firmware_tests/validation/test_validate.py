import json
import math
import os
import shutil
import subprocess
import sys
import time
from importlib.util import cache_from_source
from pathlib import Path

import pytest

import agent
from agent.times import parse_time
from agent.validation import gas, report
from agent.validation.example import Example

ROOT = Path(agent.__file__).parent.parent


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    """The product's packages alone."""
    folder = tmp_path_factory.mktemp("product")
    for package in ("agent", "drivers", "simulator", "userfiles"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    assert validate(folder).returncode == 0
    return folder


def validate(folder):
    command = [sys.executable, "-m", "agent.cli", "validate", "--json"]
    # The copy keeps its bytecode, so that each run compiles only the changed file.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)


def rewrite(path, text):
    path.write_text(text, encoding="utf-8")
    Path(cache_from_source(path)).unlink(missing_ok=True)


def test_every_example_matches_in_each_form_of_the_report(aqstation, tmp_path):
    started_s = int(time.time())
    done = aqstation("validate", "--json", "--html", tmp_path / "v.html")
    result = json.loads(done.stdout)
    assert [row for row in result["examples"] if row["verdict"] != "match"] == []
    assert done.returncode == 0 and started_s <= parse_time(result["date"], "date") <= time.time()
    assert len({row["source"] for row in result["examples"]}) >= 5
    for text in (aqstation("validate").stdout, (tmp_path / "v.html").read_text(encoding="utf-8")):
        for words in (agent.__version__, f"all {len(result['examples'])} figures", "10325", "101 ± 2"):
            assert words in text


def test_every_module_of_examples_is_listed():
    files = (ROOT / "agent/validation").glob("*.py")
    assert {path.stem for path in files if b"def examples(" in path.read_bytes()} == set(report.MODULES)


@pytest.mark.parametrize(
    "compute", [lambda: 1 / 0, lambda: math.nan, lambda: None, lambda: 1.11, lambda: 0.89]
)
def test_a_wrong_or_missing_number_is_a_mismatch(aqstation, monkeypatch, tmp_path, compute):
    monkeypatch.setattr(report, "MODULES", ("gas",))
    monkeypatch.setattr(gas, "examples", lambda: [Example("Guide", "1", "a <b>", 1, 0.1, compute)])
    done = aqstation("validate", "--json", "--html", tmp_path / "v.html")
    assert (done.returncode, json.loads(done.stdout)["mismatches"]) == (1, 1)
    page = (tmp_path / "v.html").read_text(encoding="utf-8")
    assert "MISMATCH" in page and "FAILED" in page and "a &lt;b&gt;" in page


@pytest.mark.parametrize("modules", [("chain", "lost"), ("chain", "gas")])
def test_a_missing_or_empty_module_is_an_error(aqstation, monkeypatch, modules):
    monkeypatch.setattr(report, "MODULES", modules)
    monkeypatch.setattr(gas, "examples", list)
    done = aqstation("validate")
    assert (done.returncode, done.stdout) == (1, "")
    assert f"the {modules[1]} examples cannot be loaded" in done.stderr


@pytest.mark.parametrize(
    "file, old, new",
    [
        ("core/budget.py", "COVERAGE_FACTOR = 2", "COVERAGE_FACTOR = 1.96"),
        ("core/rounding.py", "first_dropped >= 5", "first_dropped >= 6"),
        ("metrology/adjusted_teom.py", "2 * shared", "2.01 * shared"),
        ("metrology/adjusted_teom.py", "(73.0, 72.0", "(72.0, 72.0"),
        ("metrology/emission.py", "LOWEST_RATIO = 0.5", "LOWEST_RATIO = 0.4"),
        ("metrology/emission.py", "HIGHEST_RATIO = 3", "HIGHEST_RATIO = 4"),
        ("metrology/emission.py", "high * high) / 3", "high * high) / 3.1"),
        ("metrology/emission.py", "gas_percent / 100 / 2", "gas_percent / 100 / 2.1"),
        ("metrology/particulates.py", "1e6 * table", "1.01e6 * table"),
        ("metrology/particulates.py", "0, 2 / 100", "0, 3 / 100"),
        ("metrology/particulates.py", '"linearity_percent": 8.5', '"linearity_percent": 8.4'),
        ("metrology/site.py", "1.00445", "1.00455"),
        ("metrology/terms.py", "last * last) / 3", "last * last) / 3.1"),
        ("metrology/terms.py", "math.sqrt(3)", "math.sqrt(3.2)"),
        ("metrology/transfer.py", 'Fraction("2.8")', 'Fraction("2.7")'),
        ("metrology/transfer.py", "math.sqrt(2)", "math.sqrt(2.1)"),
    ],
)
def test_changing_one_constant_fails_validation(product, file, old, new):
    path = product / "agent" / file
    source = path.read_text(encoding="utf-8")
    assert source.count(old) == 1
    rewrite(path, source.replace(old, new))
    try:
        done = validate(product)
    finally:
        rewrite(path, source)
    assert done.returncode == 1
    assert any(
        row["verdict"] == "MISMATCH" and not row["error"] for row in json.loads(done.stdout)["examples"]
    )
