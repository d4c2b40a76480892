"""Writes docs/reference/commands.md from the commands' own help.

Run `python -m firmware_tests.docs.command_reference` after changing a command.
"""

import argparse
import importlib
import re

from agent.cli.main import COMMANDS
from firmware_tests.conftest import ROOT

PAGE = "docs/reference/commands.md"
# Longer lists are of models and protocols, and adding one must not outdate this page.
MOST_CHOICES = 8
INTRODUCTION = """\
<!-- Written by firmware_tests/docs/command_reference.py. Change the command's help, then run it. -->

# Commands

Every command is typed as `aqstation COMMAND`, followed by its arguments. This page gives the same text as
`aqstation COMMAND --help`. `aqstation --version` prints the version.

A command ends with the exit status 0 when it is done, 1 when it has failed, and 2 when its input is wrong.
"""


def markdown(text):
    """Escapes what Markdown would take for markup, except between backticks."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(
        part if part.startswith("`") else re.sub(r"([*|\[])", r"\\\1", part).replace("<", "&lt;")
        for part in parts
    )


def sentence(text):
    return markdown(text[:1].upper() + text[1:]).rstrip(".") + "."


def explanation(docstring):
    """The paragraphs of a command's help, with each example as code."""
    docstring = re.sub(r"(?m)^examples?:$", "", docstring)
    prose = re.sub(
        r"(?m)^(?:examples?:)? +(aqstation .*)", r"\nExample: `\1`\n", docstring.replace("\\\n", "")
    )
    prose = re.sub(r"(?<= )(--[a-z][a-z-]+)(?=[^`]*(?:`[^`]*`[^`]*)*$)", r"`\1`", prose)
    return [markdown(paragraph) for paragraph in re.split(r"\n\s*\n", prose) if paragraph.strip()]


def argument_row(action):
    names = ", ".join(action.option_strings)
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    meaning = (action.help or "") % vars(action)
    cell = sentence(meaning) if meaning else ""
    if len(action.choices or ()) > MOST_CHOICES:
        cell += " `--help` lists the choices."
    elif action.choices:
        cell += " One of " + ", ".join(f"`{choice}`" for choice in action.choices) + "."
    if action.required and names:
        cell += " Required."
    return f"| `{f'{names} {value}'.strip()}` | {cell.strip()} |"


def argument_table(parser):
    actions = [each for each in parser._actions if each.dest != "help" and each.help != argparse.SUPPRESS]
    rows = [argument_row(action) for action in actions]
    return ["\n".join(["| Argument | Meaning |", "|---|---|", *rows])] if rows else []


def section(name):
    command = importlib.import_module(f"agent.cli.{name}")
    parser = argparse.ArgumentParser(name)
    command.add_arguments(parser)
    paragraphs = [f"### `aqstation {name}`", *explanation(command.__doc__), *argument_table(parser)]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for kind, inner in action.choices.items():
                paragraphs.append(f"#### `aqstation {name} {kind}`")
                paragraphs += explanation(inner.description or "") + argument_table(inner)
    return paragraphs


def page_text():
    paragraphs = [INTRODUCTION.rstrip()]
    for job, commands in COMMANDS.items():
        rows = [
            f"| [`{name}`](#aqstation-{name}) | {sentence(summary)} |" for name, summary in commands.items()
        ]
        paragraphs += [f"## {job}", "\n".join(["| Command | Use it to |", "|---|---|", *rows])]
        for name in commands:
            paragraphs += section(name)
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    (ROOT / PAGE).write_text(page_text(), "utf-8")
