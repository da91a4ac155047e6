"""What checking a study finds."""

from dataclasses import dataclass, field

from netrisk.analysis.connectivity.job import ConnectivityJob
from netrisk.gis.features import Features
from netrisk.network.fixes import SuggestedFix
from netrisk.network.topology import TopologyErrors
from netrisk.run.rehearsal import Rehearsal
from netrisk.run.snapping import SnapDistances


@dataclass(frozen=True)
class Findings:
    """``errors`` would stop a run. The rest is there whenever the network can be read."""

    errors: list[str]
    faults: TopologyErrors | None = None
    mends: list[SuggestedFix] = field(default_factory=list)
    moves: list[SnapDistances] = field(default_factory=list)
    cut_off: Features | None = None


def cut_off_targets(rehearsal: Rehearsal) -> Features | None:
    """The targets that no source reaches in the intact network, as a run counts them."""
    job = rehearsal.jobs.get("connectivity")
    if not isinstance(job, ConnectivityJob) or job.supply is None:
        return None
    supply = job.supply
    cut = ~supply.before[supply.targets]
    return supply.placed.features.take(cut) if cut.any() else None
