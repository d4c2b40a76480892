"""Installs the last commit as a user would, from a wheel and from a git URL, each in a new environment.

Outside the checkout, each must run the demo and the example of docs/reference/python.md. It needs a package
index for the dependencies.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import blocks

URL = f"git+{ROOT.as_uri()}"
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
DEMO_HOURS = 2


def run(folder, *command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def try_install(name, source, folder):
    """The demo runs on a plain install. The extra is added only for the example's table."""
    python = folder / "venv" / "bin" / "python"
    run(folder, sys.executable, "-m", "venv", "venv")
    began_s = time.monotonic()
    run(folder, python, *PIP, "install", "--no-compile", source)
    install_s = time.monotonic() - began_s
    run(folder, python.with_name("aqstation"), "demo", "--hours", str(DEMO_HOURS), "--dir", "demo")
    run(folder, python, *PIP, "install", "--no-compile", "aqstation[pandas]")
    printed = run(folder / "demo", python, "-c", blocks("docs/reference/python.md", "python")[0].text)
    print(printed)
    hours = sum(line.endswith(" A") for line in printed.partition("At 120")[0].splitlines())
    return report(
        Figure(f"Install from {name}", install_s, "s"),
        Figure(f"Valid hours that the example reads, from {name}", hours, at_least=1),
    )


def main():
    commit = run(ROOT, "git", "rev-parse", "HEAD").strip()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        run(first, sys.executable, *PIP, "wheel", "--no-deps", f"{URL}@{commit}")
        [wheel] = Path(first).glob("*.whl")
        status = try_install("the wheel", wheel, Path(first))
        return status | try_install("a git URL", f"{URL}@{commit}", Path(second))


if __name__ == "__main__":
    sys.exit(main())
