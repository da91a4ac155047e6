"""The names of hazard models in a study file, by the protocol that they meet."""

from netrisk.hazard.correlation import Correlation
from netrisk.hazard.shaking import GroundMotion

MODELS: dict[object, dict[str, str]] = {
    GroundMotion: {
        "given": "netrisk.hazard.given:Given",
        "si-midorikawa-1999": "netrisk.hazard.si_midorikawa_1999:SiMidorikawa1999",
        "boore-2014": "netrisk.hazard.boore_2014:Boore2014",
        "shakemap": "netrisk.hazard.shakemap:ShakeMap",
    },
    Correlation: {
        "exponential": "netrisk.hazard.correlation:Exponential",
        "independent": "netrisk.hazard.correlation:Independent",
        "full": "netrisk.hazard.correlation:Full",
    },
}
