"""Moves a package's modules into its `__init__`, since each module costs a board about 300 bytes of heap."""

import ast
from collections.abc import Collection
from graphlib import TopologicalSorter


def merge_package(trees: dict[str, ast.Module], package: str, apart: Collection[str]) -> None:
    """Those in `apart` are imported by name or only when needed. So stays one whose names would clash."""
    needs = {
        module: {each for each in _imported(tree) if each in trees and each.startswith(package + ".")}
        for module, tree in sorted(trees.items())
        if module.startswith(package + ".")
    }
    members: list[str] = []
    meanings = {module.rpartition(".")[2]: module for module in needs}
    for module in TopologicalSorter({name: sorted(each) for name, each in needs.items()}).static_order():
        own = _meanings(module, trees[module])
        is_clashing = any(meanings.get(name, meaning) != meaning for name, meaning in own.items())
        if module not in apart and not is_clashing and needs[module] <= set(members):
            members.append(module)
            meanings |= own
    for module in members:
        body = trees.pop(module).body
        for node in body:
            if isinstance(node, ast.ImportFrom) and node.module in members:
                renamed = [alias for alias in node.names if alias.asname]
                trees[package].body += ast.parse("\n".join(f"{a.asname} = {a.name}" for a in renamed)).body
            else:
                trees[package].body.append(node)
    for tree in trees.values():
        _Redirect(package, members).visit(tree)


def _imported(tree: ast.Module) -> set[str]:
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    return {node.module or "" for node in imports} | {
        f"{node.module}.{alias.name}" for node in imports for alias in node.names
    }


def _meanings(module: str, tree: ast.Module) -> dict[str, str]:
    """The full name of what each of a module's global names stands for."""
    found: dict[str, str] = {}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            found |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            found |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = f"{module}.{node.name}"
        else:
            names = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
            found |= {each.id: f"{module}.{each.id}" for each in names if isinstance(each.ctx, ast.Store)}
    return found


class _Redirect(ast.NodeTransformer):
    """Whoever imported a member now gets the package."""

    def __init__(self, package: str, members: list[str]) -> None:
        self._package = package
        self._members = members

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        if node.module in self._members:
            return [ast.ImportFrom(self._package, node.names, 0)]
        parent, _, last = self._package.rpartition(".")
        imports: list[ast.stmt] = []
        for alias in list(node.names):
            if f"{node.module}.{alias.name}" in self._members:
                imports.append(ast.ImportFrom(parent, [ast.alias(last, alias.asname or alias.name)], 0))
                node.names.remove(alias)
        return imports + ([node] if node.names else [])
