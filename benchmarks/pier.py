"""Time a pier's fragility at Nagoya & Ishibashi's size: 523 records × 20 levels × 100 piers.

    python benchmarks/pier.py [--records 523] [--threads 2]

The records are synthetic and have 6,000 samples. The first figure is the oscillators alone, at exactly 6,000
steps. The second is the whole fit as a user runs it, which divides the time step and adds free vibration.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from netrisk.engine.oscillator import Oscillators
from netrisk.fitting.fragility.motions import Records, Synthetic
from netrisk.fitting.fragility.pier import PierStudy
from netrisk.fragility.pier.capacity import capacity
from netrisk.study.building import build
from netrisk.study.document import read_document

PAPER_RECORDS = 523


def timed(name, work, records):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    scaled = f", or {cpu * PAPER_RECORDS / records:.0f} s of CPU for 523" if records != PAPER_RECORDS else ""
    print(f"{name}: {wall:.1f} s of wall time and {cpu:.1f} s of CPU for {records} records{scaled}")
    return cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=PAPER_RECORDS)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()

    example = build(PierStudy, *read_document(Path(__file__).parents[1] / "networks/rc-pier/pier.toml"))
    study = replace(
        example, records=Records(synthetic=Synthetic(count=options.records, duration_s=60, peak_s=8))
    )
    rules, generator, levels = study.coefficients, np.random.default_rng(1), study.records.pgv_cms
    piers = capacity(study.pier, rules, study.scatter.draw(study.samples, generator))
    motions = study.records.motions(generator)
    strength, scale = np.tile(piers.strength_ms2, len(levels)), np.repeat(levels, study.samples)
    stiffness = strength / np.tile(piers.yield_m, len(levels))

    def shake(motion):
        oscillators = Oscillators(stiffness, strength, scale, rules.damping, rules.unloading_exponent)
        oscillators.shake(motion.ground_ms2, motion.step_s)

    shake(motions[0])  # Compiles.
    with ThreadPoolExecutor(options.threads) as pool:
        cpu = timed("Oscillators", lambda: list(pool.map(shake, motions)), options.records)
    steps = len(scale) * sum(len(motion.ground_ms2) for motion in motions)
    print(f"  {steps:,} steps at {1e9 * cpu / steps:.1f} ns each")
    timed("Whole fit", lambda: study.fit(options.threads), options.records)


if __name__ == "__main__":
    main()
