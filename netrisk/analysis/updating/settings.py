"""The ``[updating]`` section."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from netrisk import notes
from netrisk.analysis.base import Analysis, Job
from netrisk.analysis.updating.job import UpdatingJob
from netrisk.analysis.updating.posterior import posterior_model
from netrisk.analysis.updating.updater import Updater, require_method
from netrisk.errors import InputError, listing, require_range
from netrisk.execution.runner import Runner
from netrisk.gis.layers import Source
from netrisk.model.assets.inspection import InspectionUnits
from netrisk.model.assets.reports import Log, Report
from netrisk.model.exposure import is_pipes
from netrisk.model.model import Model

_WORKINGS = "netrisk.updating"
"""The attribute under which the refined model carries the estimate from `refine` to `prepare`."""


@dataclass(frozen=True, kw_only=True)
class Updating(Analysis):
    """Damage given inspection ``reports``, on which every other analysis then runs.

    The reports have the columns ``id`` and ``damaged``: 1, 0 or withdrawn. A later row replaces an earlier
    one. ``method`` is ``"latent"``, or ``"indicator-kriging"`` with an optional ``distance_km``. ``batch`` is
    how many components to suggest for inspection.
    """

    key: ClassVar[str] = "updating"

    reports: Source
    method: str = "latent"
    distance_km: float | None = None
    batch: int = 10

    def __post_init__(self) -> None:
        require_method(self.method, self.distance_km)
        require_range("batch", self.batch, 0, 1000)

    def _read(self, units: InspectionUnits) -> list[Report]:
        return Log.read(self.reports).reports(units, skip_bad=False)

    def refine(self, model: Model) -> Model:
        """The posterior model."""
        _refuse_replay(model)
        updater = Updater(model, self.method, self.distance_km)
        reports = self._read(updater.units)
        updater.update({item: state for item, state in sorted(dict(reports).items()) if state is not None})
        attributes = {**model.graph_attributes, _WORKINGS: (updater, reports)}
        return replace(posterior_model(updater), graph_attributes=attributes)

    def prepare(self, model: Model, earlier: Mapping[str, Job], runner: Runner) -> Job:
        """Say what the method leaves out."""
        _refuse_replay(model)
        updater, reports = model.graph_attributes[_WORKINGS]
        if self.method != "latent":
            notes.assume(
                "Indicator kriging updates probabilities, not the shaking. Other analyses run on the prior "
                "earthquakes, with each component made weaker or stronger until it has its kriged "
                "probability. One that is clipped to 0 or 1 is taken as certain."
            )
            fed = [f"[{key}]" for key in ("connectivity", "loss") if key in earlier]
            fed += ["the expected repairs"] * any(map(is_pipes, model.inventory.groups))
            if reports and fed:
                notes.warn(
                    "Indicator kriging gives each component's chance, but not how they fail together, so "
                    f"{listing(fed)} and all that is built on them may be far off. Use "
                    'method = "latent" for these answers.'
                )
            if reports and "outage" in model.other_levels:
                notes.warn(
                    "Indicator kriging does not update the shaking, on which alone kobe-gamma depends, so "
                    '[outage] ignores the reports. Use method = "latent" for it to follow them.'
                )
        elif reports and not any(one.variance.any() for one in updater.exposures):
            notes.warn(
                "The shaking has no scatter, so a report says nothing of other components. Give the hazard a "
                'tau and a phi, or use method = "indicator-kriging".'
            )
        if "safety" in earlier and reports:
            notes.assume("[safety] scores the shaking as it was estimated before the inspection reports.")
        return UpdatingJob(updater, reports, int(self.batch), runner)


def _refuse_replay(model: Model) -> None:
    if model.replay:
        raise InputError("Replayed `states` cannot honour inspection reports. Remove `states` or [updating].")
