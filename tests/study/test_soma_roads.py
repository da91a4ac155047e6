import runpy
from collections import Counter
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
from scipy import special

from netrisk import load_study

FOLDER = Path(__file__).parents[2] / "networks" / "soma-roads"
LAYERS = ("roads", "bridges", "towns")


@pytest.fixture(scope="module")
def study():
    return load_study(FOLDER / "study.toml")


@pytest.fixture(scope="module")
def result(study):
    return study.run()


@pytest.fixture(scope="module")
def routes(study):
    return list(study.analyses[0].routes.values())


@pytest.fixture(scope="module")
def make():
    return runpy.run_path(str(FOLDER / "make.py"))


def chance(result, kind):
    return result.summary["correlation_comparison"][kind]["connectivity"]["routes"]["p_connected"]["value"]


def test_each_listed_route_is_a_path_and_the_graph_has_three_more(study, routes):
    graph, bridges = study.graph(), gpd.read_file(FOLDER / "bridges.shp").set_index("bridge_id")
    on = {edge: bridges.distance(graph.edges[edge]["geometry"]).idxmin() for edge in graph.edges}
    number = {key: bridge for (_, _, key), bridge in on.items()}
    paths = [[number[key] for _, _, key in path] for path in nx.all_simple_edge_paths(graph, "A", "B")]
    assert Counter(number.values()) == Counter(range(1, 41))
    assert (len(routes), len(paths)) == (7, 10)
    assert all(route in paths for route in routes)


@pytest.mark.parametrize(("kind", "paper"), [("full", 0.85), ("independent", 0.77)])
def test_the_tuned_cases_give_the_papers_values(result, kind, paper):
    assert chance(result, kind) == pytest.approx(paper, abs=4 * np.sqrt(paper * (1 - paper) / 200_000))


def test_the_prediction_matches_plain_numpy_and_is_near_the_papers(study, result, routes):
    xy_km = gpd.read_file(FOLDER / "bridges.shp").get_coordinates().to_numpy() / 1000
    shaking, capacity = study.hazard.ground_motion, study.components[0].fragility
    rho = np.exp(-np.linalg.norm(xy_km[:, None] - xy_km, axis=2) / 35.6)
    covariance = shaking.tau**2 + shaking.phi**2 * rho + capacity.beta**2 * np.eye(40)
    demand = np.random.default_rng(1).multivariate_normal(np.zeros(40), covariance, 200_000)
    stands = demand < np.log(capacity.median / shaking.median)
    p = np.any([stands[:, np.subtract(route, 1)].all(axis=1) for route in routes], axis=0).mean()
    assert chance(result, "given") == pytest.approx(p, abs=4 * np.sqrt(2 * p * (1 - p) / 200_000))
    assert chance(result, "given") == pytest.approx(0.82, abs=0.015)


def test_the_run_has_no_warning_and_says_that_it_is_synthetic(result):
    assert result.summary["warnings"] == []
    assert "synthetic" in result.summary["assumptions"][0]


def test_the_calibrations_formula_gives_the_value_for_independent_bridges(make, routes):
    assert make["p_connected"](routes, -special.ndtri(0.05), 0) == pytest.approx(0.9567584, abs=1e-7)


def test_the_study_holds_the_scripts_numbers(make, study, routes):
    tuned = make["calibrate"](routes)
    shaking, capacity = study.hazard.ground_motion, study.components[0].fragility
    assert [shaking.tau, shaking.phi, capacity.median, capacity.beta] == pytest.approx(
        [tuned[key] for key in ("tau", "phi", "capacity", "beta")], rel=5e-4
    )


def test_the_layers_are_the_scripts(make, tmp_path):
    make["write_layers"](tmp_path)
    for name in LAYERS:
        made, kept = (gpd.read_file(folder / f"{name}.shp") for folder in (tmp_path, FOLDER))
        assert made.drop(columns="geometry").equals(kept.drop(columns="geometry"))
        assert made.geom_equals_exact(kept, 1e-3).all()
