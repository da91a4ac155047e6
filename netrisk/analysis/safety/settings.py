"""The ``[safety]`` section."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netrisk import notes
from netrisk.analysis.base import Analysis, Context, Job
from netrisk.analysis.safety import reading
from netrisk.analysis.safety.classes import lower_limit
from netrisk.analysis.safety.history import History
from netrisk.analysis.safety.job import SafetyJob
from netrisk.analysis.safety.profile import Profile, inspection_order
from netrisk.analysis.safety.railway import Railway, drawn, line_of, profile_of
from netrisk.analysis.safety.trains import HIGH_SCORE, Stations, assess
from netrisk.errors import InputError, listing, require_range
from netrisk.gis.reading import Layer
from netrisk.network.chainage import Chainage


@dataclass(frozen=True, kw_only=True)
class Safety(Railway, Analysis):
    """Scores a new earthquake's shaking along a railway by what each section has survived before.

    The shaking is the table ``shaking``, or else the study's hazard at the ``structures`` of the ``line``
    (by default one every ``spacing_km``). No trials are needed.
    """

    key: ClassVar[str] = "safety"

    history: Path | str | pd.DataFrame
    """event, km, intensity, damaged: a row for each structure and earthquake."""
    event: str | None = None
    """The new earthquake's name. Rows of the history that have it are left out."""
    trains: Path | str | Layer | pd.DataFrame | None = None
    """train, km, direction."""
    stations: Path | str | Layer | pd.DataFrame | None = None
    """name, km."""
    inspection_intensity: float | str | None = None
    """The operator's threshold: from this intensity the line must be inspected."""
    high_score: float = HIGH_SCORE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("high_score", self.high_score, 0, 1)
        if self._threshold is None and self.trains is not None:
            raise InputError(
                "`trains` needs your own threshold for inspection. Set inspection_intensity, to a number "
                'such as 4.5 or a class such as "5 lower".'
            )
        if self.trains is not None and self.stations is None:
            raise InputError("`trains` needs `stations`. Give a table of name and km, or a layer of points.")

    @property
    def _threshold(self) -> float | None:
        setting = self.inspection_intensity
        return None if setting is None else lower_limit("inspection_intensity", setting)

    def prepare(self, context: Context) -> Job:
        """Do all the work, since none of it depends on a trial."""
        line = line_of(self)
        profile = profile_of(self, line, context.model.demand.hazard)
        history = History.read(self.history, self.encoding)
        history = history if self.event is None else history.without(self.event)
        scores = profile.scores(history, self)
        self._tell_limits(profile, line)
        stations = trains = None
        if self.stations is not None:
            stations = reading.read_places(
                self.stations, partial(Stations.of, line=line), self.crs, self.encoding
            )
            if self.trains is not None and self._threshold is not None:
                ahead = partial(
                    assess,
                    scores,
                    stations=stations,
                    line=line,
                    inspection_intensity=self._threshold,
                    high_score=self.high_score,
                )
                trains = reading.read_rows(self.trains, ahead, self.crs, self.encoding)
        points, sections = drawn(self, profile, line), inspection_order(scores, self._threshold)
        return SafetyJob(self._rules(), history, line, points, scores, sections, stations, trains)

    def _rules(self) -> dict[str, Any]:
        rules = {
            key: getattr(self, key) for key in ("section_km", "confidence", "pool", "count", "high_score")
        }
        return rules | {"prior": list(self.prior), "inspection_intensity": self._threshold}

    def _tell_limits(self, profile: Profile, line: Chainage | None) -> None:
        if self.count == "structures":
            notes.assume(
                "Each structure counts as an independent trial, as in Iwata & Hosokawa, so one earthquake "
                'can give a high score. See `n_quakes`, or set count = "earthquakes".'
            )
        ends = profile.km if line is None else line.km[[0, -1]] + np.array([1, -1]) * reading.BESIDE_KM
        reach = self.section_of(ends)
        empty = np.setdiff1d(np.arange(reach.min(), reach.max() + 1), self.section_of(profile.km))
        if len(empty):
            starts = listing(f"{km:g}" for km in self.start_of(empty))
            notes.warn(
                f"{profile.points.source}: has no point in the sections that start at km {starts}. They are "
                "not scored or ranked."
            )
