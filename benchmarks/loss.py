"""CPU time of the exact loss distribution, for assets of unequal fragility and value.

python benchmarks/loss.py [ASSETS ...]
"""

import sys
import time

import numpy as np
from scipy import special

from netrisk.analysis.loss import portfolio_loss


def measure(count: int, ratios: list[float]) -> None:
    """Print the time for the distributions of both the count and the loss, at a correlation of 0.3."""
    random = np.random.default_rng(1)
    p = special.ndtr(special.ndtri(random.uniform(0.1, 0.6, (count, 1))) - 0.7 * np.arange(len(ratios)))
    value = random.lognormal(0, 0.7, count)
    start = time.process_time()
    total = portfolio_loss(p, 0.3, value, ratios).total
    print(
        f"{count:>7,} assets, {len(ratios)} states: {time.process_time() - start:6.2f} s, PML "
        f"{total.quantile(0.9):,.0f}, rounding bound {total.rounding / value.sum():.2%} of the value",
        flush=True,
    )


if __name__ == "__main__":
    portfolio_loss([0.5] * 100, 0.3)  # Compiles the kernels.
    for assets in [int(word) for word in sys.argv[1:]] or [10_000, 100_000]:
        measure(assets, [1.0])
        measure(assets, [0.05, 0.3, 1.0])
