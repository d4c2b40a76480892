"""Coverage-guided fuzzing of every codec, outside CI.

python -m firmware_tests.fuzz.fuzz_codecs [SECONDS_IN_ALL [PROTOCOL...]]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

HANG_S = 10


def fuzz(protocol, seconds, folder):
    with atheris.instrument_imports(include=["drivers", "agent.core"]):
        from firmware_tests.fuzz.target import Target, wired_examples

        targets = []
        for name in wired_examples()[protocol]:
            (folder / name).mkdir()
            targets.append(Target(name, folder / name))
    corpus = folder / "corpus"
    corpus.mkdir()
    for number, target in enumerate(targets):
        (corpus / str(number)).write_bytes(bytes([number]) + target.seed)

    def one_input(data):
        if data:
            targets[data[0] % len(targets)](data[1:])

    options = [f"-max_total_time={seconds}", f"-timeout={HANG_S}", "-rss_limit_mb=512", "-max_len=4096"]
    atheris.Setup(["fuzz", str(corpus), *options, f"-artifact_prefix={tempfile.gettempdir()}/"], one_input)
    atheris.Fuzz()


def main(seconds="600", *protocols):
    from firmware_tests.fuzz.target import wired_examples

    protocols, failed = protocols or sorted(wired_examples()), False
    for protocol in protocols:
        with tempfile.TemporaryDirectory() as folder:
            share = str(max(1, round(int(seconds) / len(protocols))))
            command = [sys.executable, "-m", __spec__.name, "--one", protocol, share, folder]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        report = done.stdout + done.stderr[-2000:] if done.returncode else done.stderr.splitlines()[-1]
        print(f"{protocol}: {report}", flush=True)
        failed |= done.returncode != 0
    return int(failed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        fuzz(sys.argv[2], sys.argv[3], Path(sys.argv[4]))
    sys.exit(main(*sys.argv[1:]))
