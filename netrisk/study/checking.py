"""Checking a study: everything is read, and nothing is simulated."""

from dataclasses import replace

from netrisk.errors import InputError
from netrisk.gis.layers import each_file_once
from netrisk.network.fixes import suggested_fixes
from netrisk.network.flat import Network
from netrisk.network.topology import TopologyErrors
from netrisk.run.findings import Findings
from netrisk.run.snapping import snap_distances
from netrisk.study.study import Study


@each_file_once()
def check_study(study: Study) -> Findings:
    """A network that cannot be read raises `InputError`. Any other error is among the findings."""
    study.repeat_notes()
    prepared = study.prepare()
    findings = prepared.check()
    findings = replace(findings, errors=[f"{study.path}: {error}" for error in findings.errors])
    if prepared.graph is None:
        return findings
    with prepared.working():
        try:
            network = prepared.network()
        except InputError:  # The findings have it.
            network = Network.of(prepared.graph)
        assert network
        topology = TopologyErrors(network, study.network or {})
        distances = snap_distances(network, prepared) if topology.is_measurable else []
        return replace(findings, topology=topology, fixes=suggested_fixes(topology), snap_distances=distances)
