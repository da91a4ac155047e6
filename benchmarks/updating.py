"""One more report, with 100,000 links and 500 reports in, beside a fresh solve of all of them.

Each case runs in a process of its own, so that its peak memory is its own. Times are CPU times, so set
OMP_NUM_THREADS=1. It needs Linux or macOS.
"""

import resource
import subprocess
import sys
import time

import geopandas as gpd
import numpy as np
import shapely
from scipy import linalg
from scipy.spatial.distance import cdist

from netrisk import Components, Exponential, Given, Hazard, Lognormal
from netrisk.fragility.pipes import PipeRate
from netrisk.gis.layers import read_features
from netrisk.hazard.stations import positions_km
from netrisk.run.live import LiveDamage

LINKS, REPORTS, MORE, DISTANCE_KM = 100_000, 500, 30, 5.0
PIPES = PipeRate(im="pgv", coefficient=3.11e-3, exponent=1.3, threshold=15, factor=4, break_share=0.2)
CASES = {
    "latent, bridges": ("latent", Lognormal("pgv", 100, 0.4), 90),
    "latent, pipes": ("latent", PIPES, 90),
    "latent, pipes of 3 parts": ("latent", PIPES, 270),
    "indicator kriging": ("indicator-kriging", PIPES, 90),
}


def peak_gb() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def batch_kriging(xyz_km, prior, reports):
    """Equation 6 of Kiyono & Toki, solved afresh."""
    seen = list(reports)
    between = np.exp(-cdist(xyz_km[seen], xyz_km[seen]) / DISTANCE_KM)
    dual = linalg.solve(between, np.array(list(reports.values())) - prior[seen], assume_a="pos")
    chunks = np.array_split(xyz_km, 100)
    return prior + np.concatenate([np.exp(-cdist(xy, xyz_km[seen]) / DISTANCE_KM) @ dual for xy in chunks])


def measure(name: str) -> None:
    """Print a row of the table."""
    method, fragility, length_m = CASES[name]
    rng = np.random.default_rng(1)
    start = rng.uniform(0, 30_000, (LINKS, 2))
    links = shapely.linestrings(np.stack([start, start + np.array([length_m, 0])], axis=1))
    components = Components(gpd.GeoDataFrame(geometry=links, crs=6677), fragility=fragility)
    hazard = Hazard(Given(im="pgv", median=60, tau=0.3, phi=0.5), Exponential(DISTANCE_KM))
    options = {"method": method, "distance_km": None if method == "latent" else DISTANCE_KM}
    live = LiveDamage(None, components, hazard, **options)
    risk = 0.25 + 0.24 * np.sin(start[:, 0] / 3000) * np.cos(start[:, 1] / 4000)
    reports = {int(i): bool(rng.random() < risk[i]) for i in rng.permutation(LINKS)[: REPORTS + MORE]}
    live.report_all(dict(list(reports.items())[:REPORTS]))
    times_s = []
    for link, damaged in list(reports.items())[REPORTS:]:
        began = time.process_time()
        stepwise = live.report(link, damaged)
        times_s.append(time.process_time() - began)
    memory_gb = peak_gb()
    xyz_km = positions_km(read_features(components.file))
    fresh = LiveDamage(None, components, hazard) if method == "latent" else None
    began = time.process_time()
    whole = fresh.report_all(reports) if fresh else batch_kriging(xyz_km, live.p_prior.values, reports)
    batch_s, one_s = time.process_time() - began, np.median(times_s)
    print(
        f"{name:26}{one_s * 1e3:8.0f}{max(times_s) * 1e3:8.0f}{batch_s * 1e3:10.0f}{batch_s / one_s:7.0f}x"
        f"{memory_gb:8.2f}{np.abs(stepwise - whole.clip(0, 1)).max():12.1e}"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        print(
            f"{'':26}{'ms':>8}{'worst':>8}{'batch ms':>10}{'ratio':>8}{'GB':>8}{'difference':>12}", flush=True
        )
        for case in CASES:
            subprocess.run([sys.executable, __file__, case], check=True)
