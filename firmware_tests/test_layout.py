"""Imports flow one way, and tests lie where their code does."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest

from agent.compat.table import MOVED
from firmware_tests.conftest import ROOT

OURS = ("agent", "aqstation", "drivers", "simulator", "userfiles")
WORDS = ("agent.phrases", "agent.recognition", "agent.times", "agent.wordings")
# The most specific entry decides what a package may import of ours.
ALLOWED = {
    "agent.cli": OURS,
    "agent.compat": OURS,
    "agent.bench": OURS,
    "agent.demo": OURS,
    "aqstation": OURS,
    "agent.board": ("agent.board", "agent.core", "drivers.codecs"),
    "agent.core": ("agent.core",),
    "agent.metrology": ("agent.bodies", "agent.core", "agent.metrology", *WORDS, "userfiles"),
    "agent.bodies": ("agent.bodies",),
    "agent.store": ("agent.bodies", "agent.core", "agent.errors", "agent.store", *WORDS),
    "agent.phrases": ("agent.times",),
    "agent.wordings": WORDS,
    "agent": ("agent", "drivers", "userfiles"),
    "drivers.codecs": ("drivers.codecs",),
    "drivers": ("drivers", "userfiles"),
    "simulator": ("simulator", "userfiles"),
    "userfiles": ("userfiles",),
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in OURS
    for path in sorted((ROOT / package).rglob("*.py"))
}

# Each top-level package starts the forwarding of released names with this one import.
HOOKS = {(f"{package}.__init__", "agent.compat") for package in OURS}


def within(module, packages):
    return any(module == package or module.startswith(package + ".") for package in packages)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_flow_one_way():
    for module, path in MODULES.items():
        package = next(package for package in ALLOWED if within(module, [package]))
        for imported in filter(lambda name: within(name, OURS), imports(path)):
            if (module, imported) in HOOKS or module == "aqstation.__main__":
                continue
            assert within(imported, ALLOWED[package]), f"{module} imports {imported}"
            assert package in ("agent.cli", "agent.compat") or not within(imported, ["agent.cli"]), (
                f"{module} imports a command"
            )


def test_nothing_of_ours_uses_the_compatibility_package_or_an_old_name():
    forbidden = ["agent.compat", *(key.replace(":", ".") for key in MOVED)]
    for module, path in MODULES.items():
        if not within(module, ["agent.compat"]):
            used = [name for name in imports(path) if within(name, forbidden) and (module, name) not in HOOKS]
            assert not used, f"{module} imports {used}"


@pytest.mark.parametrize("package", ["agent.board", "agent.core", "drivers.codecs"])
def test_portable_packages_import_under_micropython(package, micropython):
    names = [module.removesuffix(".__init__") for module in MODULES if within(module, [package])]
    # Declarations are for the type checker. A module that loaded one would fail here.
    names = [name for name in names if name not in ("agent.core.basis_types", "agent.core.plan_types")]
    assert micropython(f"import {', '.join(names)}\nprint('imported')").strip() == "imported"


def test_no_two_packages_of_the_agent_depend_on_each_other():
    needs = defaultdict(set)
    for module, path in MODULES.items():
        if module.startswith("agent.") and not within(module, ["agent.__init__", "agent.compat"]):
            package = module.split(".")[1]
            needs[package] |= {name.split(".")[1] for name in imports(path) if within(name, ["agent"])} - {
                package
            }
    order = list(TopologicalSorter(needs).static_order())
    assert order[-1] == "cli"


def test_test_folders_mirror_the_source():
    packages = {path.parent.name for path in (ROOT / "agent").glob("*/__init__.py")} | set(OURS) - {"agent"}
    folders = {path.parent.name for path in (ROOT / "firmware_tests").glob("*/test_*.py")}
    # A bundle is tested by running it, with the board.
    assert folders == packages - {"bundle"} | {"docs", "fuzz", "system"}


def is_swap(names, values):
    """Whether a later value needs an earlier name as it was, so that the two cannot simply be split."""
    return any(
        ast.unparse(part) == ast.unparse(name)
        for position, name in enumerate(names)
        for value in values[position + 1 :]
        for part in ast.walk(value)
    )


def double_assignments(source):
    """The lines that read `a, b = x, y` and are no swap."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
                if not is_swap(names, values):
                    yield node.lineno


def test_one_assignment_a_line():
    assert list(double_assignments("a, b = b, a\na, b = pair\na, b = 1, 2\na, b = a + 1, c")) == [3, 4]
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in MODULES.values()
        for line in double_assignments(path.read_text("utf-8"))
    ]
    assert not found, "\n".join(found)


def module_of(name):
    """The module that an imported name lies in, if it is ours."""
    while name and name not in MODULES and f"{name}.__init__" not in MODULES:
        name = name.rpartition(".")[0]
    return name if name in MODULES else name and f"{name}.__init__"


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    needs = {
        module: {module_of(name) for name in imports(path)} - {module} for module, path in MODULES.items()
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])), pytrace=False)
