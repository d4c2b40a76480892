"""What the commands share in taking arguments and printing results."""

import argparse
import json
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from agent.core.codes import MEANINGS
from agent.files import write_atomically
from userfiles.errors import InputError


def add_config(parser: argparse.ArgumentParser, what: str = "the station file") -> None:
    parser.add_argument("config", metavar="CONFIG", type=Path, help=what)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(header), *(["-" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def code_in_words(code: str, cause: str = "") -> str:
    return f"{MEANINGS[code]} ({code})" + (f": {cause}" if cause else "")


def plus_minus(value: float | None, expanded: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.6g}" + ("" if expanded is None else f" ± {expanded:g}")


def add_signature(parser: argparse.ArgumentParser) -> None:
    login = os.environ.get("USER") or os.environ.get("USERNAME") or ""
    parser.add_argument("--operator", default=login, metavar="NAME", help="for the log; default: your login")


def add_operator(parser: argparse.ArgumentParser) -> None:
    add_signature(parser)
    parser.add_argument("--note", default="", metavar="TEXT", help="for the log")


def add_html(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--html", type=_page_path, metavar="FILE", help=f"also write {what}")


def _page_path(text: str) -> Path:
    """Checked before any work. A slip of the hand must not put the page over readings or a station file."""
    path = Path(text)
    if path.suffix.lower() not in (".html", ".htm") or not path.parent.is_dir():
        raise InputError(path, "--html", "must end in .html and be in a folder that exists")
    return path


def write_page(path: Path, html: str, option: str = "--html") -> None:
    try:
        write_atomically(path, html.encode(errors="replace"))
    except OSError as error:
        # Status 1 would read as a failed check.
        raise InputError(path, option, f"cannot be written: {error.strerror}") from None


def command_line(*words: object) -> str:
    """A command to suggest, as it can be pasted even where aqstation is not on the PATH."""
    # Imported here, since the daemon uses this module and has no other need of them.
    import shlex
    import shutil

    is_off_path = Path(sys.argv[0]).stem == "aqstation" and not shutil.which("aqstation")
    program = sys.argv[0] if is_off_path else "aqstation"
    return shlex.join(
        [program, *(word.as_posix() if isinstance(word, Path) else str(word) for word in words)]
    )
