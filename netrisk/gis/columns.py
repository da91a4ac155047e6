"""Adding columns to a user's table without losing any of its own."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from netrisk import notes


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A copy with these columns. An input column of the same name, in any case, gets the suffix ``_in``."""
    taken = {str(name).lower() for name in (*table.columns, *columns)}
    renamed = {}
    for name in table.columns:
        if str(name).lower() in columns:
            renamed[name] = free_name(f"{name}_in", taken)
            notes.warn(f"The input column '{name}' has a result's name, and is kept as '{renamed[name]}'.")
    return table.rename(columns=renamed).assign(**columns)


def with_geometry(table: pd.DataFrame, geometry: Any, crs: Any) -> gpd.GeoDataFrame:
    """The table as a layer. An attribute that is itself called ``geometry`` becomes ``geometry_in``."""
    table = pd.DataFrame(table).rename(columns=str)
    if "geometry" in table:
        name = free_name("geometry_in", {name.lower() for name in table.columns})
        table = table.rename(columns={"geometry": name})
    shapes = np.empty(len(table), object)
    shapes[:] = geometry
    return gpd.GeoDataFrame(table.assign(geometry=gpd.array.GeometryArray(shapes, crs=crs)))


def free_name(name: str, taken: set[str], most_bytes: int = 255) -> str:
    """``name``, shortened and numbered to differ from the lower-case names ``taken``, which it joins.

    >>> free_name("population", {"populat"}, most_bytes=7)
    'popul_2'
    """
    suffixes = ("" if number == 1 else f"_{number}" for number in count(1))
    names = (name.encode()[: most_bytes - len(end)].decode(errors="ignore") + end for end in suffixes)
    free = next(candidate for candidate in names if candidate.lower() not in taken)
    taken.add(free.lower())
    return free
