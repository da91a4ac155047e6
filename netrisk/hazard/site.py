"""The ground under each site: Vs30, and how much it amplifies shaking."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netrisk import notes
from netrisk.arrays import Floats
from netrisk.errors import InputError, require_range
from netrisk.gis.features import Features
from netrisk.hazard.mapped import Mapped, Quantity
from netrisk.measures import Measure

_VS30 = Quantity("vs30", "Vs30", ("vs30", "vs30_ms", "avs30", "avs"), 50.0, 4000.0, floor=0.0)


def vs30_at(sites: Features, vs30: Mapped) -> Floats:
    """Vs30 in m/s: one number, a column of the sites, or a raster, polygons, points or mesh that has it."""
    return _VS30.at(sites, vs30)


def require_span(key: str, span: Sequence[float] | None) -> None:
    """Refuse a range that is given, but not as its two ends in order."""
    if span is not None and not (len(span) == 2 and 0 <= span[0] < span[1]):
        raise InputError(f"{key} = {list(span)} is not a range. Write [lowest, highest].")


@dataclass(frozen=True, kw_only=True)
class Amplification:
    """A site term: log10 factor = intercept + slope·log10 Vs30. For JMA intensity it is the increment.

    Args:
        intercept, slope: For Vs30 in m/s, relative to the equation's own reference ground.
        vs30_range: Vs30 is clipped to this [lowest, highest], with a warning. By default it is not.
        im: The intensity measure to amplify. By default PGV, or a `Custom` model's own.

    >>> import netrisk as nr, numpy as np
    >>> (10 ** nr.Amplification(intercept=2.367, slope=-0.852).log_factor(np.array([400, 600]))).round(2)
    array([1.41, 1.  ])

    Source: docs/hazard.md, "Your own amplification". The example is Fujimoto & Midorikawa 2006.
    """

    intercept: float
    slope: float
    vs30_range: tuple[float, float] | None = None
    im: str | None = None

    def __post_init__(self) -> None:
        require_range("intercept", self.intercept, -20, 20)
        require_range("slope", self.slope, -10, 10)
        require_span("vs30_range", self.vs30_range)
        if self.im is not None:
            Measure.parse(self.im)
        # The factor is 1 on the equation's reference ground, so some real ground must give about 1.
        ends = self.intercept + self.slope * np.log10([_VS30.low, _VS30.high])
        if ends.min() > 0.5 or ends.max() < -0.5:
            raise InputError(
                f"The amplification is far from 1 on any ground: its log10 runs from {ends[0]:.2g} to "
                f"{ends[1]:.2g}. Check the signs: it is intercept + slope × log10 Vs30."
            )

    def serves(self, measure: Measure, default: Measure) -> bool:
        """Whether it is for this measure. With no ``im`` it is for the ``default``."""
        return measure == (default if self.im is None else Measure.parse(self.im))

    def log_factor(self, vs30: Floats) -> Floats:
        """At each Vs30, in m/s."""
        held = vs30 if self.vs30_range is None else np.clip(vs30, *self.vs30_range)
        if (held != vs30).any():
            notes.warn(f"Vs30 at {(held != vs30).sum():,} sites is outside vs30_range, and was clipped.")
        return np.asarray(self.intercept + self.slope * np.log10(held))


def fujimoto_midorikawa_2006(vs30: Floats) -> Floats:
    """log10 of the PGV amplification from ground of Vs 600 m/s.

    Vs30 is clipped to 100 to 1,500 m/s, the relation's range as it is usually quoted (not confirmed).

    >>> (10 ** fujimoto_midorikawa_2006(np.array([400.0]))).round(2)
    array([1.41])
    """
    held = np.clip(vs30, 100, 1500)
    if (held != vs30).any():
        notes.warn(
            f"Vs30 at {(held != vs30).sum():,} sites is outside 100 to 1,500 m/s, and was clipped to that "
            "range for the amplification of Fujimoto & Midorikawa 2006 (the range is not confirmed)."
        )
    return np.asarray(2.367 - 0.852 * np.log10(held))
