from itertools import combinations, pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpiswarm.engine.balance import best_cuts


@given(st.lists(st.integers(0, 40), min_size=12, max_size=15), st.integers(2, 4), st.integers(1, 3))
def test_the_cuts_are_the_best_of_all_that_leave_each_part_wide_enough(inside, parts, narrowest):
    bins = len(inside)
    cuts, work = best_cuts(np.array([inside]), np.zeros((1, bins + 1), int), parts, narrowest)
    choices = ([0, *inner, bins] for inner in combinations(range(1, bins), parts - 1))
    best = min(max(sum(inside[a:b]) for a, b in pairwise(c)) for c in choices if min(np.diff(c)) >= narrowest)
    assert (cuts[0], cuts[-1]) == (0, bins) and min(np.diff(cuts)) >= narrowest
    assert work[0].tolist() == [sum(inside[a:b]) for a, b in pairwise(cuts)]
    assert work.max() == best
