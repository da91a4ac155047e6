"""Whether components are bridges, tunnels or things on the ground, which decides the links they prefer."""

import re
from pathlib import Path

import numpy as np

from netrisk import notes
from netrisk.fragility.hazus_bridge import HazusBridge
from netrisk.fragility.hazus_facilities import HazusPump, HazusSubstation, HazusTank, HazusTunnel
from netrisk.fragility.nbi import item_column
from netrisk.fragility.pipes.poisson import PipeModel
from netrisk.gis.features import Features
from netrisk.model.assets.components import Components
from netrisk.network.choosing import Kinds, heights
from netrisk.network.levels import distinct_cells, level_columns, levels

_OF_MODEL = {
    "bridge": (HazusBridge,),
    "tunnel": (HazusTunnel,),
    "ground": (HazusPump, HazusSubstation, HazusTank),
    "any": (PipeModel,),
}
_WORDS = {  # Not Cambridge, 船橋, nor an elevated tank (高架水槽).
    "bridge": re.compile(
        r"bridges|\b(bridge|viaducts?|overpass(es)?)\b|橋梁|橋りょう|道路橋|高架(?!水|配水|タンク)|^橋$"
    ),
    "tunnel": re.compile(r"tunnel|トンネル|隧道"),
}
_TYPE_COLUMNS = ("type", "kind", "structure", "asset_type", "種別", "施設種別")


def kinds_of(spec: Components, features: Features) -> Kinds:
    """The first that is known of: ``kind``, a row's own marks or type, the fragility model, and the name."""
    if spec.kind:
        kind = np.full(len(features), spec.kind, object)
    else:
        kind = np.full(len(features), _kind_of_group(spec, features), object)
        if column := features.find(_TYPE_COLUMNS):
            codes, cells = distinct_cells(features.table[column])
            named = np.array([_kind_in(" ".join(cell)) for cell in cells], object)[codes]
            kind = np.where(named == "", kind, named)
        marks = notes.unheard(levels, features)
        kind[marks.tunnel], kind[marks.bridge] = "tunnel", "bridge"
    height = heights(features, notes.unheard(level_columns, features)["level"] or features.find(["layer"]))
    return Kinds(kind, np.where(np.isin(kind, ("ground", "any")), np.nan, height))


def _kind_of_group(spec: Components, features: Features) -> str:
    for kind, models in _OF_MODEL.items():
        if isinstance(spec.fragility, models):
            return kind
    if item_column(features, "number"):
        return "bridge"
    file = Path(spec.file).name if isinstance(spec.file, str | Path) else None
    return next(filter(None, map(_kind_in, (spec.name, spec.layer, file))), "structure")


def _kind_in(name: str | None) -> str:
    """The one kind that a name mentions, or "".

    >>> [_kind_in(name) for name in ("HwyBridge", "Cambridge_slopes.csv", "bridges_and_tunnels")]
    ['bridge', '', '']
    """
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", name or "").lower()
    found = [kind for kind, pattern in _WORDS.items() if pattern.search(words)]
    return found[0] if len(found) == 1 else ""
