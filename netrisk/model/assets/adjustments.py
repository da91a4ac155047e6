"""Fitting fragility curves to the hazard: spectral shape, JMA intensity and horizontal component."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from netrisk import notes
from netrisk.errors import InputError
from netrisk.fragility.hazus_bridge import HazusBridge
from netrisk.fragility.hazus_facilities import HazusPump, HazusSubstation, HazusTank, HazusTunnel
from netrisk.fragility.pipes import HazusPipe
from netrisk.gis.features import Features
from netrisk.hazard.intensity import fujimoto_midorikawa_2005
from netrisk.hazard.shaking import Hazard
from netrisk.measures import HORIZONTALS, JMA, PGV, Measure, horizontal_ratio
from netrisk.model.assets.group import Group
from netrisk.model.damage.lognormal import LognormalMode
from netrisk.model.demand.conditioning import Posterior, marginal_levels

_SHORT, _LONG = Measure("sa", 0.3), Measure("sa", 1.0)
_ITERATIONS = 6
_STEP = 1e-4
_LEAST_SD = 1e-6  # A site on a station has all but none.
_FARTHEST_SD = 8.0
_HAZUS = (HazusBridge, HazusTunnel, HazusPump, HazusTank, HazusSubstation, HazusPipe)
_OF_HAZUS = "geomean"


def fitted_to_hazard(group: Group, hazard: Hazard | None) -> Group:
    """The group with the medians that its curves have in this earthquake. Most stay as they are."""
    if hazard is None or not isinstance(group.mode, LognormalMode):
        return group
    mode = _with_curved_conversion(group.mode, group.features, hazard)
    mode = _with_spectral_shape(mode, group.features, hazard)
    return group if mode is group.mode else replace(group, mode=mode)


def _with_spectral_shape(curves: LognormalMode, sites: Features, hazard: Hazard) -> LognormalMode:
    """Scale the lightest median by min(1, 2.5 SA(1.0) / SA(0.3)), where the curves ask for it.

    The ratio is that of the hazard's medians at each component, given any stations, and is the same in
    every trial.
    """
    if curves.awaits_shape is None or np.isnan(curves.awaits_shape).all():
        return curves
    awaits = ~np.isnan(curves.awaits_shape)
    long = marginal_levels(hazard, sites, _LONG)[0]
    try:
        short = marginal_levels(hazard, sites, _SHORT)[0]
    except InputError as error:
        notes.warn(
            f"{sites.label(awaits)}: Hazus's shape factor is taken as 1, which may understate "
            f"slight damage, because there is no SA(0.3). {error}"
        )
        return replace(curves, awaits_shape=None)
    notes.assume(
        f"{sites.source}: Hazus's shape factor, which moves slight damage only, is worked out from the "
        "median SA(0.3) and SA(1.0) at each bridge, and is the same in every trial."
    )
    rows = awaits & np.isfinite(long) & np.isfinite(short)
    median = curves.median.copy()
    scaled = curves.awaits_shape[rows] + np.log(2.5) + long[rows] - short[rows]
    median[rows, 0] = np.minimum(median[rows, 0], scaled)
    return replace(curves, median=median, awaits_shape=None)


def _with_curved_conversion(curves: LognormalMode, sites: Features, hazard: Hazard) -> LognormalMode:
    """Move the medians so that the sampled intensity passes them as the converted PGV would.

    The sampled intensity is Gaussian: it follows the conversion's tangent at the site's median PGV. The
    conversion bends away from that line, so a strong structure would fail too often. Each damage state is
    therefore given the reliability index that it has under the tangent at its own design point, the most
    likely PGV at failure given any station records (the first-order reliability method).
    """
    if curves.measure != JMA or not hazard.jma_from_pgv:
        return curves
    if hazard.stations is not None and notes.unheard(Posterior.of, hazard, JMA).recorded == JMA:
        return curves  # Recorded intensities are met as they are, whatever the PGV was.
    if shapely.is_missing(sites.geometry).any():  # `marginal_levels` needs positions to use records.
        hazard = replace(hazard, stations=None, max_distance_km=None, keep_flagged=False)
    jma_mean, jma_sd = np.array(marginal_levels(hazard, sites, JMA))[..., None]
    centre, sd = np.array(notes.unheard(marginal_levels, hazard.in_model_horizontal(), sites, PGV))[..., None]
    movable = np.isfinite(curves.median) & np.isfinite(centre) & ((sd > 0) | (hazard.stations is not None))
    centre, median = (np.where(movable, values, 1.0) for values in (centre, curves.median))
    sd = np.maximum(sd, _LEAST_SD)
    design = centre
    for _ in range(_ITERATIONS):
        intensity = fujimoto_midorikawa_2005(design)
        slope = np.maximum((fujimoto_midorikawa_2005(design + _STEP) - intensity) / _STEP, 0.1)
        spread = np.hypot(slope * sd, curves.beta)
        index = (median - intensity - slope * (centre - design)) / spread
        design = centre + sd * np.clip(index * slope * sd / spread, -_FARTHEST_SD, _FARTHEST_SD)
    moved = jma_mean + index * np.hypot(jma_sd, curves.beta)
    return replace(curves, median=np.where(movable, moved, curves.median))


# The ShakeMap manual ("Products and Formats") says that Hazus is calibrated to the geometric mean. The
# components of the other built-in models, JWWA 1998 and ALA 2001, are not confirmed.


def note_horizontals(groups: Sequence[Group], hazard: Hazard | None) -> None:
    """Warn where the two are known to differ, and state the assumption where only one of them is known."""
    shaken = [group for group in groups if group.mode.measure not in (None, JMA)]
    if hazard is None or not shaken:
        return
    given = hazard.convert_horizontal or hazard.model_horizontal()
    for group in shaken:
        if not isinstance(group.spec.fragility, _HAZUS):
            if given:
                notes.assume(
                    f"The shaking is {HORIZONTALS[given]}, and the fragility of '{group.name}' is taken to "
                    "be for that component. If it is not, `convert_horizontal` in [hazard] converts it."
                )
        elif given is None:
            notes.assume(
                f"The shaking is taken to be {HORIZONTALS[_OF_HAZUS]}, which Hazus expects for "
                f"'{group.name}'. If it is not, set `horizontal` and `convert_horizontal` in [hazard]."
            )
        elif given != _OF_HAZUS:
            factor, source = horizontal_ratio(given, _OF_HAZUS)
            notes.warn(
                f"The shaking is {HORIZONTALS[given]}, but the Hazus curves of '{group.name}' are for "
                f"{HORIZONTALS[_OF_HAZUS]}, so damage is overstated. To convert that component, set "
                f'convert_horizontal = "{_OF_HAZUS}" in [hazard]: it multiplies the shaking by {factor:.2f} '
                f"({source})."
            )
