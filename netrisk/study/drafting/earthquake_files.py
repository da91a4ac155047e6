"""Telling a ShakeMap's files from other XML, JSON and text."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from netrisk.gis.cells import as_number
from netrisk.gis.files import input_file, read_text
from netrisk.gis.markup import read_xml
from netrisk.hazard.rupture import Rupture

_HEAD_BYTES = 8192


@dataclass
class EarthquakeFiles:
    """The files of each kind, in the order that they were found."""

    grids: list[Path] = field(default_factory=list)
    uncertainties: list[Path] = field(default_factory=list)
    ruptures: list[Path] = field(default_factory=list)
    stations: list[Path] = field(default_factory=list)
    events: list[Path] = field(default_factory=list)

    def takes(self, path: Path) -> bool:
        """Keep the file if it is one of them, and say whether it was."""
        kind = self._kind(path)
        if kind is not None:
            kind.append(path)
        return kind is not None

    def _kind(self, path: Path) -> list[Path] | None:
        name = path.name.lower().removesuffix(".gz")
        if not name.endswith((".xml", ".json", ".txt", ".csv")):
            return None
        with input_file(path).open("rb") as file:
            head = file.read(_HEAD_BYTES).decode("latin-1").replace("\0", "").lower()
        if name.endswith(".xml") and ("<shakemap_grid" in head or name in ("grid.xml", "uncertainty.xml")):
            has_medians = re.search(r"""name=["'](pg[av]|psa\d+)["']""", head) or name == "grid.xml"
            return self.grids if has_medians else self.uncertainties
        if "stationlist" in name or "<stationlist" in head or re.match(r"[^\n]*station[^\n]*pg[av]", head):
            return self.stations
        if name.endswith(".xml"):
            return self.events if "<earthquake " in head else None
        if not name.endswith(".csv") and (
            re.search("rupture|(?<!de)fault|断層", name) or "rupture type" in head
        ):
            Rupture.read(path)
            return self.ruptures
        return None

    def size_of(self, rupture: Path) -> tuple[float, float]:
        """The magnitude and depth in km, from the rupture's file or an ``event.xml`` beside it; else NaN."""
        stated = {}
        for event in (path for path in self.events if path.parent == rupture.parent):
            stated = read_xml(event).attrib
        if (text := read_text(rupture).lstrip()).startswith("{"):
            metadata = json.loads(text).get("metadata")
            stated |= metadata if isinstance(metadata, dict) else {}
        return as_number(stated.get("mag")), as_number(stated.get("depth"))
