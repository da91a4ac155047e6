"""The correlated field alone, beside a dense Cholesky factor and GSTools, at equal accuracy.

Needs `pip install gstools`. The error is the rms difference between the correlations over many trials and the
exact ones. GSTools sums random waves, and has no such error if it draws new waves in every trial, as it does
here; with one set of 1,000 waves for all trials it would be about 0.04.
"""

import itertools
import time

import gstools
import numpy as np
from scipy.spatial import distance
from threadpoolctl import threadpool_limits

from netrisk.engine.blocks import Span
from netrisk.engine.factor import spatial_field
from netrisk.engine.sampler import field_values

DISTANCE_KM, SIDE_KM = 10.0, 40.0


def best_seconds(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(count):
    rng = np.random.default_rng(1)
    xyz = np.column_stack([rng.uniform(0, SIDE_KM, (count, 2)), np.zeros(count)])
    sample = np.arange(200)
    exact = np.exp(-distance.cdist(xyz, xyz[sample]) / DISTANCE_KM)

    def factorise():
        return spatial_field(xyz, lambda km: np.exp(-km / DISTANCE_KM))

    field, row = factorise()
    error = np.sqrt(np.mean((field.covariance(row[sample])[row] - exact) ** 2))
    draw_s = best_seconds(lambda: field_values(field, 1, Span(0, 64)), 20) / 64
    yield "netrisk", error, best_seconds(factorise, 1), draw_s

    start = time.perf_counter()
    lower = np.linalg.cholesky(np.exp(-distance.cdist(xyz, xyz) / DISTANCE_KM)).astype(np.float32)
    setup_s = time.perf_counter() - start
    draw_s = best_seconds(lambda: lower @ rng.standard_normal((count, 512), np.float32)) / 512
    yield "dense Cholesky, float32", 0.0, setup_s, draw_s

    waves, seeds = gstools.SRF(gstools.Exponential(dim=2, len_scale=DISTANCE_KM)), itertools.count()
    yield (
        "GSTools, its default 1,000 waves",
        0.0,
        0.0,
        best_seconds(lambda: waves(xyz[:, :2].T, seed=next(seeds))),
    )


def main():
    print(f"{'sites':>6} {'method':38} {'rms error':>9} {'set-up s':>8} {'ns a site':>11}")
    for count in (2_000, 10_000):
        for name, error, setup_s, draw_s in compare(count):
            print(f"{count:6} {name:38} {error:9.4f} {setup_s:8.2f} {draw_s / count * 1e9:11,.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
