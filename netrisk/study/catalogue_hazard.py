"""The names of hazard models in a study file, by the protocol that they meet."""

from netrisk.hazard.correlation import Correlation
from netrisk.hazard.shaking import GroundMotion

MODELS: dict[object, dict[str, str]] = {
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
}
