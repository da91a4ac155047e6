"""A pier's fragility by nonlinear dynamic analysis, after Nagoya & Ishibashi (section 3)."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from netrisk import notes
from netrisk.arrays import Flags, Floats
from netrisk.engine.blocks import available_threads
from netrisk.engine.oscillator import Oscillators
from netrisk.errors import InputError, if_given, require_range
from netrisk.fitting.fragility.fitted import DamageCounts, FragilityFit, PierResponse, warn_if_extrapolated
from netrisk.fitting.fragility.motions import Motion, Records
from netrisk.fragility.likelihood import Likelihood
from netrisk.fragility.pier.capacity import CHECKS, Capacity, capacity
from netrisk.fragility.pier.design import Pier, PierCoefficients, Scatter
from netrisk.measures import Measure

_FEW_RECORDS, _MISFIT, _FAR_SCALED = 20, 0.1, 10
_RINGING_PERIODS = 10
_REPORTED = ("period_s", "weight_kn", "strength_kn", "yield_m", "ultimate_m", "shear_kn", "cyclic_shear_kn")
_RESAMPLES = 400


@dataclass(frozen=True, kw_only=True)
class PierStudy:
    """A pier file: every sampled pier is run under every record at every level."""

    pier: Pier
    records: Records
    coefficients: PierCoefficients = field(default_factory=PierCoefficients)
    scatter: Scatter = field(default_factory=Scatter)
    samples: int = 100
    seed: int = 1
    steps_per_period: int = 40
    """A record's time step is divided until the stiffest pier has at least this many."""

    def __post_init__(self) -> None:
        require_range("samples", self.samples, 1, 5000)
        require_range("seed", self.seed, 0)
        require_range("steps_per_period", self.steps_per_period, 10, 2000)

    def fit(
        self, threads: int | None = None, progress: Callable[[int, int], None] | None = None
    ) -> FragilityFit:
        """The curve of failing any check. It does not depend on ``threads``."""
        for_piers, for_records, for_bootstrap = np.random.default_rng(self.seed).spawn(3)
        with notes.collecting() as noted:
            assumed = self._assumed()
            piers = capacity(self.pier, self.coefficients, self.scatter.draw(self.samples, for_piers))
            motions = self.records.motions(for_records)
            failed, failing = self.run(piers, motions, threads, progress)
            level = np.log(np.array(self.records.pgv_cms, float))
            counts = level_counts(failed, np.ones(len(motions)), np.ones(self.samples))
            data = DamageCounts("the pier", Measure("pgv"), level, counts, ["ultimate"])
            medians, beta = self._curve(data)
            median_bounds, beta_bounds = bootstrap(level, failed, for_bootstrap)
            shares = counts[:, 1] / counts.sum(axis=1)
            fit = FragilityFit(
                data=data,
                median_levels=medians,
                beta=beta,
                median_bounds=median_bounds[None],
                beta_bounds=beta_bounds,
                details=self._details(piers, len(motions), {"any": shares} | failing) | {"assumed": assumed},
                response=PierResponse(piers, failing),
                noted=noted,
            )
            warn_if_extrapolated(data, medians)
            _warn_of_doubts(fit, shares, motions)
        return fit

    def run(
        self,
        piers: Capacity,
        motions: Sequence[Motion],
        threads: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> tuple[Flags, dict[str, Floats]]:
        """Whether each analysis fails, by record, level and pier; and each check's share by level."""
        if_given(require_range, "threads", threads, 1, 1024)
        failed, totals = [], np.zeros((len(CHECKS), len(self.records.pgv_cms)))
        pool = ThreadPoolExecutor(threads or available_threads())
        try:
            for checks in pool.map(lambda motion: self._failures(piers, motion), motions):
                failed.append(checks.any(axis=0))
                totals += checks.mean(axis=2)
                if progress:
                    progress(len(failed), len(motions))
        finally:
            pool.shutdown(cancel_futures=True)
        return np.array(failed), dict(zip(CHECKS, totals / len(motions), strict=True))

    def _failures(self, piers: Capacity, motion: Motion) -> Flags:
        levels, rules = np.array(self.records.pgv_cms, float), self.coefficients
        oscillators = Oscillators(
            np.tile(piers.strength_ms2 / piers.yield_m, len(levels)),
            np.tile(piers.strength_ms2, len(levels)),
            np.repeat(levels, len(piers.yield_m)),
            rules.damping,
            rules.unloading_exponent,
        )
        parts = math.ceil(motion.step_s * self.steps_per_period / piers.period_s.min())
        ringing = math.ceil(_RINGING_PERIODS * piers.period_s.max() / motion.step_s)
        ground = np.pad(motion.ground_ms2, (0, ringing))
        between = np.interp(np.arange(len(ground) * parts) / parts, np.arange(len(ground)), ground)
        oscillators.shake(between, motion.step_s / parts)
        shape = len(levels), -1
        return piers.failures(oscillators.peak_m.reshape(shape), oscillators.residual_m.reshape(shape), rules)

    def _curve(self, data: DamageCounts) -> tuple[Floats, float]:
        likelihood, levels = Likelihood(data.level, data.counts), self.records.pgv_cms
        stood, fell = data.counts.sum(axis=0)
        if not (stood and fell):
            raise InputError(
                f"{'No' if stood else 'Every'} analysis fails from {levels[0]:g} to {levels[-1]:g} cm/s, so "
                f"no curve fits. Check the pier, or set {'higher' if stood else 'lower'} levels as "
                "`pgv_cms` under [records]."
            )
        if likelihood.separated:
            raise InputError(
                "At most one level has both failures and survivals, so beta is unknown. "
                "Add records or samples, or set closer or wider levels as `pgv_cms` under [records]."
            )
        return likelihood.fit()

    def _assumed(self) -> dict[str, Any]:
        """The coefficients that are still at their defaults, by their keys."""
        groups: dict[str, Any] = {"coefficients": self.coefficients, "scatter": self.scatter}
        assumed: dict[str, Any] = {}
        for name, group in (groups | {"records.synthetic": self.records.synthetic}).items():
            if group is None:
                continue
            keys = [each.name for each in fields(group) if getattr(group, each.name) == each.default]
            assumed |= {f"{name}.{key}": asdict(group)[key] for key in keys}
            if keys:
                notes.assume(f"[{name}] defaults, not checked against a source: {', '.join(keys)}.")
        return assumed

    def _details(self, piers: Capacity, records: int, failing: dict[str, Floats]) -> dict[str, Any]:
        settings = asdict(self)
        settings["records"]["folder"] = self.records.folder and str(self.records.folder)
        return {
            "source": "pier",
            "intervals": "bootstrap of records and piers",
            "records": records,
            "synthetic": self.records.synthetic is not None,
            "median_pier": {name: float(np.median(getattr(piers, name))) for name in _REPORTED},
            "levels": list(self.records.pgv_cms),
            "p_fail": {name: shares.tolist() for name, shares in failing.items()},
            "settings": settings,
        }


def _warn_of_doubts(fit: FragilityFit, shares: Floats, motions: Sequence[Motion]) -> None:
    if len(motions) < _FEW_RECORDS:
        notes.warn(
            f"With {len(motions)} of the {_FEW_RECORDS} or more records needed, the curve understates "
            "how much earthquakes differ, and its intervals are too narrow. Add records."
        )
    if (misfit := np.abs(fit.exceedance(fit.data.level)[:, 0] - shares).max()) > _MISFIT:
        notes.warn(f"The lognormal curve misses the analyses by up to {misfit:.0%}. Look at its chart.")
    if far := [motion.name for motion in motions if motion.recorded_pgv_cms * _FAR_SCALED < fit.median]:
        notes.warn(
            f"{len(far)} of {len(motions)} records are scaled over {_FAR_SCALED} times to reach the median. "
            "Weak records differ from strong ones in frequency: raise least_pga_gal to leave them out."
        )


def level_counts(failed: Flags, records: Floats, piers: Floats) -> Floats:
    """The survivals and failures at each level, with each record and pier taken so many times."""
    fell = np.einsum("r,rlp->lp", records, failed) @ piers
    return np.column_stack([records.sum() * piers.sum() - fell, fell])


def bootstrap(level: Floats, failed: Flags, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """95% bounds on the median level and on β.

    Analyses share their records and piers, so they are far from independent, and the likelihood's own
    intervals would be much too narrow. Whole records and whole piers are resampled instead.
    """
    if len(failed) == 1:
        return np.array([-np.inf, np.inf]), np.array([0, np.inf])
    fits = []
    for _ in range(_RESAMPLES):
        records, piers = (generator.multinomial(size, np.full(size, 1 / size)) for size in failed.shape[::2])
        counts = level_counts(failed, records.astype(float), piers.astype(float))
        fits.append(_refitted(level, counts))
    # A resample with no curve counts against both ends, so enough of them leave the interval open.
    low = np.quantile(np.nan_to_num(fits, nan=-np.inf), 0.025, axis=0, method="lower")
    high = np.quantile(np.nan_to_num(fits, nan=np.inf), 0.975, axis=0, method="higher")
    return np.array([low[0], high[0]]), np.array([max(low[1], 0), high[1]])


def _refitted(level: Floats, counts: Floats) -> tuple[float, float]:
    if counts.any(axis=0).all():
        with suppress(InputError):
            medians, beta = Likelihood(level, counts).fit()
            return float(medians[0]), beta
    return math.nan, math.nan
