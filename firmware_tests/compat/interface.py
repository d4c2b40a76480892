"""Describes the interface of whichever aqstation is imported, and compares it with the released one."""

import argparse
import ast
import copy
import datetime
import importlib
import inspect
import textwrap
from functools import cache
from pathlib import Path
from unittest import mock

from agent.cli.main import main
from agent.config.station import read_station
from agent.post.config import read_post
from simulator.scenario import load_scenario
from userfiles.errors import InputError
from userfiles.settings import Table

OURS = ("agent", "drivers", "simulator", "userfiles")
# No key takes a time of day, so a reader that knows the key complains of the value.
WRONG_FOR_ANY_KEY = datetime.time(1, 2, 3)
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_BY_KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def is_public(name):
    return not name.startswith("_")


def parameters_of(function):
    """Each parameter as "name KIND optional|required". None if there is no signature to read."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    described = []
    for each in parameters:
        is_optional = each.default is not each.empty or each.kind.name in _VARIADIC
        described.append(f"{each.name} {each.kind.name} {'optional' if is_optional else 'required'}")
    return described


def method_parameters(owner, name):
    """The parameters that a caller gives to a method of an instance, so without `self`."""
    method = getattr(owner, name)
    is_bound = inspect.ismethod(method) or isinstance(inspect.getattr_static(owner, name), staticmethod)
    parameters = parameters_of(method)
    if is_bound or not parameters or "VAR_POSITIONAL" in parameters[0]:
        return parameters
    return parameters[1:]


def broken_calls(released, today):
    """Why some call that fitted the released parameters does not fit today's."""
    if today is None:
        return ["can no longer be called"]
    new = [text.split() for text in today]
    by_position = [each for each in new if each[1] in _BY_POSITION]
    by_keyword = {each[0]: each for each in new if each[1] in _BY_KEYWORD}
    variadic = {each[1]: each for each in new if each[1] in _VARIADIC}
    problems = []
    always_given = []
    for position, (name, kind, need) in enumerate(text.split() for text in released):
        at_position = by_position[position] if position < len(by_position) else None
        if kind in _VARIADIC:
            successor = variadic.get(kind)
        elif kind == "KEYWORD_ONLY":
            successor = by_keyword.get(name)
        elif kind == "POSITIONAL_ONLY" or not is_public(name):
            successor = at_position
        else:
            successor = at_position if at_position is by_keyword.get(name) else None
        if successor is None and is_public(name):
            problems.append(f"lost or moved its parameter {name} ({kind}, position {position})")
        if need == "required":
            always_given.append(successor)
    required = [each for each in new if each[2] == "required"]
    return problems + [f"now requires {each[0]}" for each in required if each not in always_given]


@cache
@cache
def _declared_members(cls):
    members = set(vars(cls)) | set(vars(cls).get("__annotations__", ()))
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    except (OSError, SyntaxError):
        return members
    for node in ast.walk(tree):
        is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_stored and ast.unparse(node.value) == "self":
            members.add(node.attr)
    return members


def members_of(cls):
    """Public methods, properties, fields, slots and instance attributes, from the class and our bases."""
    ours = [base for base in cls.__mro__ if base is cls or base.__module__.split(".")[0] in OURS]
    return sorted({name for base in ours for name in _declared_members(base) if is_public(name)})


def broken_names(module_name, released):
    """(key of the compatibility table, problem) for each released name of a module that fails today."""
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        return [(module_name, f"cannot be imported ({error})")]
    problems = []
    for name, was in released.items():
        key = f"{module_name}:{name}"
        if not hasattr(module, name):
            problems.append((key, "is gone"))
            continue
        value = getattr(module, name)
        if was.get("parameters") is not None:
            problems += [(key, text) for text in broken_calls(was["parameters"], parameters_of(value))]
        if "members" in was:
            problems += _broken_members(key, value, was["members"])
    return problems


def _broken_members(class_key, cls, released):
    if not inspect.isclass(cls):
        return [(class_key, "is no longer a class")]
    problems = []
    for name, parameters in released.items():
        key = f"{class_key}.{name}"
        if not hasattr(cls, name) and name not in members_of(cls):
            problems.append((key, "is gone"))
        elif parameters is not None:
            today = method_parameters(cls, name) if hasattr(cls, name) else None
            problems += [(key, text) for text in broken_calls(parameters, today)]
        elif inspect.isfunction(getattr(cls, name, None)):
            problems.append((key, "was a value and is now a method"))
    return problems


def command_arguments(command):
    """The arguments of a command and of its subcommands, by the words that lead to them."""

    class Reached(Exception):
        pass

    def stop(parser, *_):
        raise Reached(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", stop):
        try:
            main([command])
        except Reached as reached:
            return _arguments(command, reached.args[0])
    return {}


def _arguments(words, parser):
    found = {words: {}}
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            found[words][name] = {
                "values": action.nargs if action.nargs is not None else 1,
                "required": action.required,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": None if action.choices is None else [str(each) for each in action.choices],
            }
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                found |= _arguments(f"{words} {word}", inner)
    return found


def broken_arguments(released, today):
    """Why some command line that fitted the released arguments does not fit today's."""
    wider = {1: ("?", "+", "*"), "?": ("*",), "+": ("*",)}
    problems = [f"{name} is gone" for name in released if name not in today]
    for name, now in today.items():
        was = released.get(name)
        if now["required"] and not (was and was["required"]):
            problems.append(f"{name} is now required")
        if was is None:
            continue
        if now["values"] not in (was["values"], *wider.get(was["values"], ())):
            problems.append(f"{name} takes another number of values")
        if was["repeats"] and not now["repeats"]:
            problems.append(f"{name} can no longer be repeated")
        if now["choices"] is not None and not set(was["choices"] or ["any"]) <= set(now["choices"]):
            problems.append(f"{name} took {was['choices'] or 'any value'}, and now only {now['choices']}")
    return problems


def load_settings(document, station):
    """Reads a parsed station file, post file or scenario. A scenario refers to `station`."""
    top = Table(document, Path("released.toml"))
    if "events" in document:
        with mock.patch("simulator.scenario.load_toml", return_value=top):
            load_scenario(top.file, station)
    elif "post" in document:
        read_post(top)
    else:
        read_station(top)


def with_value(document, path, value):
    changed = copy.deepcopy(document)
    table = changed
    for part in path[:-1]:
        table = table[part] if isinstance(part, int) else table.setdefault(part, {})
    table[path[-1]] = value
    return changed


def complaint(document, station):
    """The InputError that a document gets, or None."""
    try:
        load_settings(document, station)
    except InputError as error:
        return error
    return None


def reads_key(document, station, path):
    """Whether a wrong value for a key is refused as that: the key is neither unknown nor ignored."""
    error = complaint(with_value(document, path, WRONG_FOR_ANY_KEY), station)
    return error is not None and not error.cause.startswith("unknown key")


def knows_choice(document, station, path, choice):
    """Whether a key's value is a known one. It may still need other keys than the document has."""
    error = complaint(with_value(document, path, choice), station)
    return error is None or not error.cause.startswith(f"unknown value {choice!r}")
