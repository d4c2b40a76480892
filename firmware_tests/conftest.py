import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent
# The 64-bit interpreter of the `dev` extra, unless `make test32` names the one that is built like a board's.
INTERPRETER = Path(os.environ.get("AQSTATION_MICROPYTHON") or Path(sys.executable).parent / "micropython")
INTERPRETER_32 = ROOT / ".venv" / "mp32" / "micropython"
REFERENCE_DATA = Path(os.environ.get("AQSTATION_REFERENCE_DATA", ROOT.parent / "shared"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "micropython: runs on either interpreter; `make test32` repeats it")
    config.addinivalue_line(
        "markers", "slow: a long simulation, which `make test` leaves to the other targets"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "micropython" in item.fixturenames:
            item.add_marker("micropython")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("AQSTATION_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    """Says in one line how many tests were skipped, and why."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        counts = "; ".join(f"{count} because {reason}" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Skipped {counts}.")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party data and frames, which cannot be shipped with the project."""
    if not (REFERENCE_DATA / "data").is_dir():
        pytest.skip("third-party guides, series and frames are absent (set AQSTATION_REFERENCE_DATA)")
    return REFERENCE_DATA


@pytest.fixture(scope="session")
def long_run():
    """Whether tests that come in two sizes take the full one, which CI has no time for."""
    return bool(os.environ.get("AQSTATION_LONG_RUNS"))


@pytest.fixture(scope="session")
def micropython():
    """Runs source text under the real MicroPython interpreter and returns what it printed."""
    if not INTERPRETER.exists():
        pytest.skip("MicroPython's Unix port is packaged for Linux x86-64 only")

    def run(source, *options):
        environment = {**os.environ, "MICROPYPATH": f".frozen:{ROOT}"}
        done = subprocess.run(
            [INTERPRETER, *options, "-c", source],
            env=environment,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def interpreter_32():
    """The path of the 32-bit, single-float interpreter, for a test that means nothing on another."""
    if not INTERPRETER_32.exists():
        pytest.skip("the 32-bit MicroPython is not built (run .ci/build-micropython-32)")
    return INTERPRETER_32


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, told to leave the network alone."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or pytest.skip("chromium is not on the PATH")
    quiet = [f"--disable-{name}" for name in ("background-networking", "component-update", "sync", "quic")]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=quiet)
        yield launched
        launched.close()


@pytest.fixture
def aqstation(capsys):
    """Runs a command in this process; returns its exit status, standard output and standard error."""
    from agent.cli.main import main

    def run(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit_request:
            status = exit_request.code
        return subprocess.CompletedProcess(words, status, *capsys.readouterr())

    return run
