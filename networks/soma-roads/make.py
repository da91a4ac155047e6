"""Draw the schematic layers beside this file, and print the calibrated numbers of study.toml.

The bridge numbers and routes are table 1 of Nagoya & Ishibashi. All geometry is synthetic.
"""

import tomllib
from itertools import combinations, pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
from scipy import optimize, special
from shapely import LineString, Point
from shapely.ops import substring

HERE = Path(__file__).parent
CRS = "EPSG:6691"  # JGD2011 / UTM zone 54N
ORIGIN_M = (495_000, 4_164_500)  # A, near Minamisoma. The layout is in km east and north of it.
A, B = (0, 0), (0, 20)
J1, J2, J3, J4, J5 = (-1.5, 18), (-1, 11.5), (1, 12), (3, 12.5), (1.6, 3.2)
# The routes share ten runs of bridges. Each is one road here: its course, and its bridges in order.
ROADS = [
    ([A, (-3, 3), (-3, 15), J1], [2, 3, 8, 5, 4, 7, 6, 15, 16, 22]),
    ([J1, B], [35]),
    ([A, (-1, 3), J2], [10, 13, 11, 14, 17, 25]),
    ([J2, J1], [27, 28, 29]),
    ([J2, J3], [1]),
    ([J3, J4], [26]),
    ([J4, (2.5, 17), B], [40, 37, 38, 39]),
    ([A, J5], [9, 12, 21]),
    ([J5, (1, 5), J3], [24, 23, 20, 18, 19]),
    ([J5, (3, 5), J4], [31, 30, 32, 33, 34, 36]),
]

PAPER = {"independent": 0.77, "full": 0.85}
# Assumed. The first two only set the scale: the probabilities do not depend on them.
MEDIAN_PGV_CM_S, TOTAL_SIGMA, INTER_EVENT_SHARE = 60, 0.55, 0.10


def placed(km):
    return np.array(km) * 1000 + ORIGIN_M


def write_layers(folder):
    """Each road is cut into equal links, with one bridge in the middle of each."""
    links, bridges = [], {}
    for course, numbers in ROADS:
        road = LineString(placed(course))
        for number, span in zip(numbers, pairwise(np.linspace(0, 1, len(numbers) + 1)), strict=True):
            links.append(substring(road, *span, normalized=True))
            bridges[number] = links[-1].interpolate(0.5, normalized=True)
    layers = {
        "roads": {"road_id": [f"R{number}" for number in bridges], "geometry": links},
        "bridges": {"bridge_id": sorted(bridges), "geometry": [bridges[n] for n in sorted(bridges)]},
        "towns": {"id": ["A", "B"], "name": ["Minamisoma", "Soma"], "geometry": map(Point, placed([A, B]))},
    }
    for name, columns in layers.items():
        layer = gpd.GeoDataFrame({key: list(values) for key, values in columns.items()}, crs=CRS)
        layer["origin"] = "schematic, synthetic"
        layer.to_file(folder / f"{name}.shp", layer_options={"DBF_DATE_LAST_UPDATE": "2000-01-01"})


def p_connected(routes, index, shared):
    """Exact, when bridges have one reliability index and the part ``shared`` of their variance in common.

    Given the common normal the bridges are independent, so this is inclusion-exclusion inside a quadrature.
    """
    common = np.linspace(-8, 8, 801)
    stands = special.ndtr((index - np.sqrt(shared) * common) / np.sqrt(1 - shared))
    whole = sum(
        (-1) ** (size + 1) * stands ** len(set().union(*some))
        for size in range(1, len(routes) + 1)
        for some in combinations(routes, size)
    )
    return np.average(whole, weights=np.exp(-(common**2) / 2))


def calibrate(routes):
    """Tune the reliability index to the independent case, then the shaking's share to the full one."""
    index = optimize.brentq(lambda x: p_connected(routes, x, INTER_EVENT_SHARE) - PAPER["independent"], 0, 4)
    share = optimize.brentq(lambda x: p_connected(routes, index, x) - PAPER["full"], 0.5, 0.99)
    return {
        "index": index,
        "share": share,
        "tau": TOTAL_SIGMA * np.sqrt(INTER_EVENT_SHARE),
        "phi": TOTAL_SIGMA * np.sqrt(share - INTER_EVENT_SHARE),
        "capacity": MEDIAN_PGV_CM_S * np.exp(index * TOTAL_SIGMA),
        "beta": TOTAL_SIGMA * np.sqrt(1 - share),
    }


if __name__ == "__main__":
    write_layers(HERE)
    study = tomllib.loads((HERE / "study.toml").read_text(encoding="utf-8"))
    for key, value in calibrate(list(study["connectivity"]["routes"].values())).items():
        print(f"{key} = {value:.4g}")
