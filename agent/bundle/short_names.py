"""Gives a bundle's inner names the same few spellings throughout.

A board stores each distinct name once, at about 20 bytes. Names that never meet share a spelling.
Modules, classes and all that `agent.board` offers keep their names, so a traceback still shows the way.
"""

import ast
import builtins
import io
import itertools
import re
import types
from collections.abc import Iterable, Iterator

# These call the firmware's objects, whose attributes may be spelled like one of ours.
_NEXT_TO_THE_FIRMWARE = ("agent.board.hardware", "agent.board.net", "agent.board.unix_machine")
# It stands for the firmware, so its attributes stay.
_LEFT_ALONE = "agent.board.unix_machine"
_BUILT_IN = (builtins, str, bytes, bytearray, int, float, list, dict, set, OSError, StopIteration)
_LANGUAGE_NAMES = {
    name
    for each in (*_BUILT_IN, io.TextIOWrapper, io.FileIO, types.GeneratorType, re.Match, re.Pattern)
    for name in dir(each)
}


def shorten_names(trees: dict[str, ast.Module], entry_names: Iterable[str]) -> None:
    """`entry_names` are looked up at run time, so they stay."""
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    for module in trees:
        for member in _members(trees[module]):
            if isinstance(member, ast.FunctionDef):
                _shorten_arguments(member, keywords)
    stays = {*_LANGUAGE_NAMES, *entry_names, *keywords}
    for module, tree in trees.items():
        stays.update(_names_that_stay(module, tree))
    ours = {name for tree in trees.values() for name in _defined(tree) if not name.startswith("__")}
    short = _spellings(ours - stays, list(_namespaces(list(trees.values()))))
    for node in nodes:
        field = _name_field(node)
        if field:
            setattr(node, field, short.get(getattr(node, field), getattr(node, field)))


def _name_field(node: ast.AST) -> str | None:
    if isinstance(node, ast.FunctionDef | ast.alias):
        return "name"
    return {"Name": "id", "Attribute": "attr", "arg": "arg"}.get(type(node).__name__)


def _names(tree: ast.AST) -> set[str]:
    return {getattr(node, field) for node in ast.walk(tree) if (field := _name_field(node))}


def _classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [node for node in tree.body if isinstance(node, ast.ClassDef)]


def _members(tree: ast.Module) -> list[ast.stmt]:
    return tree.body + [node for each in _classes(tree) for node in each.body]


def _is_on_self(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id == "self"


def _defined(tree: ast.Module) -> Iterator[str]:
    for member in _members(tree):
        if isinstance(member, ast.FunctionDef):
            yield member.name
        elif isinstance(member, ast.Assign):
            yield from (target.id for target in member.targets if isinstance(target, ast.Name))
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and _is_on_self(node):
            yield node.attr


def _names_that_stay(module: str, tree: ast.Module) -> Iterator[str]:
    yield from module.split(".")
    if module == _LEFT_ALONE:
        yield from _names(tree)
    elif module in _NEXT_TO_THE_FIRMWARE:
        yield from (name for name in _names(tree) if not name.startswith("_"))
    elif module.startswith("agent.board."):
        yield from (name for name in _defined(tree) if not name.startswith("_"))
    foreign: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.ClassDef | ast.ExceptHandler) and node.name:
            yield node.name
        elif isinstance(node, ast.Global | ast.Nonlocal):
            yield from node.names
        elif isinstance(node, ast.alias) and node.asname:
            yield node.asname
        if isinstance(node, ast.Import) or (
            isinstance(node, ast.ImportFrom) and not (node.module or "").startswith(("agent", "drivers"))
        ):
            foreign.update(alias.asname or alias.name for alias in node.names)
            yield from (alias.name for alias in node.names)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value).partition(".")[0] in foreign:
            yield node.attr
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and not _is_on_self(node):
            yield node.attr  # Its object's own module may not know of it.


def _namespaces(trees: list[ast.Module]) -> Iterator[set[str]]:
    """The names that meet: a module's variables, and a class's attributes with those that it inherits."""
    classes = [each for tree in trees for each in _classes(tree)]

    def attributes(owner: ast.ClassDef) -> set[str]:
        found = {
            node.attr for node in ast.walk(owner) if isinstance(node, ast.Attribute) and _is_on_self(node)
        }
        for member in owner.body:
            found |= {member.name} if isinstance(member, ast.FunctionDef) else _names(member)
        bases = {name for base in owner.bases for name in _names(base)}
        return found.union(
            *(attributes(each) for each in classes if each.name in bases and each is not owner)
        )

    yield from map(attributes, classes)
    for tree in trees:
        methods = [member for each in _classes(tree) for member in each.body]
        nodes = [
            node for node in ast.walk(tree) if not isinstance(node, ast.Attribute) and node not in methods
        ]
        yield {getattr(node, field) for node in nodes if (field := _name_field(node))}


def _spellings(names: set[str], groups: list[set[str]]) -> dict[str, str]:
    """Each name takes the first spelling that no name of one of its groups has."""
    short: dict[str, str] = {}
    for name in sorted(names):
        taken = {short[other] for group in groups if name in group for other in group & short.keys()}
        taken.update(*(group for group in groups if name in group))  # Arguments have short names already.
        short[name] = next(f"_{place}" for place in itertools.count() if f"_{place}" not in taken)
    return short


def _shorten_arguments(function: ast.FunctionDef, keywords: set[str]) -> None:
    """An inner name that hides an argument is renamed with it, so it still does."""
    inner = [node for statement in function.body for node in ast.walk(statement)]
    stays = {"self", *keywords}
    for node in inner:
        if isinstance(node, ast.Global | ast.Nonlocal):
            stays.update(node.names)
        elif isinstance(node, ast.alias):
            stays.add(node.asname or node.name)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            stays.add(node.name)
    arguments = [each for each in function.args.args if each.arg not in stays]
    short = {each.arg: f"_{place}" for place, each in enumerate(arguments)}
    for node in [*arguments, *inner]:
        if isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
