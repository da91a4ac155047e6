import numpy as np
import pandas as pd
import pytest

from netrisk import Exponential, Hazard, SiMidorikawa1999, notes
from netrisk.analysis.marginals import marginal_levels
from netrisk.gis.layers import read_features
from netrisk.measures import Measure


@pytest.mark.parametrize(("station_vs30", "factor"), [(True, 2**-0.852), (False, 1)])
def test_a_site_on_a_soft_station_gets_its_record_only_if_both_are_on_one_ground(
    tmp_path, station_vs30, factor
):
    table = pd.DataFrame({"lon": [140.0, 140.3], "lat": 37.0, "pgv_cms": [50, 20], "vs30": 200})
    table.to_csv(tmp_path / "stations.csv", index=False)
    model = SiMidorikawa1999(magnitude=6.5, depth_km=10, type="crustal", epicenter=[140.1, 37.1], vs30=400)
    hazard = Hazard(model, Exponential(20), tmp_path / "stations.csv", nugget=0, station_vs30=station_vs30)
    with notes.collecting() as noted:
        mean, _ = marginal_levels(hazard, read_features(table), Measure("pgv"))
    assert np.exp(mean) == pytest.approx(table["pgv_cms"].to_numpy() * factor, rel=1e-3)
    assert any("station_vs30 = false" in text for text in noted.warnings) == station_vs30
