import json
import math
import pickle

import networkx as nx
import pandas as pd
import pytest

from netrisk import (
    Components,
    Connectivity,
    Fixed,
    Given,
    Hazard,
    InputError,
    NetriskWarning,
    Pair,
    load_study,
    simulate,
)
from netrisk.analysis.connectivity.rare import estimate
from netrisk.analysis.connectivity.rare.importance_sampling import ImportanceSamplingTask
from netrisk.execution.runner import Runner
from netrisk.fragility.pipes import PipeRate
from netrisk.report.language import Language
from netrisk.report.sections.rare import SECTION
from tests.analysis.rare import cases

LINKS = Components(on="links", fragility=Fixed("p"))
SMALL = cases.bundles([0.03] * 2, [0.1] * 3)


def result_of(case, **options):
    return simulate(case.graph, case.components, case.hazard, Connectivity(rare=True, **case.asks), **options)


def test_the_estimate_replaces_the_plain_one_and_is_reported():
    result = result_of(SMALL)
    pair, found = (result.summary[key]["pairs"]["A-B"] for key in ("connectivity", "rare"))
    apart = found["p_disconnected"]
    assert pair["p_disconnected"] == apart
    assert list(pair["p_connected"].values()) == [1 - apart[key] for key in ("value", "high", "low")]
    assert json.loads(json.dumps(result.summary["rare"], allow_nan=False)) == result.summary["rare"]
    assert "about 1 in 530" in SECTION.answers(result, Language("en"))[0]
    assert SECTION.rows(result, Language("ja"))[0][1].startswith("0.0019")
    (table,) = SECTION.tables(result, Language("en")).values()
    assert table["Trusted"].tolist() == ["Yes"]


@pytest.mark.parametrize(("stages", "chance"), [([[0, 0.5]], 0), ([[0.1], [1, 1]], 1)])
def test_the_impossible_and_the_certain_are_exact(stages, chance):
    found = cases.bundles(*stages).run()
    assert (found["method"], set(found["p_disconnected"].values())) == ("exact", {chance})


def test_a_pair_that_never_was_connected_is_exact():
    graph = nx.DiGraph([(0, 1, {"p": 0.1})])
    with pytest.warns(NetriskWarning, match="not connected even before"):
        found = cases.Case(graph, LINKS, None, cases.between(1, 0), 1).run()
    assert found["p_disconnected"] == {"value": 1, "low": 1, "high": 1}


def test_a_common_event_keeps_its_plain_estimate():
    case = cases.bundles([0.3])
    plain = simulate(case.graph, LINKS, analyses=Connectivity(**case.asks)).summary["connectivity"]
    summary = case.summary()
    assert summary["rare"]["pairs"]["A-B"]["method"] == "plain"
    assert summary["connectivity"]["pairs"]["A-B"]["p_connected"] == plain["pairs"]["A-B"]["p_connected"]


def test_among_many_pipes_an_event_that_plain_trials_see_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(estimate, "_sampled", None)
    rate = PipeRate(im="pgv", coefficient=0.01 / 50, length_m=1000, part_m=1000, cuts="repairs")
    graph, exact = cases.bundles(*[[0] * 2] * 120).graph, 1 - (1 - math.expm1(-0.01) ** 2) ** 120
    pipes, still = Components(on="links", fragility=rate), Hazard(Given("pgv", 50), "full")
    case, file = cases.Case(graph, pipes, still, cases.between(0, 120), exact), tmp_path / "c.npz"
    summary = case.summary(trials=5000, checkpoint=file)
    found = summary["rare"]["pairs"]["A-B"]
    assert (found["method"], found["trusted"]) == ("more_trials", True)
    assert found["relative_error"] < 0.04
    assert found["p_disconnected"]["value"] == pytest.approx(exact, rel=4 * found["relative_error"])
    connected = summary["connectivity"]["pairs"]["A-B"]["p_connected"]
    assert connected["value"] == 1 - found["p_disconnected"]["value"]
    assert case.run(trials=5000, threads=2) == found == case.run(trials=5000, checkpoint=file, resume=True)


@pytest.mark.parametrize("p", [0.5, 0.9999])
def test_a_common_event_is_right_with_too_few_plain_trials(p):
    case = cases.bundles([p] * 2, [p / 2])
    chance = case.run(trials=3)["p_disconnected"]
    assert case.exact - 0.05 < chance["low"] <= case.exact <= chance["high"] <= 1


def test_a_chance_out_of_reach_leaves_the_plain_estimate_and_says_so():
    with pytest.warns(NetriskWarning, match="'A-B' is disconnected cannot be trusted"):
        result = result_of(cases.bundles([1e-40] * 2))
    assert result.summary["rare"]["pairs"]["A-B"]["doubt"] == "out_of_reach"
    assert result.summary["connectivity"]["pairs"]["A-B"]["p_disconnected"]["high"] > 3e-4
    assert "cannot be trusted" in SECTION.answers(result, Language("en"))[0]
    assert "信頼できません" in SECTION.answers(result, Language("ja"))[0]


def test_an_estimate_that_the_plain_trials_refute_is_not_used(monkeypatch):
    wrong = estimate.RareEstimate({"value": 1e-6, "low": 9e-7, "high": 2e-6}, "splitting", 0.1, 20.0)
    monkeypatch.setattr(estimate, "_sampled", lambda *_: wrong)
    with pytest.warns(NetriskWarning, match="disagrees with the plain trials"):
        chance = SMALL.summary()["connectivity"]["pairs"]["A-B"]["p_connected"]
    plain = simulate(SMALL.graph, LINKS, analyses=Connectivity(**SMALL.asks)).summary["connectivity"]
    assert chance == plain["pairs"]["A-B"]["p_connected"]


def test_cuts_that_the_search_misses_are_still_counted(monkeypatch):
    every = estimate.cuts_in
    monkeypatch.setattr(estimate, "cuts_in", lambda sums: every(sums)[:1])
    found = SMALL.run()
    assert (found["cuts"], found["trusted"]) == (1, True)
    assert found["p_disconnected"]["value"] == pytest.approx(SMALL.exact, rel=4 * found["relative_error"])


def test_threads_pickling_and_checkpoints_change_nothing(tmp_path, monkeypatch):
    case, file = cases.shaking_or_luck(), tmp_path / "c.npz"
    first = case.run(checkpoint=file)
    run = Runner.run
    monkeypatch.setattr(Runner, "run", lambda r, n, task, *a: run(r, n, pickle.loads(pickle.dumps(task)), *a))
    assert case.run(threads=3) == first
    monkeypatch.setattr(ImportanceSamplingTask, "__call__", None)
    assert case.run(checkpoint=file, resume=True) == first


def test_the_seed_matters_and_more_trials_narrow_the_interval():
    one, other, longer = SMALL.run(), SMALL.run(seed=2), SMALL.run(trials=30_000)
    assert one["p_disconnected"] != other["p_disconnected"]
    assert longer["relative_error"] < 0.75 * one["relative_error"]


def test_rare_needs_something_to_estimate_and_damage_of_its_own():
    graph = nx.Graph([(0, 1, {"p": 0.1, "id": "a"})])
    with pytest.raises(InputError, match="`rare` needs a service"):
        simulate(graph, LINKS, analyses=Connectivity(metrics=["efl"], rare=True))
    states = pd.DataFrame({"a": [1, 0]})
    with pytest.raises(InputError, match="`states` fixes it"):
        simulate(graph, LINKS, analyses=Connectivity(pairs=[Pair("x", 0, 1)], states=states, rare=True))


def test_soma_under_weak_shaking_agrees_with_many_plain_trials(tmp_path, request):
    source = request.config.rootpath / "networks" / "soma-roads"
    for file in source.glob("*.*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    text = (source / "study.toml").read_text().replace("median = 60", "median = 21")
    text = text.replace("compare_correlation = true", "")
    (tmp_path / "plain.toml").write_text(text.replace("200_000", "1_000_000"))
    (tmp_path / "rare.toml").write_text(
        text.replace("200_000", "10_000").replace("sources =", "rare = true\nsources =")
    )
    plain, rare = (load_study(tmp_path / f"{name}.toml").run().summary for name in ("plain", "rare"))
    found, plain = rare["rare"], plain["connectivity"]
    for entry, chance in [
        (found["pairs"]["A-B"], 1 - plain["pairs"]["A-B"]["p_connected"]["value"]),
        (found["routes"], 1 - plain["routes"]["p_connected"]["value"]),
        (found["any_cutoff"], plain["p_any_cutoff"]["value"]),
    ]:
        error = (entry["relative_error"] ** 2 + 1 / (1e6 * chance)) ** 0.5
        assert entry["trusted"]
        assert error < 0.05
        assert entry["p_disconnected"]["value"] == pytest.approx(chance, rel=4 * error)
