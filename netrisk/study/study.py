"""A study that has been read and is ready to run."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

from netrisk import notes
from netrisk.analysis.base import Analysis
from netrisk.analysis.components import Components
from netrisk.analysis.result import Result
from netrisk.analysis.simulation import simulate
from netrisk.errors import located, require_choice
from netrisk.hazard.shaking import Hazard
from netrisk.network.reading import read_network
from netrisk.report.language import LANGUAGES
from netrisk.report.writing import FORMATS


@dataclass(frozen=True)
class Output:
    """The ``[output]`` section: ``formats`` to write beside the GeoPackage, and the reports' language."""

    formats: Sequence[str] = ()
    lang: str = "en"

    def __post_init__(self) -> None:
        require_choice("lang", self.lang, LANGUAGES)
        for name in self.formats:
            require_choice("formats", name, FORMATS)


@dataclass(frozen=True)
class Study:
    """The parts of a study file. `dataclasses.replace` gives a variant of it."""

    path: Path
    _: KW_ONLY
    network: Mapping[str, Any] | None = None
    """The arguments of `read_network`."""
    hazard: Hazard | None = None
    components: Sequence[Components] = ()
    analyses: Sequence[Analysis] = ()
    trials: int = 10_000
    seed: int = 1
    compare_correlation: bool = False
    output: Output = Output()
    _caveats: Sequence[str] = ()
    _notes: notes.Notes = field(default_factory=notes.Notes, repr=False)

    def repeat_notes(self) -> None:
        """Tell whoever is collecting notes what was noted when the study file was read."""
        notes.repeat(self._notes)

    def graph(self) -> nx.MultiGraph | None:
        """Read the network afresh. None if the study has no ``[network]``."""
        if self.network is None:
            return None
        with located(f"{self.path}: network"):
            return read_network(**self.network)

    def run(self, **options: Any) -> Result:
        """Read the network and simulate.

        The options are the keyword arguments of `simulate`, such as ``trials``, ``seed``, ``threads`` and
        ``progress``. Any that is not None replaces the study's own value.
        """
        own = {"trials": self.trials, "seed": self.seed, "compare_correlation": self.compare_correlation}
        options = own | {name: value for name, value in options.items() if value is not None}
        with notes.collecting():
            self.repeat_notes()
            start = time.perf_counter()
            graph = self.graph()
            reading_s = time.perf_counter() - start
            with located(self.path):
                result = simulate(graph, self.components, self.hazard, self.analyses, **options)
        result.summary["timing"]["setup_s"] += reading_s
        if self._caveats:
            result.summary["caveats"] = list(self._caveats)
        return result
