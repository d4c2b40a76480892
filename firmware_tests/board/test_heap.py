"""A board's heap: its ceilings, and the changes that a bundle makes to the code to stay below them."""

import subprocess
import sys

import pytest

from agent.bundle.slimming import slimmed
from firmware_tests.board.heap_trial import CEILINGS_KIB, STATIONS, shortfall

SOURCES = {
    "agent": "",
    "agent.core": "",
    "agent.board": "",
    "drivers": "",
    "drivers.codecs": "",
    "agent.core.first": """
LIMIT = 7
def helper(amount, step=LIMIT): return [amount + each for each in (0, step)]
def for_the_pc(): return 'never run'
class Base:
    def __init__(self): self._held = 'base'
    def told(self): return self._held
    def by_text(self): return 'by text'
""",
    "agent.core.clashing": "def helper(): return 'other'",
    "agent.core.second": """
from agent.core import first
from agent.core.first import Base, for_the_pc, helper as aid
class Child(Base):
    def __init__(self, amount):
        super().__init__()
        self._own = aid(amount, step=first.LIMIT), (lambda amount: 2 * amount)(amount + 1)
    def values(self): return self._own, self.told()
    def explain(self): return for_the_pc()
""",
    "agent.board.main": """
from agent.core import clashing
from agent.core.second import Child
child = Child(1)
print(child.values(), getattr(child, 'by_text')(), clashing.helper(), list({1: 2}.values()))
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STATIONS)
def test_a_station_works_with_tls_within_its_ceiling(interpreter_32, name):
    assert shortfall(STATIONS[name], CEILINGS_KIB[name]) == ""


@pytest.mark.slow
def test_a_heap_without_room_for_tls_is_noticed(interpreter_32):
    assert "uplink" in shortfall(STATIONS["3 channels"], 104)


def test_slimmed_code_does_the_same_without_what_it_never_runs(tmp_path):
    modules = slimmed(SOURCES, [], [])
    for module, text in modules.items():
        path = tmp_path.joinpath(*module.split("."), "__init__.py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import agent.board.main"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "(([1, 8], 4), 'base') by text other [2]\n", done.stderr
    assert not any(word in "".join(modules.values()) for word in ("never run", "LIMIT", "amount", "_held"))


def test_modules_are_merged_unless_they_are_to_stay_apart():
    sources = SOURCES | {"agent.core.clashing": "def other(): pass"}
    kept = slimmed(sources, [], ["agent.core.second"])
    assert [module for module in kept if module.startswith("agent.core.")] == ["agent.core.second"]
