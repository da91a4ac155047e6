import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from netrisk import Components, Connectivity, Fixed, Pair
from netrisk.analysis.connectivity.rare.cuts import least_cuts
from netrisk.analysis.connectivity.rare.estimate import Mean, combined
from netrisk.analysis.connectivity.rare.importance_sampling import orthant
from netrisk.analysis.connectivity.rare.margins import WIDTH, System
from netrisk.analysis.connectivity.rare.splitting import Disconnection, Problem
from netrisk.engine.mixture import log_density_ratio
from netrisk.run.prepared import PreparedStudy

TIGHT, NONE = Mean(1.0, 0.01, 5000), Mean(0, 0, 0)


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_every_cut_disconnects_and_needs_all_its_links(seed):
    rng, graph = np.random.default_rng(seed), nx.wheel_graph(7)
    asked = Connectivity(pairs=[Pair("x", 1, 4)], rare=True)
    study = PreparedStudy.of(graph, Components(on="links", fragility=Fixed(0.1)), None, asked)
    service = study.services(model := study.model()).pairs.service("x")
    problem = Problem(System.of(model), Disconnection(service, np.flatnonzero(service.shares)), 1)
    edges, passed = list(graph.edges), rng.random((12, WIDTH)) < 0.6
    cuts = least_cuts(problem, passed, rng.random((12, WIDTH)))

    def apart(links):
        return not nx.has_path(nx.restricted_view(graph, [], [edges[n] for n in links]), 1, 4)

    assert len(cuts) == sum(apart(np.flatnonzero(trial)) for trial in passed.T)
    for cut in {frozenset(row[row >= 0]) for row in cuts}:
        assert apart(cut)
        assert not any(apart(cut - {link}) for link in cut)


def test_the_orthant_is_near_the_bivariate_normal():
    correlation = np.array([[1, 0.6], [0.6, 1]])
    log_chance, _ = orthant(correlation[None], np.array([[2.5, 2.0]]))
    assert np.exp(log_chance[0]) == pytest.approx(
        stats.multivariate_normal(cov=correlation).cdf([-2.5, -2]), 0.05
    )


def test_the_mixture_adds_up_the_cuts_that_failed():
    tilts = sparse.csr_array(([0.0, 2.0, 1.0], [0, 1, 1], [0, 2, 3]))
    passed = np.array([[1, 0, 1], [1, 1, 0]], bool)
    ratio = log_density_ratio(
        tilts, np.log([0.3, 0.7]), passed, np.ones((2, 3)), np.full((2, 3), np.log(0.1))
    )
    np.testing.assert_allclose(np.exp(ratio), [30 * np.e**2 + 7 * np.e, 7 * np.e, 0])


@pytest.mark.parametrize(
    ("tilted", "known", "rest", "doubt"),
    [
        (TIGHT, Mean(1.1, 0.1, 15), NONE, None),
        (TIGHT, Mean(2.0, 0.1, 15), NONE, "methods_disagree"),
        (TIGHT, Mean(0.1, 0.01, 15), NONE, "methods_disagree"),
        (Mean(3.0, 0.35, 70), Mean(1.0, 0.1, 15), NONE, "methods_disagree"),
        (TIGHT, Mean(1.0, 0.1, 15), Mean(0.4, 0.3, 1.5), "few_samples"),
        (NONE, NONE, Mean(1.0, 0.3, 9), "few_samples"),
    ],
)
def test_doubts(tilted, known, rest, doubt):
    whole = Mean(
        known.value + rest.value, np.hypot(known.error, rest.error), max(known.effective, rest.effective)
    )
    assert combined(tilted, known, rest, whole, family=0.005).doubt == doubt
