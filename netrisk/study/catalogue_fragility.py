"""The names of fragility models in a study file, by the protocol that they meet."""

from netrisk.fragility.curves import Fragility

MODELS: dict[object, dict[str, str]] = {
    Fragility: {
        "lognormal": "netrisk.fragility.basic:Lognormal",
        "fixed": "netrisk.fragility.basic:Fixed",
        "table": "netrisk.fragility.basic:CurveTable",
        "hazus-bridge": "netrisk.fragility.hazus_bridge:HazusBridge",
        "hazus-tunnel": "netrisk.fragility.hazus_facilities:HazusTunnel",
        "hazus-pump": "netrisk.fragility.hazus_facilities:HazusPump",
        "hazus-tank": "netrisk.fragility.hazus_facilities:HazusTank",
        "hazus-substation": "netrisk.fragility.hazus_facilities:HazusSubstation",
        "jwwa-1998": "netrisk.fragility.pipes:Jwwa1998",
        "ala-2001": "netrisk.fragility.pipes:Ala2001",
        "hazus-pipe": "netrisk.fragility.pipes:HazusPipe",
        "pipe-rate": "netrisk.fragility.pipes:PipeRate",
    },
}
