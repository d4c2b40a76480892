"""Adds, changes, removes or lists the page's named users. A running page takes the change up at once.

A user with the role "read" can change nothing. One with "decide" can also invalidate, restore, correct and
withdraw. The password is asked for, or read from --password-file. Serve with `aqstation web --users-file`.

example: aqstation user add users.json AB --role decide
"""

import argparse
import getpass
import sys
from pathlib import Path

from agent.cli.output import add_json, print_json
from agent.web.users import ROLES, composed, read_users, remove_user, set_user
from userfiles.errors import InputError, unknown
from userfiles.text import read_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("verb", choices=("add", "change", "remove", "list"))
    add("file", type=Path, metavar="FILE", help="the users file; add makes it if there is none")
    add("name", nargs="?", metavar="NAME", help="as it will stand in the logbook")
    add("--role", choices=ROLES, help="default: read. change without --role asks for a new password")
    add("--password-file", type=Path, metavar="FILE", help="one line, in place of typing the password")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    verb = arguments.verb
    path = arguments.file
    if (verb == "list") != (arguments.name is None):
        raise InputError("", "NAME", "list takes no name" if verb == "list" else f"{verb} needs a name")
    if verb in ("list", "remove") and (arguments.role or arguments.password_file):
        raise InputError("", "--role, --password-file", "go with add and change only")
    if verb == "remove":
        remove_user(path, arguments.name)
    elif verb != "list":
        _add_or_change(arguments)
    users = read_users(path).values()
    if arguments.json:
        print_json([{"name": user.name, "role": user.role} for user in users])
    else:
        print("\n".join(f"{user.role:<7} {user.name}" for user in users) or "There are no users.")
    return 0


def _add_or_change(arguments: argparse.Namespace) -> None:
    path = arguments.file
    name = composed(arguments.name)
    is_new = arguments.verb == "add"
    users = {} if is_new and not path.exists() else read_users(path)
    if is_new and name in users:
        raise InputError(
            path, name, "is already a user; `aqstation user change` gives a new role or password"
        )
    if not is_new and name not in users:
        raise InputError(path, "", unknown("user", name, users))
    password = None
    if arguments.password_file:
        password = read_text(arguments.password_file).strip()
    elif is_new or not arguments.role:
        password = _ask_for_password(name)
    set_user(path, name, password, arguments.role)


def _ask_for_password(name: str) -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass(f"Password for {name}: ")
    if password != getpass.getpass("Once more: "):
        raise InputError("", "the password", "was not the same twice; nothing was changed")
    return password
