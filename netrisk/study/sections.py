"""The sections of a study file that each run an analysis."""

SECTIONS = {
    "connectivity": "netrisk.analysis.connectivity:Connectivity",
    "importance": "netrisk.analysis.importance:Importance",
    "updating": "netrisk.analysis.updating:Updating",
    "outage": "netrisk.analysis.outage:Outage",
    "loss": "netrisk.analysis.loss:Loss",
    "safety": "netrisk.analysis.safety:Safety",
    "precision": "netrisk.run.precision:Precision",
}
