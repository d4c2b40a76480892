"""The forwarding of old names, on a package and a table of the test's own, and the real table's lines."""

import importlib
import inspect
import os
import shutil
import subprocess
import sys
from importlib import resources

import pytest

from agent.compat.forwarding import Forwarder, resolve
from agent.compat.table import MOVED
from firmware_tests.compat import interface
from firmware_tests.compat.test_released_names import RELEASED
from firmware_tests.conftest import ROOT

FILES = {
    "__init__.py": "",
    "data.txt": "kept",
    "emptied/__pycache__/stale.pyc": "",
    "today.py": """
LIMIT = 5
def double(value): return 2 * value
class Meter:
    __slots__ = ("level",)
    def __init__(self, level=3): self.level = level
    def read(self): return self.level
    @classmethod
    def empty(cls): return cls(0)
""",
    "kept.py": "class Tank:\n    litres = 4\n",
    "adapters.py": """
def triple(value): return 3 * value
def scaled(self, factor=10): return self.level * factor
def _set_millilitres(self, value): self.litres = value / 1000
millilitres = property(lambda self: self.litres * 1000, _set_millilitres)
""",
}
TABLE = {
    "sample:LIMIT": "sample.today:LIMIT",
    "sample.old": "sample.today",
    "sample.old:triple": "sample.adapters:triple",
    "sample.old:Meter.scaled": "sample.adapters:scaled",
    "sample.gone.inner.old": "sample.today",
    "sample.emptied.old": "sample.today",
    "sample.split:twice": "sample.today:double",
    "sample.kept:triple": "sample.adapters:triple",
    "sample.kept:Gauge": "sample.today:Meter",
    "sample.kept:Gauge.value": "sample.today:Meter.level",
    "sample.kept:Gauge.get": "sample.today:Meter.read",
    "sample.kept:Gauge.blank": "sample.today:Meter.empty",
    "sample.kept:Tank.millilitres": "sample.adapters:millilitres",
    "sample.kept:Tank.limit": "sample.today:LIMIT",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs source text with the table installed, and returns its `result`."""
    for name, text in FILES.items():
        (tmp_path / "sample" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "sample" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    Forwarder(TABLE).install()

    def run_source(source):
        names = {}
        exec(source, names)
        return names.get("result")

    yield run_source
    for name in [name for name in sys.modules if name.split(".")[0] == "sample"]:
        del sys.modules[name]


@pytest.mark.parametrize(
    "source, result",
    [
        ("import sample.old; result = sample.old.double(2)", 4),
        ("from sample import old; result = old.double(2), old.triple(2)", (4, 6)),
        ("from sample.old import *; result = double(2), triple(2)", (4, 6)),
        ("import sample.gone.inner.old as old; result = old.LIMIT", 5),
        ("from sample.gone.inner import old; result = old.LIMIT", 5),
        ("from sample.emptied.old import LIMIT as result", 5),
        ("from sample.split import twice; result = twice(4)", 8),
        ("from sample import LIMIT as result", 5),
        ("from sample.kept import *; result = triple(Tank.litres)", 12),
        ("from sample import kept, old, today; result = kept.Gauge is old.Meter is today.Meter", True),
        ("from sample.today import Meter; result = Meter().scaled(), Meter.scaled(Meter(), 2)", (30, 6)),
        (
            "from sample.today import Meter; m = Meter.blank(); m.value += 7; result = m.level, m.get()",
            (7, 7),
        ),
        ("from sample.kept import Tank; t = Tank(); t.millilitres += 500; result = t.litres", 4.5),
        ("from sample.kept import Tank; t = Tank(); t.limit = 9; result = t.limit, Tank().limit", (9, 5)),
    ],
)
def test_an_old_name_works(run, source, result):
    assert run(source) == result


@pytest.mark.parametrize(
    "source",
    [
        "import sample.never",
        "import sample.gone.never",
        "from sample.old import never",
        "from sample.kept import never",
        "from sample.split import double",
    ],
)
def test_a_name_outside_the_table_is_still_an_error(run, source):
    with pytest.raises(ImportError):
        run(source)


def test_no_adapter_loads_until_its_old_name_is_used(run):
    run("import sample.kept, sample.old, sample.today; sample.kept.Tank(); sample.today.Meter().read()")
    assert "sample.adapters" not in sys.modules
    run("from sample.kept import triple")
    assert "sample.adapters" in sys.modules


def test_a_module_that_lost_a_name_keeps_its_source_and_data_files(run):
    assert "litres = 4" in inspect.getsource(importlib.import_module("sample.kept").Tank)
    assert resources.files("sample").joinpath("data.txt").read_text() == "kept"


def test_the_guard_accepts_forwarded_names_and_reports_missing_ones(run):
    members = {"scaled": ["factor POSITIONAL_OR_KEYWORD optional"], "value": None, "blank": [], "lost": None}
    released = {"Meter": {"members": members}, "triple": {"parameters": []}, "LOST": {}}
    assert interface.broken_names("sample.old", released) == [
        ("sample.old:Meter.lost", "is gone"),
        ("sample.old:triple", "now requires value"),
        ("sample.old:LOST", "is gone"),
    ]


def test_each_top_level_package_forwards_when_it_is_the_first_imported(tmp_path):
    for package in interface.OURS:
        shutil.copytree(ROOT / package, tmp_path / package)
    table = {f"{package}.old": "agent.times" for package in interface.OURS}
    table |= {f"{package}:HOUR": "agent.times:HOUR_S" for package in interface.OURS}
    (tmp_path / "agent" / "compat" / "table.py").write_text(f"MOVED = {table!r}")
    for package in interface.OURS:
        source = f"from {package}.old import DAY_S; from {package} import HOUR; print(DAY_S // HOUR)"
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", source], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout == "24\n", done.stderr


def test_each_line_of_the_table_forwards_a_released_name_that_left_its_place():
    released = set(RELEASED["modules"])
    for module, names in RELEASED["modules"].items():
        for name, was in names.items():
            released.add(f"{module}:{name}")
            released.update(f"{module}:{name}.{member}" for member in was.get("members", ()))
    assert set(MOVED) <= released
    for key, target in MOVED.items():
        found = resolve(target)
        module, _, path = key.partition(":")
        if not path:
            assert not hasattr(resolve(module), "__file__"), f"{key} still exists"
        elif "." not in path:
            assert resolve(key) is found, f"{key} is still in its place"
