"""GeoParquet, and plain Parquet tables."""

import geopandas as gpd
import pandas as pd
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from netrisk.errors import InputError
from netrisk.gis.datasets import Dataset
from netrisk.gis.limits import require_size


def read_parquet(dataset: Dataset) -> pd.DataFrame:
    """A GeoDataFrame if the file describes a geometry column, indexed by position."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"{dataset.name}: Parquet needs pyarrow. Install netrisk with its extra [parquet]."
        ) from None
    try:
        with dataset.path.open("rb") as file:  # Given a name, pyarrow would look for a file system in it.
            about = parquet.read_metadata(file)
            require_size(dataset.name, about.num_rows, "features")
            require_size(dataset.name, about.num_rows * about.num_columns, "cells")
            groups = map(about.row_group, range(about.num_row_groups))
            require_size(dataset.name, sum(group.total_byte_size for group in groups), "bytes")
            table = (gpd.read_parquet if b"geo" in (about.metadata or {}) else pd.read_parquet)(file)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, CRSError, ShapelyError) as error:
        raise InputError(f"{dataset.name}: cannot be read ({str(error)[:200]}). Export it again.") from None
    return table.reset_index(drop=not any(table.index.names))
