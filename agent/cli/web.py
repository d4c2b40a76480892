"""Serves the technician's page, for a station file or a post file, until SIGTERM or Ctrl-C.

example: aqstation web station.toml
"""

import argparse
from functools import partial
from pathlib import Path

from agent.addresses import is_loopback, split_listen
from agent.cli.output import add_config
from agent.cli.stopping import stop_signals
from agent.serving import Address
from agent.station_or_post import load_config
from agent.web.server import serve_page
from userfiles.errors import InputError
from userfiles.text import read_text

MIN_PASSWORD_CHARACTERS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station or post file")
    add = parser.add_argument
    add("--listen", default="127.0.0.1:8780", metavar="HOST:PORT", help="default: 127.0.0.1:8780")
    add("--password-file", type=Path, metavar="FILE", help="one line: the single password")
    add("--users-file", type=Path, metavar="FILE", help="named users, who may decide; see aqstation user")
    add("--require-sign-in", action="store_true", help="with --users-file: on loopback too")
    add("--api-token-file", type=Path, metavar="FILE", help="one line; turns on the read API at /api/v1")
    add("--cert-file", type=Path, metavar="FILE", help="a PEM certificate, for HTTPS")
    add("--key-file", type=Path, metavar="FILE", help="and its key")
    add("--allow-plain-text", action="store_true", help="go beyond loopback without HTTPS")


def run(arguments: argparse.Namespace) -> int:
    host, port = split_listen(arguments.listen, partial(InputError, "", "--listen"))
    if (arguments.cert_file is None) != (arguments.key_file is None):
        raise InputError("", "--cert-file, --key-file", "HTTPS needs both")
    if arguments.require_sign_in and arguments.users_file is None:
        raise InputError("", "--require-sign-in", "needs --users-file")
    if not (is_loopback(host) or arguments.password_file or arguments.users_file):
        cause = "beyond loopback the page needs a password: give --password-file or --users-file"
        raise InputError("", "--listen", cause)
    if not (is_loopback(host) or arguments.cert_file or arguments.allow_plain_text):
        cause = "would expose the password; give --cert-file and --key-file, or --allow-plain-text"
        raise InputError("", "--listen", cause)
    password = _read_password(arguments.password_file) if arguments.password_file else None
    wanted = Address(host, port, arguments.cert_file, arguments.key_file)
    with (
        stop_signals() as wait,
        serve_page(
            arguments.config,
            load_config,
            wanted,
            password,
            api_token_file=arguments.api_token_file,
            users_file=arguments.users_file,
            needs_sign_in=arguments.require_sign_in,
        ) as address,
    ):
        print(f"The page is at {address.url} (Ctrl-C stops it)", flush=True)
        wait()
    return 0


def _read_password(path: Path) -> str:
    password = read_text(path).strip()
    if len(password) < MIN_PASSWORD_CHARACTERS or not password.isprintable():
        raise InputError(path, "", f"must hold one line of at least {MIN_PASSWORD_CHARACTERS} characters")
    return password
