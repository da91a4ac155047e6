"""The correlated field alone, beside a dense Cholesky factor and GSTools, at equal accuracy.

Needs `pip install gstools`. The error is the rms difference between the correlations that a method gives in
one set-up and the exact ones. GSTools' randomisation method sums waves; it is given as many as bring its
error down to ours, which is known from its error with few, since that falls as one over the root of their
number.
"""

import time

import gstools
import numpy as np
from scipy.spatial import distance
from threadpoolctl import threadpool_limits

from netrisk.engine.blocks import Span
from netrisk.engine.factor import spatial_field
from netrisk.engine.sampler import field_values

DISTANCE_KM, SIDE_KM, WAVES = 10.0, 40.0, 1000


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

    waves = gstools.SRF(gstools.Exponential(dim=2, len_scale=DISTANCE_KM), mode_no=WAVES, seed=1)
    phase = xyz[:, :2] @ waves.generator._cov_sample
    given = (np.cos(phase) @ np.cos(phase[sample]).T + np.sin(phase) @ np.sin(phase[sample]).T) / WAVES
    wave_error = np.sqrt(np.mean((given - exact) ** 2))
    wave_s = best_seconds(lambda: waves(xyz[:, :2].T))
    yield f"GSTools, {WAVES:,} waves", wave_error, 0.0, wave_s
    more = (wave_error / error) ** 2
    yield f"GSTools, scaled to {WAVES * more:,.0f} waves", error, 0.0, wave_s * more


def main():
    print(f"{'sites':>6} {'method':38} {'rms error':>9} {'set-up s':>8} {'ns a site':>11}")
    for count in (2_000, 10_000):
        for name, error, setup_s, draw_s in compare(count):
            print(f"{count:6} {name:38} {error:9.4f} {setup_s:8.2f} {draw_s / count * 1e9:11,.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
