"""Fuzzes every driver of config/instruments with atheris. The codecs share the time evenly.

Exit status 1 after a crash, a hang or unbounded state; the input is then kept, for --replay.

example: python -m firmware_tests.fuzz.fuzz_codecs --seconds 60 --only clink
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["drivers", "agent.core"], enable_loader_override=False):
    from firmware_tests.fuzz.calibrators import CALIBRATOR_TARGETS
    from firmware_tests.fuzz.log_target import LOG_TARGETS
    from firmware_tests.fuzz.target import STATION_FILES, Target

    TARGETS = {path.stem: Target(path) for path in STATION_FILES}
    TARGETS |= CALIBRATOR_TARGETS
    for each in TARGETS.values():
        each.new_driver()  # Codecs are imported on first use.
    TARGETS |= LOG_TARGETS

_LIMITS = ("-max_len=8192", "-timeout=20", "-rss_limit_mb=1024", "-print_final_stats=1")


def _run(targets, data):
    """The first byte chooses among the codec's station files."""
    if data:
        targets[data[0] % len(targets)].run(data[1:])


def _fuzz_here(targets, seconds, folder):
    corpus = folder / "corpus"
    corpus.mkdir()
    for index, target in enumerate(targets):
        for number, seed in enumerate(target.seeds()):
            (corpus / f"seed-{index}-{number}").write_bytes(bytes([index]) + seed)
    options = [f"-max_total_time={seconds}", f"-artifact_prefix={folder}/", *_LIMITS]
    atheris.Setup([sys.argv[0], str(corpus), *options], lambda data: _run(targets, data))
    atheris.Fuzz()


def _fuzz_apart(codec, seconds):
    """In a process of its own, which libFuzzer ends. True if nothing was found."""
    with tempfile.TemporaryDirectory(prefix="fuzz-") as folder:
        options = ["--only", codec, "--seconds", str(seconds), "--worker", folder]
        done = subprocess.run(
            [sys.executable, "-m", __spec__.name, *options], capture_output=True, text=True, errors="replace"
        )
        runs = re.search(r"number_of_executed_units: (\d+)", done.stderr)
        if done.returncode == 0 and runs:
            print(f"{codec}: {runs[1]} inputs in {seconds} s, nothing found", flush=True)
            return True
        print(done.stdout[-4000:], done.stderr[-2000:], file=sys.stderr)
        print(f"{codec}: FAILED", flush=True)
        for finding in Path(folder).glob("*-*"):
            kept = Path(tempfile.mkdtemp(prefix="finding-")) / finding.name
            kept.write_bytes(finding.read_bytes())
            print(f"  repeat it with: --only {codec} --replay {kept}", flush=True)
        return False


def main():
    codecs = sorted({target.codec for target in TARGETS.values()})
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=600, help="for all codecs together")
    parser.add_argument("--only", choices=codecs, help="one codec")
    parser.add_argument("--replay", type=Path, help="run one kept input; needs --only")
    parser.add_argument("--worker", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    targets = [target for target in TARGETS.values() if target.codec == arguments.only]
    if arguments.replay:
        if not targets:
            parser.error("--replay needs --only")
        return _run(targets, arguments.replay.read_bytes())
    if arguments.worker:
        return _fuzz_here(targets, arguments.seconds, arguments.worker)
    chosen = [arguments.only] if arguments.only else codecs
    seconds = max(1, -(-arguments.seconds // len(chosen)))
    results = [_fuzz_apart(codec, seconds) for codec in chosen]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
