"""All layers of a run on a local grid share the point that stands in at 0°N 0°E."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from netrisk import (
    Components,
    Fixed,
    Given,
    Hazard,
    InputError,
    Layer,
    LiveDamage,
    Lognormal,
    notes,
    read_network,
    simulate,
)
from netrisk.gis.geodesy import distance_m
from netrisk.gis.layers import read_features
from netrisk.hazard.mapped import Quantity

X, Y = 504_400, 500_000
ROAD = pd.DataFrame({"wkt": [f"LINESTRING ({X} {Y}, {X + 30_000} {Y})"]})
VALUE = Quantity("value", "value", ("value",), 0, 1000)


def points(*east_m, **columns):
    """Alone, points 29 km apart would each choose another origin."""
    return pd.DataFrame({"x": X + np.array(east_m), "y": Y + 3, **columns})


def placed(*east_m):
    return read_features(points(*east_m), crs="local-m")


def without_notes(graph):
    graph.graph.pop("notes")
    return graph


@pytest.mark.parametrize("passed", [copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g)), without_notes])
def test_a_graph_from_an_earlier_call_meets_its_bridge(passed):
    bridge = Components(points(29_000), crs="local-m", fragility=Fixed(1.0))
    result = simulate(passed(read_network(ROAD, crs="local-m")), bridge, trials=1)
    assert result.components["moved_m"].tolist() == pytest.approx([3], abs=0.01)


def test_the_origin_reaches_into_and_out_of_work_whose_notes_are_unheard():
    with notes.collecting():
        first, second, third = notes.unheard(placed, 0), placed(29_000), notes.unheard(placed, 60_000)
    gaps_m = distance_m(first.lonlat, np.vstack([second.lonlat, third.lonlat]))
    assert gaps_m.tolist() == pytest.approx([29_000, 60_000], rel=1e-4)


def test_one_run_leaves_no_origin_to_the_next():
    for east_m in (0, 3e6):
        with notes.collecting():
            assert np.abs(placed(east_m).lonlat).max() < 0.1


def test_a_report_says_nothing_of_a_site_150_km_away():
    """Each with its own origin, the two would lie at one place."""
    groups = [
        Components(points(east_m, id=name), name=name, crs="local-m", fragility=Lognormal("pgv", 70, 0.1))
        for name, east_m in (("A", 0), ("B", 150_000))
    ]
    hazard = Hazard(Given(im="pgv", median=70, tau=0, phi=0.5))
    assert LiveDamage(None, groups, hazard).report("A", True).tolist() == pytest.approx([1, 0.5], abs=0.01)


def test_a_kept_map_serves_runs_with_different_origins(tmp_path):
    cells = [shapely.box(X - 50 + step, Y - 50, X + 9950 + step, Y + 50) for step in range(0, 40_000, 10_000)]
    pd.DataFrame({"wkt": shapely.to_wkt(cells), "value": [1, 2, 3, 4]}).to_csv(tmp_path / "map.csv")
    for east_m, value in ((0, 1), (30_000, 4), (0, 1)):
        with notes.collecting():
            assert VALUE.at(placed(east_m), Layer(tmp_path / "map.csv", crs="local-m")).tolist() == [value]


def test_a_raster_lies_under_its_sites(tmp_path):
    cells = rasterio.Affine(10_000, 0, X - 50, 0, -100, Y + 50)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 1, 1, transform=cells, dtype="float32") as file:
        file.write(np.array([[[1, 2]]], "float32"))
    with notes.collecting():
        assert VALUE.at(placed(0, 12_000), Layer(tmp_path / "a.tif", crs="local-m")).tolist() == [1, 2]


def test_a_blank_saved_as_zeros_is_a_bad_row():
    bridges = pd.concat([points(10, 20, 30), pd.DataFrame({"x": [0], "y": [0]})], ignore_index=True)
    with pytest.raises(InputError, match=r"row 3: the point \(0, 0\) is too far"):
        read_features(bridges, crs="local-m")
    group = Components(bridges, crs="local-m", bad_rows="skip", fragility=Fixed(1.0))
    result = simulate(read_network(ROAD, crs="local-m"), group, trials=1)
    assert result.components["moved_m"].tolist() == pytest.approx([3, 3, 3], abs=0.01)
