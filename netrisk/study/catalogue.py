"""The names of hazard and fragility models in a study file, by the protocol that they meet."""

from netrisk.fragility.curves import Fragility
from netrisk.hazard.correlation import Correlation
from netrisk.hazard.shaking import GroundMotion

CATALOGUES: dict[object, dict[str, str]] = {
    GroundMotion: {
        "given": "netrisk.hazard.given:Given",
        "si-midorikawa-1999": "netrisk.hazard.si_midorikawa_1999:SiMidorikawa1999",
        "morikawa-fujiwara-2013": "netrisk.hazard.morikawa_fujiwara_2013:MorikawaFujiwara2013",
        "boore-2014": "netrisk.hazard.boore_2014:Boore2014",
        "custom": "netrisk.hazard.custom:Custom",
        "shakemap": "netrisk.hazard.shakemap:ShakeMap",
    },
    Correlation: {
        "exponential": "netrisk.hazard.correlation:Exponential",
        "jayaram-baker": "netrisk.hazard.correlation:JayaramBaker",
        "independent": "netrisk.hazard.correlation:Independent",
        "full": "netrisk.hazard.correlation:Full",
    },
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
