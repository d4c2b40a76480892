"""Finds the English that the code and the templates ask to have translated."""

import ast
import re
from functools import cache

from jinja2 import Environment, nodes

from firmware_tests.conftest import ROOT

_SOURCES = ("agent", "drivers", "userfiles")


@cache
def _modules():
    paths = (path for folder in _SOURCES for path in (ROOT / folder).rglob("*.py"))
    return {path: list(ast.walk(ast.parse(path.read_text("utf-8")))) for path in paths}


@cache
def _templates():
    return [Environment().parse(path.read_text("utf-8")) for path in (ROOT / "agent").rglob("*.html")]


def said():
    """The literal texts of `_` in templates, and of `say`, `Term` and refusals in the code."""
    for template in _templates():
        for call in template.find_all(nodes.Call):
            if getattr(call.node, "name", None) == "_":
                yield from _template_literals(call.args[0])
    for path, tree in _modules().items():
        # Catch-up has a Refusal of its own, which no page words.
        callers = ("say", "Term", "Refusal") if path.parent.name == "web" else ("say", "Term")
        for node in tree:
            if isinstance(node, ast.Call) and _name_of(node.func) in callers:
                yield from (text for each in node.args for text in _literals(each))


def _name_of(function):
    return getattr(function, "attr", None) or getattr(function, "id", None)


def _template_literals(node):
    if isinstance(node, nodes.CondExpr):
        return _template_literals(node.expr1) + _template_literals(node.expr2)
    return [node.value] if isinstance(node, nodes.Const) and node.value else []


def _literals(node):
    if isinstance(node, ast.IfExp):
        return _literals(node.body) + _literals(node.orelse)
    return (
        [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value else []
    )


def never_written(texts):
    """Those that no code, template or data file holds, whole, as one of a list, or as an f-string."""
    written = [each.value for template in _templates() for each in template.find_all(nodes.Const)]
    patterns = []
    for node in (node for tree in _modules().values() for node in tree):
        if isinstance(node, ast.Constant):
            written.append(node.value)
        elif isinstance(node, ast.JoinedStr):
            fixed = [each.value if isinstance(each, ast.Constant) else None for each in node.values]
            if re.search("[a-z]{3}", "".join(filter(None, fixed))):
                patterns.append("".join(re.escape(each) if each else ".+" for each in fixed))
    for path in (path for folder in _SOURCES for path in (ROOT / folder).rglob("*.toml")):
        written += re.findall(r'"+([^"]+)"+', path.read_text("utf-8").replace("\\\n", ""))
    whole = {each for each in written if isinstance(each, str)}
    whole |= {part for each in whole for part in re.split(r"\||; ", each)}
    composed = re.compile("|".join(patterns))
    return {text for text in set(texts) - whole if not composed.fullmatch(text)}
