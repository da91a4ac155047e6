"""A study that has been read and is ready to run."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from netrisk import notes
from netrisk.analysis.base import Analysis
from netrisk.analysis.result import Result
from netrisk.errors import located, require_choice
from netrisk.gis.datasets import split_source
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.components import Components
from netrisk.network.reading import read_network
from netrisk.report.language import LANGUAGES
from netrisk.report.writing import FORMATS, require_writable
from netrisk.run.prepared import PreparedStudy
from netrisk.run.simulation import run_prepared
from netrisk.stages import later_run, same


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

    def prepare(self, like: PreparedStudy | None = None, **changes: Any) -> PreparedStudy:
        """Read the network, or share it and any other stages with a study that is ``like`` this one.

        The ``changes`` replace the study's own ``trials``, ``seed`` or ``compare_correlation``.
        """
        names = "components", "hazard", "analyses", "trials", "seed", "compare_correlation"
        parts = {name: getattr(self, name) for name in names} | changes
        if like and same(like.read_with, self.network):
            parts |= {"graph": like.graph, "state": later_run(like.state)}
        else:
            parts["graph"] = self.graph()
        with located(self.path):
            return PreparedStudy.of(**parts, read_with=self.network)

    def run(self, **options: Any) -> Result:
        """Read the network and simulate.

        The options are the keyword arguments of `simulate`, such as ``trials``, ``seed``, ``threads`` and
        ``progress``. Any that is not None replaces the study's own value. ``folder`` is where the results
        are to be written afterwards: anything that would prevent that is raised before the trials.
        """
        options = {name: value for name, value in options.items() if value is not None}
        own = [name for name in ("trials", "seed", "compare_correlation") if name in options]
        changes = {name: options.pop(name) for name in own}
        with notes.collecting():
            self.repeat_notes()
            require_folder(self, folder := options.pop("folder", None))
            start = time.perf_counter()
            prepared = self.prepare(**changes)
            reading_s = time.perf_counter() - start
            if folder is not None and (graph := prepared.graph):  # A two-way link may be two edges.
                require_folder(self, folder, graph.number_of_edges() // (1 + graph.is_directed()))
            result = self.run_as(prepared, **options)
        result.summary["timing"]["setup_s"] += reading_s
        return result

    def run_as(self, prepared: PreparedStudy, **options: Any) -> Result:
        """Run what `prepare` gave, or a variant of it, with the options of `run_prepared`."""
        with notes.collecting(), located(self.path):
            self.repeat_notes()
            result = run_prepared(prepared, **options)
        if self._caveats:
            result.summary["caveats"] = list(self._caveats)
        return result


def require_folder(study: Study, folder: str | Path | None, links: int = 0) -> None:
    """Refuse a folder in which the study's results could not be written. No input is read."""
    if folder is None:
        return
    layers = ["links", "nodes"] if study.network is not None else []
    layers += ["components"] if any(not group.on for group in study.components) else []
    inputs = [split_source(path)[0] for path in _paths(study)]
    require_writable(Path(folder), layers, study.output.formats, inputs, links)


def _paths(item: object) -> Iterator[Path]:
    """Every file that a study, or a part of one, names."""
    if isinstance(item, Path):
        yield item
    elif is_dataclass(item):
        yield from _paths([getattr(item, part.name, None) for part in fields(item)])
    elif isinstance(item, Mapping | list | tuple):
        for part in item.values() if isinstance(item, Mapping) else item:
            yield from _paths(part)
