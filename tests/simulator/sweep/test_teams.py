"""Teams whose ranks make a grid that fits every point's box."""

from mpiswarm import Config, System, override
from mpiswarm.sweep.teams import asked_size, count_teams, fair_size

# At most 3 x 3 tiles fit, so 5, 7 and 8 ranks make no grid.
CROWDED = Config(system=System(n=100_000, box=4.0))


def test_spare_ranks_join_a_point_only_in_numbers_that_tile_its_box():
    assert [fair_size([CROWDED], ranks) for ranks in (1, 5, 8, 50)] == [1, 4, 6, 9]


def test_ranks_left_over_stay_idle_unless_they_can_run_the_points():
    assert [count_teams([CROWDED], ranks, 6) for ranks in (6, 10, 11)] == [1, 2, 1]
    tiled = override(CROWDED, {"run.tiles": [2, 2]})
    assert (asked_size(tiled, None), count_teams([tiled], 9, 4)) == (4, 2)
