"""Where netrisk is known to differ from the reference, each as a small case."""

import networkx as nx
import pandas as pd
import pytest

import netrisk as nr
from tests.reference.answers import disagreements
from tests.reference.studies import draw, run


@pytest.mark.parametrize(
    ("fragility", "crews"),
    [
        (nr.Lognormal("pgv", median=[50, 100], beta=0.3, restoration_days=[1, 100]), None),
        (nr.PipeRate(im="pgv", coefficient=0.02, length_m=1000), 1),
    ],
    ids=["damage_states", "pipes"],
)
def test_the_outage_of_replayed_damage_says_that_its_severity_follows_the_hazard(fragility, crews):
    graph, links = nx.Graph([("A", "B", {"id": "ab"})]), nr.Components(on="links", fragility=fragility)
    replay = nr.Connectivity(sources=["A"], states=pd.DataFrame({"ab": [0, 1] * 100}), metrics=[])
    analyses = [replay, nr.Outage(model="repair", crews=crews)]
    hazards = [nr.Hazard(nr.Given("pgv", median, tau=0.2, phi=0.4), "full") for median in (20, 300)]
    weak, strong = (nr.simulate(graph, links, hazard, analyses) for hazard in hazards)
    assert 2 * weak.nodes["outage_d"][1] < strong.nodes["outage_d"][1]
    assert any("not how badly" in text for text in weak.summary["warnings"])


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="An intact structure with a steep curve bounds the shaking from above. The Gaussian posterior "
    "has no such bound, so it overstates the chance that many components fail together.",
)
def test_a_sharp_report_agrees_with_rejection_sampling(tmp_path):
    case = draw(["full", "sampled_loss"], seed=1)
    case.components["ab"].medians, case.components["ab"].beta = (450.0,), 0.1
    case.reports = {"ab": False}
    found = disagreements(case, run(case, tmp_path))
    assert not found, "\n".join(found)
