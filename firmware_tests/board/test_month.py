"""The first days of bench_board_month's story, on a flash so small that it fills within them."""

import pytest

from firmware_tests.board.month_judge import judge
from firmware_tests.board.month_story import Story, play
from firmware_tests.conftest import INTERPRETER


@pytest.mark.slow
def test_resets_a_full_flash_and_an_absent_post_cost_only_the_oldest_periods(tmp_path, micropython):
    story = Story(seed=1, days=2.2, away_days=(0.05, 2.05), free_blocks=14, n_faults=9, least_kept_days=0.1)
    truth = play(story, tmp_path, INTERPRETER)
    verdict = judge(story, truth, tmp_path / "post-data")
    assert verdict.findings == []
    assert any(stop.is_torn for stop in truth.stops) and any(stop.is_on_gas for stop in truth.stops)
    assert verdict.n_dropped_periods and verdict.n_usable
