"""The sections of a study file that each run an analysis."""

SECTIONS = {
    "connectivity": "netrisk.analysis.connectivity:Connectivity",
}
