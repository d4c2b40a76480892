"""Gives arguments and private variables the same few names throughout a bundle.

A board stores each distinct name once, at about 20 bytes. Functions and classes keep theirs, for tracebacks.
"""

import ast
from collections.abc import Iterable

# Never loaded by a real board.
_LEFT_ALONE = ("agent.board.unix_machine",)


def shorten_names(trees: dict[str, ast.Module]) -> None:
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    fixed = {name for node in nodes for name in _names_that_stay(node)}
    bases = {
        ast.unparse(base).rpartition(".")[2]
        for tree in trees.values()
        for each in _classes(tree)
        for base in each.bases
        if ast.unparse(base) not in [own.name for own in _classes(tree)]
    }
    # A subclass in another module shares its instances with its base, whose attributes therefore stay.
    for tree in trees.values():
        if any(each.name in bases for each in _classes(tree)):
            fixed.update(node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute))
    for module, tree in trees.items():
        if module in _LEFT_ALONE:
            continue
        _shorten_attributes(tree, fixed)
        for scope in (tree, *_classes(tree)):
            for node in scope.body:
                if isinstance(node, ast.FunctionDef):
                    _shorten_arguments(node, keywords)


def _classes(tree: ast.Module) -> list[ast.ClassDef]:
    return [node for node in tree.body if isinstance(node, ast.ClassDef)]


def _is_on_self(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id == "self"


def _names_that_stay(node: ast.AST) -> Iterable[str]:
    """Those that reach an attribute in some other way than as `self.name`."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Name):
        yield node.id
    elif isinstance(node, ast.Attribute) and not _is_on_self(node):
        yield node.attr
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value


def _shorten_attributes(tree: ast.Module, fixed: set[str]) -> None:
    short: dict[str, str] = {}
    for node in ast.walk(tree):
        if not isinstance(node, ast.Attribute) or node.attr in fixed:
            continue
        if node.attr.startswith("_") and not node.attr.startswith("__"):
            node.attr = short.setdefault(node.attr, f"_{len(short)}")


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
