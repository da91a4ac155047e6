"""The names of fragility models in a study file, by the protocol that they meet."""

from netrisk.fragility.curves import Fragility

MODELS: dict[object, dict[str, str]] = {
    Fragility: {
        "lognormal": "netrisk.fragility.basic:Lognormal",
        "fixed": "netrisk.fragility.basic:Fixed",
    },
}
