"""CPU time and rounding error of the exact loss distribution, for assets of unequal fragility and value.

python benchmarks/loss.py [ASSETS ...]
"""

import sys
import time

import numpy as np
from scipy import special

import netrisk as nr
from netrisk.analysis.loss.exact import ExactLoss
from netrisk.analysis.loss.factor import OneFactor

FINER, MOST_REFINED = 8, 10_000


def measure(count: int, ratios: list[float], rho: float) -> None:
    """Print the time for the distributions of both the count and the loss, and the PML's error."""
    random = np.random.default_rng(1)
    p = special.ndtr(special.ndtri(random.uniform(0.1, 0.6, (count, 1))) - 0.7 * np.arange(len(ratios)))
    value = random.lognormal(0, 0.7, count)
    start = time.process_time()
    total = nr.portfolio_loss(p, rho, value, ratios).total
    seconds, pml = time.process_time() - start, total.quantile(0.9)
    line = f"{count:>7,} assets, {len(ratios)} states, rho {rho:.1f}: {seconds:6.2f} s, PML {pml:,.1f}, "
    line += f"rounding bound {total.rounding / value.sum():.2%} of the value"
    if count <= MOST_REFINED:
        assets, steps = OneFactor.with_correlation(p, rho), FINER * round(value.sum() / total.step)
        finer = ExactLoss(assets, np.outer(value, ratios), np.zeros(count, int), steps, 1e-4).outcome.total
        line += f", PML {pml / finer.quantile(0.9) - 1:+.3%} against {FINER} times the steps"
    print(line, flush=True)


if __name__ == "__main__":
    nr.portfolio_loss([0.5] * 100, 0.3)  # Compiles the kernels.
    for assets in [int(word) for word in sys.argv[1:]] or [10_000, 100_000]:
        for rho in (0.3, 0):
            measure(assets, [1.0], rho)
            measure(assets, [0.05, 0.3, 1.0], rho)
