"""A small result, built by hand."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from netrisk.analysis.result import Result


def estimate(value, half=0.01):
    return {"value": value, "low": value - half, "high": value + half}


def connectivity(p):
    return {
        "pairs": {
            "相馬-原町": {"p_connected": estimate(p), "connected_before": True},
            "$a_$ <b>island</b>": {"p_connected": estimate(0, 0), "connected_before": False},
        },
        "routes": {"p_connected": estimate(0.9), "each": {"i": estimate(0.7), "ii": estimate(0.6)}},
        "ccl": estimate(0.25),
        "p_any_cutoff": estimate(0.4),
        "share_cut_off": estimate(0.25),
        "share_quantiles": {"50": 0.0, "90": 1.0, "95": 1.0, "99": 1.0},
        "targets": 3,
        "cut_off_before": 1,
        "weight": None,
        "places": [
            {"role": "target", "name": "病院", "lon": 140.92, "lat": 37.71, "moved_m": 41.0},
            {"role": "from", "name": "$$相馬$$", "lon": 140.90, "lat": 37.70, "moved_m": 0.0},
        ],
    }


@pytest.fixture
def result():
    """Three links in a row from a source, a bridge on the second, and a fourth link that stands apart."""
    points = [
        (140.90, 37.70),
        (140.91, 37.70),
        (140.92, 37.70),
        (140.92, 37.71),
        (140.90, 37.71),
        (140.91, 37.71),
    ]
    ends = [(0, 1), (1, 2), (2, 3), (4, 5)]
    links = gpd.GeoDataFrame(
        {
            "路線名": ["国道6号", "</script><img src=x onerror=alert(1)>", "=1+1", "離島"],
            "p_fail": [0, 0.3, 0.02, 0],
            "p_fail_lo": [0, 0.29, 0.01, 0],
            "p_fail_hi": [0, 0.31, 0.03, 0],
            "p_cutoff": [0, 0.3, 0.6, 1],
            "cut_before": [0, 0, 0, 1],
        },
        geometry=[shapely.LineString([points[a], points[b]]) for a, b in ends],
        crs=4326,
    )
    nodes = gpd.GeoDataFrame(
        {
            "node_id": range(6),
            "is_source": [1, 0, 0, 0, 0, 0],
            "is_target": [0, 0, 1, 1, 1, 0],
            "p_fail": 0.0,
            "p_cutoff": [0, 0, 0.3, 0.6, 1, 1],
            "cut_before": [0, 0, 0, 0, 1, 1],
        },
        geometry=shapely.points(points),
        crs=4326,
    )
    components = gpd.GeoDataFrame(
        {"group": ["橋梁"], "comp_id": ["B1"], "p_fail": [0.3]},
        geometry=[shapely.Point(140.917, 37.70)],
        crs=4326,
    )
    cases = {"full": 0.9, "given": 0.83, "independent": 0.7}
    summary = {
        "format": 1,
        "version": "0.1.0",
        "trials": 10_000,
        "seed": 1,
        "inputs": {},
        "warnings": ["One <i>point</i> was moved."],
        "assumptions": ["Vs30 is 400 m/s."],
        "network": {"links": 4, "nodes": 6, "islands": 2},
        "components": {"橋梁": {"count": 1, "expected_failures": estimate(0.3)}},
        "timing": {"compile_s": 0.0, "setup_s": 0.1, "simulate_s": 0.2},
        "connectivity": connectivity(0.83),
        "correlation_comparison": {case: {"connectivity": connectivity(p)} for case, p in cases.items()},
    }
    layers = {"links": links.to_crs(6677), "nodes": nodes.to_crs(6677), "components": components}
    columns = {
        name: [key for key in layer if key.startswith(("p_", "cut_"))] for name, layer in layers.items()
    }
    shares = pd.DataFrame({"share": [0, 0.5, 1], "p": [0.6, 0.3, 0.1], "p_exceed": [0.4, 0.1, 0]})
    return Result(summary, layers, columns, {"share_cut_off": shares})
