"""Make the synthetic railway, its 33 past earthquakes and a new one. Run it from anywhere."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netrisk import add_earthquake

HERE = Path(__file__).parent
LENGTH_KM = 240
KM = np.arange(0.5, LENGTH_KM)
"""A structure in the middle of each kilometre."""
STATIONS = {f"Station {letter}": km for letter, km in zip("ABCDEFGHIJK", range(0, 241, 24), strict=True)}
TRAINS = [("101M", 30.2, "decreasing"), ("205M", 83.5, "increasing"), ("310M", 133.0, "decreasing")]
TRAINS.append(("412M", 221.3, "Station J"))
DAMAGED_KM = [120.5, 122.5, 123.5, 124.5, 125.5, 126.5, 128.5, 129.5]


def ground():
    """What each structure's ground adds to the intensity."""
    return 0.1 * np.sin(KM / 3.1) + 0.07 * np.sin(KM / 1.3)


def intensity(abreast_km, peak, offshore_km):
    """A made-up attenuation: the peak abreast of the source, less 2.5 for each tenfold distance."""
    return peak - 2.5 * np.log10(np.hypot(KM - abreast_km, offshore_km) / offshore_km) + ground()


def past_earthquakes():
    """Small ones all along the coast, some larger off its middle, and one that did damage."""
    random = np.random.default_rng(1)
    small = zip(random.uniform(0, 240, 24), random.uniform(2.6, 4.2, 24), strict=True)
    larger = zip(np.linspace(65, 125, 8), random.uniform(4.7, 4.85, 8), strict=True)
    sources = [*((at, peak, 50) for at, peak in small), *((at, peak, 55) for at, peak in larger)]
    shakings = [(intensity(*sources[at]), []) for at in random.permutation(len(sources))]
    shakings.insert(27, (intensity(125, 4.8, 45), DAMAGED_KM))
    return {f"E{number:02}": shaking for number, shaking in enumerate(shakings, 1)}


def today():
    """Intensity 5 lower over the middle of the line, and again in a patch near km 220."""
    return np.maximum(intensity(102, 4.82, 42), intensity(222, 4.8, 6))


def write_line(folder):
    """A winding line in UTM zone 54N, far out at sea so that nobody takes it for a real one."""
    north = np.linspace(0, 1, 121)
    xy = np.column_stack([0.07 * np.sin(7 * north) + 0.35 * north, north])
    xy *= LENGTH_KM * 1e3 / shapely.linestrings(xy).length
    xy = np.add(xy, [700_000, 3_300_000]).round(1)
    parts = [shapely.linestrings(xy[at : at + 21]) for at in range(0, 120, 20)]
    layer = gpd.GeoDataFrame({"part": range(1, 7)}, geometry=parts, crs="EPSG:32654")
    layer.to_file(folder / "line.shp", layer_options={"DBF_DATE_LAST_UPDATE": "2000-01-01"})


def write_all(folder):
    """Every file but the study and the README."""
    write_line(folder)
    tables = {
        "today": pd.DataFrame({"km": KM, "intensity": today().round(2)}),
        "stations": pd.DataFrame(STATIONS.items(), columns=["name", "km"]),
        "trains": pd.DataFrame(TRAINS, columns=["train", "km", "direction"]),
        "damage": pd.DataFrame({"km": [221.5], "note": ["a cracked pier (synthetic)"]}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    (folder / "history.csv").write_bytes(b"event,km,intensity,damaged\n")
    for event, (shaking, damage) in past_earthquakes().items():
        table = pd.DataFrame({"km": KM, "intensity": shaking})
        add_earthquake(folder / "history.csv", event, table, damage=damage)


if __name__ == "__main__":
    write_all(HERE)
