"""The analyses work with a failure mode and a service that they have never seen, against enumeration."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import special

import netrisk as nr
from netrisk.engine.blocks import Span
from netrisk.execution.runner import Runner
from netrisk.run.prepared import PreparedStudy
from tests.extensions.few_links import FewLinks, ShortPaths
from tests.extensions.weibull import Weibull

TRIALS, SIGMA = 40_000, 0.3
EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (2, 5)]
SCALE, DAYS = np.array([90.0, 120, 100, 150, 80, 110, 200]), np.array([3.0, 8, 1, 5, 13, 2, 21])
PEOPLE = np.array([0, 1, 4, 2, 1, 3]) / 11
HAZARD = nr.Hazard(nr.Given("pgv", 50, tau=0, phi=SIGMA), "full")
SUPPLY = nr.Connectivity(sources=[0], weight="people")
STATES = np.array(list(product([False, True], repeat=len(EDGES))))
FRAGILITY = {"weibull": Weibull("scale", 2.0), "lognormal": nr.Lognormal("pgv", "scale", 0.6)}
CASES = pytest.mark.parametrize(("mode", "most"), [("weibull", None), ("lognormal", 3), ("weibull", 3)])


def study(mode, most, *analyses, supply=SUPPLY):
    graph = nx.Graph()
    graph.add_nodes_from((node, {"people": share}) for node, share in enumerate(PEOPLE))
    for number, edge in enumerate(EDGES):
        graph.add_edge(*edge, id=number, link_no=number, scale=SCALE[number], days=DAYS[number])
    links = nr.Components(on="links", fragility=FRAGILITY[mode])
    return graph, links, HAZARD, [supply, *([FewLinks(most)] if most else []), *analyses]


def run(*arguments, **options):
    return nr.simulate(*study(*arguments), trials=TRIALS, **options)


def probabilities(mode):
    """Of each state of the links, by quadrature over the one level of shaking."""
    z, weight = special.roots_hermitenorm(60)
    ratio = 50 * np.exp(SIGMA * z)[:, None, None] / SCALE
    p = -np.expm1(-(ratio**2)) if mode == "weibull" else special.ndtr(np.log(ratio) / 0.6)
    return weight @ np.where(STATES, p, 1 - p).prod(axis=2) / weight.sum()


@cache
def cut_off(failed, most):
    graph = nx.Graph([edge for edge, gone in zip(EDGES, failed, strict=True) if not gone])
    graph.add_node(0)
    return ~np.isin(range(len(PEOPLE)), list(nx.single_source_shortest_path_length(graph, 0, cutoff=most)))


def lost(most, working=()):
    return np.array([cut_off(tuple(state & ~np.isin(range(7), working)), most) for state in STATES]) @ PEOPLE


def assert_mean(found, p, values, allowance=0.0):
    mean = p @ values
    error = np.sqrt(np.maximum(p @ values**2 - mean**2, 0) / TRIALS)
    assert (np.abs(np.asarray(found) - mean) <= 4 * error + allowance * mean + 1e-9).all(), (found, mean)


@CASES
def test_connectivity(mode, most):
    result, p = run(mode, most), probabilities(mode)
    assert_mean(result.links["p_fail"], p, STATES * 1.0)
    assert_mean(
        result.nodes["p_cutoff"], p, np.array([cut_off(tuple(state), most) for state in STATES]) * 1.0
    )
    assert_mean(result.summary["connectivity"]["share_cut_off"]["value"], p, lost(most))


def test_the_service_differs_from_reachability_by_far_more_than_the_tolerance():
    p = probabilities("lognormal")
    with pytest.raises(AssertionError):
        assert_mean(p @ lost(None), p, lost(3))


@CASES
def test_gains_cut_sets_and_a_plan(mode, most):
    result, p = run(mode, most, nr.Importance(budget=1)), probabilities(mode)
    gains = np.column_stack([lost(most) - lost(most, [link]) for link in range(len(EDGES))])
    assert_mean(result.links["gain"], p, gains)
    best, plan = (p @ gains).argmax(), result.summary["importance"]["retrofit"]
    assert [step["components"] for step in plan["steps"]] == [[str(best)]]
    assert_mean(plan["benefit"]["value"], p, gains[:, best])

    def apart(links):
        return set(np.flatnonzero(cut_off(tuple(np.isin(range(7), list(links))), most) * PEOPLE))

    sets = [set(np.flatnonzero(state)) for state in STATES if state.sum() <= 2]
    minimal = [one for one in sets if apart(one) - set().union(*(apart(one - {link}) for link in one))]
    found = [set(map(int, text.split(" + "))) for text in result.tables["cut_sets"]["components"]]
    assert all(one in found for one in minimal)
    assert all(one in minimal for one in found if len(one) <= 2)


@CASES
def test_outage(mode, most):
    result = run(mode, most, nr.Outage(model="repair", restoration_days={"links": "days"}, days=[4]))
    dawns = np.append(0, np.sort(DAYS))
    out = np.array([[cut_off(tuple(state & (day < DAYS)), most) for day in dawns[:-1]] for state in STATES])
    days, p = np.einsum("sdn,d->sn", out, np.diff(dawns)), probabilities(mode)
    assert_mean(result.nodes["outage_d"], p, days)
    assert_mean(result.nodes["p_out_4"], p, (days > 4) * 1.0)
    assert_mean(result.summary["outage"]["days_to_full_supply"]["value"], p, days.max(axis=1))


@CASES
def test_updating(mode, most):
    result = run(mode, most, nr.Updating(reports=pd.DataFrame({"id": [0, 3], "damaged": [1, 0]})))
    prior = probabilities(mode)
    p = prior * (STATES[:, 0] & ~STATES[:, 3])
    assert result.links["p_prior"].to_numpy() == pytest.approx(prior @ STATES, rel=1e-6)
    # The posterior of the shaking is taken to be Gaussian, which is allowed 1%.
    assert_mean(result.links["p_fail"], p / p.sum(), STATES * 1.0, allowance=0.01)
    assert_mean(
        result.summary["connectivity"]["share_cut_off"]["value"], p / p.sum(), lost(most), allowance=0.01
    )


def test_a_strengthened_component_may_have_the_new_mode_and_a_loss_may_count_it():
    result = run("lognormal", None, nr.Importance(budget=7, fragility=Weibull(1e6, 2.0)))
    assert_mean(
        result.summary["importance"]["retrofit"]["benefit_of_all"]["value"],
        probabilities("lognormal"),
        lost(None),
    )
    loss = run("weibull", None, nr.Loss()).summary["loss"]
    assert loss["method"] == "monte-carlo"
    assert_mean(loss["total"]["mean"], probabilities("weibull"), STATES.sum(axis=1))


def test_both_go_to_another_machine_and_through_a_checkpoint(tmp_path):
    task = PreparedStudy.of(*study("weibull", 3, nr.Importance())).plan(Runner(1)).task
    np.testing.assert_equal(pickle.loads(pickle.dumps(task))(Span(512, 100)), task(Span(512, 100)))
    first = run("weibull", 3, checkpoint=tmp_path / "c.npz")
    assert run("weibull", 3, checkpoint=tmp_path / "c.npz", resume=True).nodes.equals(first.nodes)
    with pytest.raises(nr.InputError, match=r"other settings or data \(few_links\)"):
        run("weibull", 4, checkpoint=tmp_path / "c.npz", resume=True)


@pytest.mark.parametrize(
    ("mode", "analysis", "supply", "message"),
    [
        ("weibull", [], replace(SUPPLY, rare=True), "`rare` needs lognormal or Poisson limit states"),
        ("lognormal", [], replace(SUPPLY, metrics=["pcl"]), "`metrics` needs supply along any open path"),
        (
            "lognormal",
            [nr.Outage(model="repair", priority="reconnect")],
            SUPPLY,
            '"reconnect" needs supply along',
        ),
    ],
)
def test_what_cannot_work_with_them_is_refused(mode, analysis, supply, message):
    with pytest.raises(nr.InputError, match=message):
        nr.simulate(*study(mode, 3, *analysis, supply=supply))


@pytest.mark.parametrize("analysis", [nr.Importance(), nr.Outage(model="repair")], ids=lambda one: one.key)
def test_what_needs_a_monotone_service_refuses_another(analysis, monkeypatch):
    monkeypatch.setattr(ShortPaths, "monotone", False)
    with pytest.raises(nr.InputError, match="needs a service that no failure improves"):
        run("lognormal", 3, analysis)
