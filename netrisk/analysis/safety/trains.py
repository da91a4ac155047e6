"""What lies between each stopped train and its next station (Iwata & Hosokawa, section 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from netrisk import notes
from netrisk.analysis.safety import reading
from netrisk.analysis.safety.classes import LABELS, class_index, lower_limit
from netrisk.arrays import Floats
from netrisk.errors import require_range
from netrisk.gis.cells import as_id, plain
from netrisk.gis.features import Features
from netrisk.gis.ids import IdIndex
from netrisk.network.chainage import Chainage

HIGH_SCORE = 0.9
"""The paper calls scores from here high. It sets no criterion for moving a train."""
_WAYS = dict.fromkeys(("increasing", "+", "+1", "1", "終点方"), 1) | dict.fromkeys(
    ("decreasing", "-", "-1", "起点方"), -1
)
_CUSTOMARY_WAYS = {"下り": 1, "上り": -1}
_MOST_OVERHANG_KM = 1.0
_COLUMNS = ["train", "km", "direction", "station", "station_km", "case", "highest", "class", "score_min"]
_COLUMNS += ["at_km", "n_quakes", "past_harm", "gap_km"]


@dataclass(frozen=True)
class Stations:
    """Their names and kilometres."""

    names: list[str]
    km: Floats

    @classmethod
    def of(cls, rows: Features, line: Chainage | None) -> "Stations":
        """From a table with kilometres, or a layer of points."""
        names = reading.column(rows, "station")
        rows.refuse(np.array([not plain(name) for name in names]), names, "Name every station.")
        return cls(reading.labels(rows, "station"), reading.positions(rows, line))

    def after(self, km: float, way: int) -> int | None:
        """The first that is ahead. One at this very kilometre is not."""
        ahead = np.where((self.km - km) * way > 0, np.abs(self.km - km), np.inf)
        return int(ahead.argmin()) if np.isfinite(ahead.min()) else None


def assess(
    scores: pd.DataFrame,
    trains: Features,
    stations: Stations,
    line: Chainage | None,
    inspection_intensity: float | str,
    high_score: float,
) -> pd.DataFrame:
    """For each train, the highest shaking and the lowest score up to its next station, and its ``case``.

    ``scores`` is the table of `score_line`. The case is "A" where the shaking is under the inspection
    intensity all the way; "B-high" or "B-low" where it is not, by whether every score reaches
    ``high_score``; and "unknown" where there is no station ahead or the shaking is not known all the way.
    This supports a decision. It is never clearance to run.
    """
    threshold = lower_limit("inspection_intensity", inspection_intensity)
    require_range("high_score", high_score, 0, 1)
    if not len(trains):
        return pd.DataFrame(columns=_COLUMNS)
    km, points = reading.positions(trains, line), scores.sort_values("km", kind="stable")
    rows = []
    for name, here, way in zip(_names(trains), km, _ways(trains, km, stations), strict=True):
        row = {"train": name, "km": here, "direction": "increasing" if way > 0 else "decreasing"}
        if (stop := stations.after(here, way)) is None:
            notes.warn(f"{trains.source}: no station is ahead of train {name}. Check its direction.")
            rows.append(row | {"case": "unknown"})
            continue
        row |= {"station": stations.names[stop], "station_km": stations.km[stop]}
        low, high = sorted((here, stations.km[stop]))
        rows.append(row | _between(points, low, high, threshold, high_score))
    table = pd.DataFrame(rows, columns=_COLUMNS + ["p_over"] * ("sd" in scores))
    return table.astype({"n_quakes": "Int64", "past_harm": "Int64"})


def _names(trains: Features) -> list[str]:
    texts = reading.labels(trains, "train") if reading.find(trains, "train") else [""] * len(trains)
    return [text or f"#{number}" for number, text in enumerate(texts, 1)]


def _ways(trains: Features, km: Floats, stations: Stations) -> list[int]:
    """1 for a train that faces rising kilometres, and -1 for one that faces falling ones."""
    cells = reading.column(trains, "direction")
    words = [str(as_id(cell)).casefold() for cell in cells]
    named = IdIndex(name.casefold() for name in stations.names).find_all(
        [name.casefold() for name in reading.labels(trains, "direction")], trains.source
    )
    ways = [
        int(np.sign(stations.km[rows[-1]] - here)) if rows else (_WAYS | _CUSTOMARY_WAYS).get(word, 0)
        for word, rows, here in zip(words, named, km, strict=True)
    ]
    cure = "Write increasing or decreasing (for the kilometres), 下り or 上り, or a station that is ahead."
    trains.refuse(np.array(ways) == 0, cells, cure)
    if set(words) & set(_CUSTOMARY_WAYS):
        notes.assume(
            f"{trains.source}: 下り is taken to run towards higher kilometres, and 上り towards lower."
        )
    return ways


def _between(
    points: pd.DataFrame, low: float, high: float, threshold: float, enough: float
) -> dict[str, Any]:
    """The case from km ``low`` to ``high``. The nearest point beyond each end bounds the shaking there."""
    km = points["km"].to_numpy()
    first, last = km[km <= low].max(initial=km[0]), km[km >= high].min(initial=km[-1])
    used = points[(km >= first) & (km <= last)]
    spacing = np.diff(np.unique(km))
    allowed = min(float(np.median(spacing)), _MOST_OVERHANG_KM) if len(spacing) else 0.0
    overhang = max(first - low, high - last, 0)
    if high < km[0] - allowed or low > km[-1] + allowed:
        return {"case": "unknown"}
    gap = np.diff(used["km"]).max(initial=0)
    worst = used.iloc[used["score"].argmin()]
    if overhang > allowed + 1e-6 or gap > worst["to_km"] - worst["from_km"] + 1e-6:
        case = "unknown"
    elif used["at_most"].max() < threshold:
        case = "A"
    else:
        case = "B-high" if worst["score"] >= enough else "B-low"
    found = {
        "case": case,
        "highest": used["intensity"].max(),
        "class": LABELS[int(class_index(used["intensity"].max()))],
        "score_min": worst["score"],
        "at_km": worst["km"],
        "n_quakes": worst["n_quakes"],
        "past_harm": int((used["n_damaged"] + used["n_weaker"]).any()),
        "gap_km": round(max(gap, overhang), 6),
    }
    if "sd" in used:
        margin = (used["at_most"] - threshold) / np.maximum(used["sd"], 1e-12)
        found["p_over"] = special.ndtr(margin.max())
    return found
