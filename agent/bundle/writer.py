"""Writes a board's folder: main.py, the settings, and the modules that they need as .mpy files."""

import ast
import json
import os
import re
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

from agent.bundle.main_script import HEADING, main_script
from agent.bundle.settings import Compiled
from agent.bundle.slimming import slimmed
from agent.errors import OperationError
from userfiles.errors import InputError

_OUR_PACKAGES = ("agent.", "drivers.")
_COMPILE_WAIT_S = 60


def write_bundle(compiled: Compiled, folder: Path) -> None:
    """An earlier bundle's code is replaced. Its bases, plans and data stay: a journal may need them."""
    if find_spec("mpy_cross") is None:
        raise OperationError("`board` needs mpy-cross: install aqstation with its `board` extra")
    if folder.exists() and any(folder.iterdir()):
        main = folder / "main.py"
        if not (main.is_file() and main.read_bytes().startswith(HEADING.encode())):
            raise InputError(folder, "--out", "holds files that are not a bundle's; choose another folder")
        shutil.rmtree(folder / "lib", ignore_errors=True)
    # The settings hold the token.
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    script = main_script(json.loads(compiled.files["settings.json"])["pins_at_rest"])
    for name, content in ({"main.py": script.encode()} | compiled.files).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    os.chmod(folder / "settings.json", 0o600)
    codecs = [f"drivers.codecs.{name}" for name in compiled.modules]
    # The logger imports these only for a station that needs them.
    optional = ["agent.core.direction", "agent.core.moving_mean", "agent.board.ds3231", "agent.board.alarms"]
    modules = needed_modules(["agent.board.logger", *optional, *codecs])
    sources = {module: _source(module).read_text("utf-8") for module in modules}
    # The settings name the drivers.
    words = re.findall(r"\w+", compiled.files["settings.json"].decode())
    for module, text in slimmed(sources, words, optional + codecs).items():
        _compile(module, text, folder / "lib")


def needed_modules(modules: list[str]) -> set[str]:
    """With their packages, and what they import when they load. Imports inside functions are left out."""
    found: set[str] = set()
    while modules:
        module = modules.pop()
        if module in found:
            continue
        found.add(module)
        modules += filter(None, [module.rpartition(".")[0]])
        tree = ast.parse(_source(module).read_text("utf-8"))
        branches = [n for n in tree.body if isinstance(n, ast.If) and ast.unparse(n.test) != "TYPE_CHECKING"]
        for node in [*tree.body, *(inner for branch in branches for inner in branch.body)]:
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(_OUR_PACKAGES):
                names = (node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names))
                modules += [name for name in names if _source(name).exists()]
    return found


def _source(module: str) -> Path:
    place = Path(__file__).parents[2].joinpath(*module.split("."))
    # By listing, since a class named like a module would be found on a file system that ignores case.
    is_listed = place.parent.is_dir() and f"{place.name}.py" in os.listdir(place.parent)
    return place.with_suffix(".py") if is_listed else place / "__init__.py"


def _compile(module: str, text: str, lib: Path) -> None:
    import mpy_cross

    relative = _source(module).relative_to(Path(__file__).parents[2])
    target = lib / relative.with_suffix(".mpy")
    target.parent.mkdir(parents=True, exist_ok=True)
    compiler = mpy_cross.run(
        "-O3",
        "-s",
        module.rpartition(".")[2],
        "-o",
        str(target),
        "-",
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    _, complaint = compiler.communicate(text.encode(), timeout=_COMPILE_WAIT_S)
    if compiler.returncode:
        raise OperationError(f"mpy-cross failed on {relative}: {complaint.decode()}")
