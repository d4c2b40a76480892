"""Entry point. Only the chosen command's module is imported, which keeps the daemon small.

A command module has a docstring (its help, ending with an example), `add_arguments(parser)` and
`run(arguments) -> exit status`.
"""

import argparse
import importlib
import io
import logging
import os
import re
import sqlite3
import sys
import time
from functools import partial

from agent import __version__
from agent.errors import OperationError
from userfiles.errors import InputError, unknown

COMMANDS = {
    "Run a station": {
        "init": "write a first station file for the analysers that you name",
        "check": "validate a station or post file, touching no instrument",
        "probe": "find what answers on a port, with requests that only read",
        "read": "poll every instrument once and store nothing",
        "run": "acquire, store and deliver until stopped",
        "status": "show last values, links and backlog",
        "acknowledge": "mark an alarm as seen",
        "web": "serve the technician's page, at a station or a post",
        "user": "add, change, remove or list the page's named users",
        "reload": "make the running daemon take up a changed station file",
        "backup": "copy the store consistently while it runs",
        "resend": "queue a station's records for the post again",
        "export": "write stored values as CSV or JSON Lines",
        "explain": "show how a stored value and its uncertainty came about",
        "report": "assess capture, exceedances and quality objectives",
        "board": "prepare the same agent for a MicroPython logger",
        "post": "receive the stations' records at the central post",
        "notify": "send alarms by mail, chat or SMS, from a station or a post",
    },
    "Validate data": {
        "invalidate": "give code I to a range, with a reason",
        "restore": "lift the P or I that failed checks gave to a range",
        "correct": "correct a range, from the checks or by a gain and an offset",
        "review": "list the days to review, with hints, and mark a day as reviewed",
        "withdraw": "take back a run, a swap or a decision",
    },
    "Test on the bench": {
        "demo": "run a simulated station and post on a fast clock",
        "examples": "copy out the example stations, scenarios and calc inputs",
        "simulate": "serve a station's instruments at wire level",
        "bench": "judge the daemon, or another logger, against the simulator",
        "replay": "feed a logged CSV into the store",
        "round": "round a value by an Fmul rule",
        "validate": "recompute the guides' worked examples, for an auditor",
    },
    "Calibrate": {
        "calibrate": "run a zero/span sequence and judge it",
        "maintenance": "code channels M while you work on them",
        "verify": "log a particulate monitor's K0, foil or flow check",
        "transfer": "titrate a gas standard step by step",
        "history": "list runs, decisions and alarms; show a report or a control chart",
        "budget": "show a channel's uncertainty budget at one value",
        "calc": "work out a calculation from a file: see calc --help",
    },
}


def overview() -> str:
    lines = ["usage: aqstation COMMAND [arguments]   (aqstation COMMAND --help gives an example)"]
    for job, commands in COMMANDS.items():
        lines += ["", f"{job}:", *(f"  {name:<12} {summary}" for name, summary in commands.items())]
    return "\n".join(lines)


def main(argv: list[str] | None = None) -> int:
    """Runs one command. Exit status: 0 done, 1 failed, 2 wrong input."""
    words = sys.argv[1:] if argv is None else argv
    _prepare_streams()
    try:
        status = _dispatch(words)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"aqstation: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OperationError, OSError, sqlite3.Error) as error:
        print(f"aqstation: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("aqstation: interrupted", file=sys.stderr)
        return 1


def _dispatch(words: list[str]) -> int:
    if not words:
        print(overview(), file=sys.stderr)
        return 2
    name = words[0]
    if name in ("-h", "--help", "--version"):
        print(f"aqstation {__version__}" if name == "--version" else overview())
        return 0
    names = [known for commands in COMMANDS.values() for known in commands]
    if name not in names:
        raise InputError("", "", f"{unknown('command', name, names)}; `aqstation --help` lists them all")
    command = importlib.import_module(f"agent.cli.{name}")
    parser = argparse.ArgumentParser(
        f"aqstation {name}",
        description=command.__doc__,
        # With a width given, argparse does not import shutil to ask the terminal.
        formatter_class=partial(argparse.RawDescriptionHelpFormatter, width=100),
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    return int(command.run(parser.parse_args(_with_offsets_joined(words[1:]))))


def _with_offsets_joined(words: list[str]) -> list[str]:
    """Joins an offset such as -05:00 to its option, since argparse would take it for another option."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.fullmatch(r"-\d+:\d+", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _prepare_streams() -> None:
    # Results are UTF-8 whatever the console's code page, so a redirected export reads the same everywhere.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ"
    )
