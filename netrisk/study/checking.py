"""Checking a study: everything is read, and nothing is simulated."""

import networkx as nx

from netrisk.gis.layers import each_file_once
from netrisk.network.fixes import suggested_fixes
from netrisk.network.flat import Network
from netrisk.network.topology import TopologyErrors
from netrisk.run.findings import Findings, cut_off_targets
from netrisk.run.rehearsal import Rehearsal, rehearse
from netrisk.run.snapping import snap_distances
from netrisk.study.study import Study


@each_file_once()
def check_study(study: Study) -> Findings:
    """A network that cannot be read raises `InputError`. Any other error is among the findings."""
    study.repeat_notes()
    graph = study.graph()
    rehearsal = rehearse_study(study, graph)
    if graph is None:
        return Findings(rehearsal.errors)
    network = (rehearsal.model.network if rehearsal.model else None) or Network.of(graph)
    faults = TopologyErrors(network, study.network or {})
    moves = snap_distances(network, study.components, study.analyses) if faults.is_measurable else []
    return Findings(rehearsal.errors, faults, suggested_fixes(faults), moves, cut_off_targets(rehearsal))


def rehearse_study(study: Study, graph: nx.Graph | None) -> Rehearsal:
    """The study's run, up to its first trial."""
    options = {"trials": study.trials, "seed": study.seed, "compare_correlation": study.compare_correlation}
    rehearsal = rehearse(graph, study.components, study.hazard, study.analyses, **options)
    rehearsal.errors = [f"{study.path}: {error}" for error in rehearsal.errors]
    return rehearsal
