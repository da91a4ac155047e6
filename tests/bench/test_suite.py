from dataclasses import replace

import pytest

from netrisk import read_network, simulate
from netrisk.bench.cases import Grid, networkx_reach, scipy_reach
from netrisk.bench.suite import beside, measure
from tests.oracles import assert_near


@pytest.mark.parametrize("grid", [Grid(200), Grid(200, failing=0.5, rows=3), Grid(200, bridges=20)])
def test_a_grid_has_the_size_and_the_share_failing_that_it_claims(grid, tmp_path):
    grid.write(tmp_path / "grid.shp")
    result = simulate(read_network(tmp_path / "grid.shp"), *grid.study(), trials=20_000)
    fragile = result.links["p_fail"][result.links["p_fail_hi"] > 0]
    assert 200 <= len(result.links) < 230
    assert len(fragile) == (grid.bridges or len(result.links))
    assert_near(fragile, grid.failing, 20_000)


@pytest.mark.parametrize("reach", [scipy_reach, networkx_reach])
def test_a_baseline_counts_only_if_it_gives_the_same_answer(reach, tmp_path):
    grid = Grid(60)
    grid.write(tmp_path / "grid.shp")
    ours = measure(grid, tmp_path / "grid.shp", trials=50_000, threads=1, repeats=1)
    assert beside("right", grid, ours, reach, 2000)["ccl"] == pytest.approx(ours.ccl["value"], abs=0.025)
    with pytest.raises(ArithmeticError, match="cuts off"):
        beside("wrong", replace(grid, failing=0.2), ours, reach, 2000)


def test_about_a_tenth_of_the_pipes_fails(tmp_path):
    grid = Grid(200, pipe_part_m=250)
    grid.write(tmp_path / "grid.shp")
    links = simulate(read_network(tmp_path / "grid.shp"), *grid.study(), trials=20_000).links
    assert links["p_fail"].mean() == pytest.approx(0.1, abs=0.005)
