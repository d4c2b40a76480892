"""Takes out of a bundle's code what a board would load but never run, since all of it costs heap.

The core and the codecs also serve the PC. A definition of theirs stays if any code that stays mentions its
name, even as a text or as another object's attribute, so the method errs only towards keeping too much.
"""

import ast
from collections.abc import Iterator

from agent.bundle.merging import merge_package
from agent.bundle.short_names import shorten_names

_SHARED_WITH_THE_PC = ("agent.core.", "drivers.codecs.")
_OUR_PACKAGES = ("agent", "drivers")


def slimmed(sources: dict[str, str], entry_names: list[str], apart: list[str]) -> dict[str, str]:
    """Source text by module.

    `entry_names` are looked up at run time, as the settings' drivers are, and so are the modules in `apart`.
    """
    trees = {module: _WithoutTyping().visit(ast.parse(source)) for module, source in sources.items()}
    shared = {module: tree for module, tree in trees.items() if module.startswith(_SHARED_WITH_THE_PC)}
    constants = {module: _constants(tree, module in shared) for module, tree in trees.items()}
    for module, tree in trees.items():
        _InlineConstants(module, tree, constants).visit(tree)
    used = set(entry_names)
    for module in trees.keys() - shared.keys():
        used.update(_mentions(trees[module]))
    n_known = -1
    while len(used) > n_known:
        n_known = len(used)
        for tree in shared.values():
            used.update(_mentions_of_kept(tree.body, used))
    for tree in shared.values():
        _prune(tree, used)
        _drop_unused_imports(tree, used)
    for module in trees.keys() - shared.keys():
        unused = constants[module].keys() - used
        trees[module].body = [node for node in trees[module].body if _defined_name(node) not in unused]
    for package in _SHARED_WITH_THE_PC:
        merge_package(trees, package.rstrip("."), apart)
    shorten_names(trees, entry_names)
    return {module: ast.unparse(ast.fix_missing_locations(tree)) for module, tree in trees.items()}


class _WithoutTyping(ast.NodeTransformer):
    """Drops what serves only a type checker or CPython. A board ignores `__slots__`, but would store it."""

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        is_for_types = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return (node.orelse or ast.Pass()) if is_for_types else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        return ast.Pass() if _defined_name(node) in ("TYPE_CHECKING", "__slots__") else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.Assign([node.target], node.value, lineno=node.lineno) if node.value else ast.Pass()

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node


def _constants(tree: ast.Module, with_public: bool) -> dict[str, ast.Constant]:
    """Texts and whole numbers that a module binds once, to a name in capitals."""
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    bound = [node.id for node in names if not isinstance(node.ctx, ast.Load)]
    found = {}
    for node in tree.body:
        name = _defined_name(node)
        if not (isinstance(node, ast.Assign) and name and name.isupper() and bound.count(name) == 1):
            continue
        if not (with_public or name.startswith("_")):
            continue  # A board's own limits can still be read and tried at its prompt.
        if isinstance(node.value, ast.Constant) and isinstance(node.value.value, str | int):
            found[name] = node.value
    return found


class _InlineConstants(ast.NodeTransformer):
    """Puts a constant's value where its name stands, so that the name need not be stored."""

    def __init__(self, module: str, tree: ast.Module, constants: dict[str, dict[str, ast.Constant]]) -> None:
        self._values = dict(constants.get(module, {}))
        for node in tree.body:
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    inner = constants.get(f"{node.module}.{alias.name}", {})
                    prefix = alias.asname or alias.name
                    self._values |= {f"{prefix}.{name}": value for name, value in inner.items()}

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._values.get(node.id, node) if isinstance(node.ctx, ast.Load) else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and isinstance(node.ctx, ast.Load):
            dotted = f"{node.value.id}.{node.attr}"
            if dotted in self._values:
                return self._values[dotted]
        return self.generic_visit(node)


def _defined_name(node: ast.stmt) -> str | None:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.Assign) and len(node.targets) == 1 and isinstance(node.targets[0], ast.Name):
        return node.targets[0].id
    return None


def _is_kept(node: ast.stmt, used: set[str]) -> bool:
    name = _defined_name(node)
    return name is None or name in used or name.startswith("__")


def _mentions(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.alias):
            yield node.name
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _mentions_of_kept(body: list[ast.stmt], used: set[str]) -> set[str]:
    found: set[str] = set()
    for node in filter(lambda each: _is_kept(each, used), body):
        if isinstance(node, ast.ClassDef):
            found.update(name for part in node.bases + node.decorator_list for name in _mentions(part))
            found |= _mentions_of_kept(node.body, used)
        elif isinstance(node, ast.ImportFrom):
            # An import counts only once something uses it.
            found.update(alias.name for alias in node.names if alias.asname in used)
        else:
            found.update(_mentions(node))
    return found


def _prune(scope: ast.Module | ast.ClassDef, used: set[str]) -> None:
    scope.body = [node for node in scope.body if _is_kept(node, used)] or [ast.Pass()]
    for node in scope.body:
        if isinstance(node, ast.ClassDef):
            _prune(node, used)


def _drop_unused_imports(tree: ast.Module, used: set[str]) -> None:
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(_OUR_PACKAGES):
            node.names = [alias for alias in node.names if (alias.asname or alias.name) in used]
    tree.body = [node for node in tree.body if not isinstance(node, ast.ImportFrom) or node.names]
