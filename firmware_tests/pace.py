"""Keeps the suite quick: a pytest plugin that changes the order and the cost of tests, not what they do."""

import gc

import pytest

# Started last, one of these would leave the other workers idle. `pytest --durations=40` shows them.
LONGEST_FILES = (
    "docs/test_commands.py",
    "docs/test_walk_throughs.py",
    "system/test_overlapping_faults.py",
    "drivers/test_fault_suite.py",
    "web/test_in_a_browser.py",
    "station/test_calibrator.py",
    "board/test_bundle.py",
    "demo/test_demo.py",
    "system/test_nothing_is_lost.py",
    "system/test_drifting_month.py",
    "evidence/test_correction.py",
)
_ALLOCATIONS_BETWEEN_SWEEPS = 20_000


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What collection loads lives to the end, so the garbage collector would search it in vain."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS_BETWEEN_SWEEPS)
        gc.enable()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The longest files go first, then the other whole-system tests. A file keeps its own order."""
    ranks = {name: rank for rank, name in enumerate(LONGEST_FILES)}

    def rank_of(item):
        folder = item.path.parent.name
        return ranks.get(f"{folder}/{item.path.name}", len(ranks) + (folder != "system"))

    items.sort(key=rank_of)
