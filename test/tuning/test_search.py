import math

import pytest

from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.tuning.candidates import PAPER, grid, search

GRID = grid(LAWS, [0.01, 0.1, 1.0, 10.0, 100.0], 0.01, 1000.0, p0=1.0)


def bowl(winner):
    def total(candidate):
        memory = math.log10(candidate.memory(1.0) / winner.memory(1.0))
        floor = math.log10(candidate.floor / winner.floor) if candidate.floor * winner.floor else 0
        return (1.0 + 0.3 * math.hypot(memory, floor)) * (
            1.0 if candidate.law == winner.law else 1.5
        )

    return lambda candidates: map(total, candidates)


def test_it_finds_the_bottom_wherever_that_is_with_under_half_the_grid():
    for winner in GRID:
        totals = search(bowl(winner), GRID, [PAPER])
        assert min(totals, key=totals.get) == winner
        assert len(totals) < len(GRID) / 2


def test_a_law_far_behind_is_tried_only_once():
    totals = search(lambda some: [1 + 9 * (c.law == "kulhavy") for c in some], GRID, [PAPER])
    assert [candidate.law for candidate in totals].count("kulhavy") == 1


@pytest.mark.parametrize("first", [[], [PAPER]])
def test_a_lone_survivor_is_found(first):
    totals = search(lambda some: [1 if c == GRID[-1] else math.inf for c in some], GRID, first)
    assert totals[GRID[-1]] == 1
