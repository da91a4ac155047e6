import networkx as nx
import pandas as pd
import pytest

from netrisk import Components, Connectivity, Fixed, Given, InputError, Lognormal, read_network, simulate
from netrisk.analysis.importance import Importance
from netrisk.analysis.updating import Updating

LINKS = Components(on="links", fragility=Fixed("p"))


def chain(tmp_path, column):
    (tmp_path / "links.csv").write_text(f"{column},a,b,p\n3,A,B,1\n2,B,C,0\n")
    return read_network(tmp_path / "links.csv", from_node="a", to_node="b")


def test_a_column_called_id_names_the_links(tmp_path):
    bridge = Components(pd.DataFrame({"on": [3]}), links="on", fragility=Fixed(0))
    asked = Connectivity(routes={"safe": [2], "doomed": [3]})
    each = simulate(chain(tmp_path, "id"), [LINKS, bridge], None, asked).summary["connectivity"]["routes"][
        "each"
    ]
    assert (each["safe"]["value"], each["doomed"]["value"]) == (1, 0)


def test_the_run_says_when_a_route_names_rows_by_their_number(tmp_path):
    result = simulate(chain(tmp_path, "road_no"), LINKS, None, Connectivity(routes={"a": [2]}))
    assert any("no `id` is set" in text for text in result.summary["assumptions"])


def test_shaking_with_no_intra_event_scatter_needs_no_positions():
    links = Components(on="links", fragility=Lognormal("pgv", 50, 1e-3))
    result = simulate(
        nx.path_graph(3), links, Given("pgv", 50, tau=0.5), Connectivity(sources=[0]), trials=1e4
    )
    assert result.nodes["p_cutoff"].tolist() == pytest.approx([0, 0.5, 0.5], abs=0.02)


def test_strengthening_never_puts_at_risk_what_was_found_intact():
    graph = nx.Graph([(0, 1, {"id": "a"})])
    nx.set_node_attributes(graph, {n: {"lon": 140 + n / 100, "lat": 37} for n in graph})
    found = Updating(reports=pd.DataFrame({"id": ["a"], "damaged": [0]}))
    asked = [Connectivity(sources=[0]), Importance(budget=1, fragility=Fixed(0.2), plan_trials=64), found]
    result = simulate(graph, Components(on="links", fragility=Fixed(0.5)), None, asked, trials=640)
    assert result.summary["importance"]["retrofit"]["benefit_of_all"]["value"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Fixed(0.1),), "not a group of components"),
        ((LINKS, Connectivity(sources=[0])), "third argument is the hazard"),
        ((Components(on="links", fragility=Fixed(0.1)), None, Connectivity(sources=0)), r"sources = \[0\]"),
    ],
)
def test_misplaced_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(nx.path_graph(2), *arguments)
