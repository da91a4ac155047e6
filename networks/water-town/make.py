"""Write the synthetic town: its pipes, facilities, ground, districts and inspection reports."""

from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

HERE = Path(__file__).parent
CRS = 6674  # Japan's plane rectangular system VI, in metres.
ORIGIN = np.array([-26_000.0, -115_000.0])
COLUMNS, ROWS, BLOCK_M, LINKS = 21, 18, 280.0, 600
WORKS, TANK = (0, 14), (20, 4)


def streets(rng: np.random.Generator) -> nx.Graph:
    """A warped grid, with side streets removed at random while it stays whole."""
    graph = nx.grid_2d_graph(COLUMNS, ROWS)
    for (i, j), node in graph.nodes(data=True):
        warp = 130 * np.sin([j / 3.5, i / 4.0]) + rng.normal(0, 30, 2)
        node["xy"] = (ORIGIN + BLOCK_M * np.array([i, j]) + warp).round()
    side = [edge for edge in graph.edges if not is_main(*edge)]
    for number in rng.permutation(len(side)):
        if graph.number_of_edges() > LINKS:
            graph.remove_edge(*side[number])
            if not nx.is_connected(graph):
                graph.add_edge(*side[number])
    return graph


def is_main(a: tuple[int, int], b: tuple[int, int]) -> bool:
    """Whether a street carries a trunk main."""
    return (a[1] == b[1] and a[1] in (4, 14)) or (a[0] == b[0] and a[0] in (3, 10, 17))


def pipes(graph: nx.Graph, rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Cast iron in the old centre, and ductile iron and PVC around it."""
    rows = []
    for number, (a, b) in enumerate(graph.edges, 1):
        old = np.hypot(a[0] - 8, a[1] - 8) < 5.5
        material = rng.choice(
            ["CIP", "ACP", "VP", "DIP"], p=[0.7, 0.15, 0.05, 0.1] if old else [0.1, 0, 0.3, 0.6]
        )
        diameter = rng.choice([75, 100, 150, 200], p=[0.25, 0.35, 0.3, 0.1])
        if is_main(a, b):
            material, diameter = "DIP", 500
        line = shapely.LineString([graph.nodes[a]["xy"], graph.nodes[b]["xy"]])
        rows.append({"id": f"P{number}", "material": material, "diam_mm": diameter, "geometry": line})
    return gpd.GeoDataFrame(rows, crs=CRS)


def zones() -> dict[str, gpd.GeoDataFrame]:
    """Ground classes, the reach of liquefaction along a river, and twelve districts."""
    (x, y), width, height = ORIGIN - 300, (COLUMNS - 1) * BLOCK_M + 600, (ROWS - 1) * BLOCK_M + 600
    town = shapely.box(x, y, x + width, y + height)
    river = shapely.LineString(ORIGIN + np.array([[4300, 5400], [3500, 3000], [3700, 1500], [2600, -600]]))
    valley, banks = (river.buffer(reach, quad_segs=2) & town for reach in (250, 650))
    hills = shapely.Polygon(ORIGIN + np.array([[-400, 2600], [2300, 5200], [-400, 5200]])) & town
    ground = {"narrow-valley": valley, "stiff-alluvial": hills, "alluvial": town - valley - hills}
    w, h = width / 4, height / 3
    wards = [
        shapely.box(x + i * w, y + j * h, x + (i + 1) * w, y + (j + 1) * h)
        for j in range(3)
        for i in range(4)
    ]
    return {
        "ground": gpd.GeoDataFrame({"ground": list(ground)}, geometry=list(ground.values()), crs=CRS),
        "liquefaction": gpd.GeoDataFrame({"liquefaction": ["partial"]}, geometry=[banks], crs=CRS),
        "districts": gpd.GeoDataFrame({"id": [f"D{n}" for n in range(1, 13)]}, geometry=wards, crs=CRS),
    }


def main() -> None:
    """Write every layer beside this script."""
    rng = np.random.default_rng(1)
    graph = streets(rng)
    points = [shapely.Point(graph.nodes[node]["xy"]) for node in (WORKS, TANK)]
    facilities = gpd.GeoDataFrame({"id": ["works", "tank"]}, geometry=points, crs=CRS)
    layers = {"pipes": pipes(graph, rng), "facilities": facilities, **zones()}
    for name, layer in layers.items():
        layer.to_crs(4326).to_file(HERE / f"{name}.geojson", COORDINATE_PRECISION=6, RFC7946=True)
    # Made-up reports: crews find damage on small pipes around one spot by the river, and none elsewhere.
    seen = layers["pipes"].query("diam_mm < 500").iloc[rng.permutation(450)[:24]]
    damaged = seen.distance(shapely.Point(ORIGIN + np.array([3300, 1300]))) < 1300
    pd.DataFrame({"id": seen["id"], "damaged": damaged.astype(int)}).to_csv(HERE / "reports.csv", index=False)


if __name__ == "__main__":
    main()
