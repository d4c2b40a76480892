"""The least heap in which a board works, on the interpreter that .ci/build-micropython-32 builds.

Usage: python -m firmware_tests.benchmarks.bench_heap [KiB to start from]
"""

import subprocess
import sys

from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.board.heap_trial import CEILINGS_KIB, STATIONS, shortfall
from firmware_tests.conftest import ROOT

STEP_KIB = 4


def main(start_kib=None):
    """It goes down until a run fails, since a still smaller heap can work by luck."""
    subprocess.run([ROOT / ".ci" / "build-micropython-32"], check=True)
    status = 0
    for name, description in STATIONS.items():
        first_kib = heap_kib = start_kib or CEILINGS_KIB[name]
        while not (cause := shortfall(description, heap_kib)):
            heap_kib -= STEP_KIB
        print(f"{name} at {heap_kib} KiB: {cause.strip().splitlines()[-1]}")
        if heap_kib == first_kib:
            sys.exit(f"{name} needs more than {first_kib} KiB; give a larger heap to start from")
        status |= report(
            Figure(f"Least heap, {name}", heap_kib + STEP_KIB, "KiB", at_most=CEILINGS_KIB[name])
        )
    return status


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
