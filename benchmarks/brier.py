"""Brier scores on the uninspected links of a simulated town, before and after 60 reports.

600 sites lie at random in a 20 km square. One is damaged if its margin is positive. The margins' means are
drawn from N(-1, 0.6²), and their covariance is 0.1 + 0.6·exp(-h / 5 km), plus 0.3 that is independent. The
truth is drawn here with NumPy, and is the latent method's own model, which favours that method.
"""

import sys
import warnings
from copy import deepcopy

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial.distance import cdist

from netrisk import Components, Exponential, Given, Hazard, Lognormal, NetriskWarning
from netrisk.run.live import LiveDamage

SITES, REPORTS, BATCH, DISTANCE_KM = 600, 60, 10, 5.0


def town(earthquakes: int) -> tuple[Components, np.ndarray]:
    """The components, and a row of their true states for each earthquake."""
    rng = np.random.default_rng(1)
    xy_km, mean = rng.uniform(0, 20, (SITES, 2)), rng.normal(-1, 0.6, SITES)
    covariance = 0.1 + 0.6 * np.exp(-cdist(xy_km, xy_km) / DISTANCE_KM) + 0.3 * np.eye(SITES)
    damaged = mean + rng.standard_normal((earthquakes, SITES)) @ np.linalg.cholesky(covariance).T > 0
    sites = gpd.GeoDataFrame({"m": 50 * np.exp(-mean)}, geometry=shapely.points(xy_km * 1e3), crs=6677)
    return Components(sites, fragility=Lognormal("pgv", "m", 0.3**0.5)), damaged


def uninformed(components: Components, shaking_km: float = DISTANCE_KM, **options) -> LiveDamage:
    """With no reports yet, and this belief about the correlation of the shaking."""
    hazard = Hazard(Given(im="pgv", median=50, tau=0.1**0.5, phi=0.6**0.5), Exponential(shaking_km))
    return LiveDamage(None, components, hazard, **options)


def score(chances, truth: np.ndarray, seen) -> float:
    """The mean squared error on the sites that were not seen."""
    return float(np.delete((np.asarray(chances) - truth) ** 2, seen).mean())


def at_random(start: LiveDamage, truth: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The chances after reports on these sites."""
    return deepcopy(start).report_all({int(i): truth[i] for i in seen}).to_numpy()


def as_suggested(start: LiveDamage, truth: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The chances after reports on suggested sites, a batch at a time, and those sites."""
    live, seen = deepcopy(start), []
    while len(seen) < REPORTS:
        chosen = live.inspect_next(BATCH)["id"].tolist()
        live.report_all({i: truth[i] for i in chosen})
        seen += chosen
    return live.p_fail.to_numpy(), seen


def methods(earthquakes: int) -> dict[str, np.ndarray]:
    """The score of each method in each earthquake, on the same random reports."""
    components, truths = town(earthquakes)
    rng, kriging = np.random.default_rng(2), {"method": "indicator-kriging"}
    cases = [(truth, rng.permutation(SITES)[:REPORTS]) for truth in truths]
    starts = {
        "kriging, b fitted": uninformed(components, **kriging),
        "kriging, b = 5 km": uninformed(components, **kriging, distance_km=DISTANCE_KM),
        "latent": uninformed(components),
        "latent, distance / 3": uninformed(components, DISTANCE_KM / 3),
        "latent, distance × 3": uninformed(components, DISTANCE_KM * 3),
    }
    found = {"prior": [score(starts["latent"].p_prior, *case) for case in cases]}
    found |= {name: [score(at_random(one, *case), *case) for case in cases] for name, one in starts.items()}
    return {name: np.array(values) for name, values in found.items()}


def choices(earthquakes: int) -> dict[str, np.ndarray]:
    """The latent method's scores on the sites that neither choice saw.

    Suggested sites are the doubtful ones, so merely leaving them out of the score would flatter them.
    """
    components, truths = town(earthquakes)
    rng, start, rows = np.random.default_rng(2), uninformed(components), []
    for truth in truths:
        drawn, (chances, chosen) = rng.permutation(SITES)[:REPORTS], as_suggested(start, truth)
        rows.append([score(p, truth, [*drawn, *chosen]) for p in (at_random(start, truth, drawn), chances)])
    return dict(zip(("at random", f"suggested, {BATCH} at a time"), np.transpose(rows), strict=True))


def show(table: dict[str, np.ndarray]) -> None:
    """Each row's score, and how much better it is than the first, with the standard error of that."""
    first = next(iter(table.values()))
    for name, values in table.items():
        error = (first - values).std() / np.sqrt(len(first)) / first.mean()
        print(f"{name:28}{values.mean():8.4f}{1 - values.mean() / first.mean():8.1%} ± {error:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", NetriskWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 150
    show(methods(count))
    print()
    show(choices(count))
