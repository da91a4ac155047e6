"""Write buildings.csv: 120 synthetic buildings in three made-up districts."""

from pathlib import Path

import numpy as np
import pandas as pd

COUNT = 120
DISTRICTS = {"harbour": (139.78, 35.64, 70), "centre": (139.73, 35.68, 55), "hills": (139.66, 35.71, 40)}

random = np.random.default_rng(1)
district = random.choice(list(DISTRICTS), COUNT)
lon, lat, pgv = np.array([DISTRICTS[name] for name in district]).T
strength = random.lognormal(np.log(70), 0.2, COUNT)
pd.DataFrame(
    {
        "id": [f"B{number + 1}" for number in range(COUNT)],
        "lon": random.normal(lon, 0.012).round(4),
        "lat": random.normal(lat, 0.01).round(4),
        "district": district,
        "value": random.lognormal(np.log(300), 0.7, COUNT).round(),
        "pgv": random.normal(pgv, 4).round(),
        "slight": strength.round(),
        "moderate": (1.5 * strength).round(),
        "collapse": (2.4 * strength).round(),
    }
).to_csv(Path(__file__).with_name("buildings.csv"), index=False)
