import geopandas as gpd
import pytest

from netrisk import Components, Connectivity, Exponential, Given, Hazard, InputError, read_network, simulate
from netrisk.fragility.pipes import PipeRate
from netrisk.network.flat import Network

TEXT = """\
[TITLE]
[draft] 町
[JUNCTIONS]
;ID Elev Demand
A 10 5
B 10 7
C 10 1
D 10 -2
[RESERVOIRS]
R 50
[PIPES]
1 A B 1000.5 8 100 0 Open ; a comment
2 B C 500 6 100 0 CV
3 A C 500 6 100 0 Closed
4 C D 500 6 100 Closed
[PUMPS]
P R A POWER 5
[VALVES]
V B C 6 TCV 1
[DEMANDS]
B 1
B 2
[STATUS]
P Closed
[CONTROLS]
LINK 4 OPEN AT TIME 5
[OPTIONS]
Units GPM
[COORDINATES]
R 0 0
A 10 0
B 300 0
C 300 150
D 450 150
[VERTICES]
1 100 20
[END]
"""


@pytest.fixture
def read(tmp_path):
    def changed(old="", new="", **keys):
        (tmp_path / "net.INP").write_text(TEXT.replace(old, new), encoding="utf-8")
        return read_network(tmp_path / "net.INP", **keys)

    return changed


def test_units_directions_and_statuses(read):
    graph = read(crs=6677)
    network = Network.of(graph)
    links = network.links.table
    assert dict(zip(links["id"], network.two_way, strict=True)) == {"1": 1, "2": 0, "4": 1, "P": 0, "V": 1}
    assert links.loc["1", ["length_m", "diam_mm"]].tolist() == pytest.approx([304.9524, 203.2])
    assert list(links.geometry["1"].coords) == [(10, 0), (100, 20), (300, 0)]
    assert graph.nodes["B"]["demand_lps"] == pytest.approx(3 * 0.0630902)
    assert graph.graph["sources"] == ["R", "D"]
    assert "links 3 are closed" in graph.graph["notes"].warnings[0]
    metric = read("GPM", "cmh")
    assert (metric["A"]["B"][0]["length_m"], metric.nodes["A"]["demand_lps"]) == pytest.approx(
        (1000.5, 5 / 3.6)
    )


def test_a_study_needs_a_crs_only_for_positions(read):
    pipes = Components(on="links", fragility=PipeRate(im="pgv", coefficient=0.02))
    given = Given(im="pgv", median=50)
    result = simulate(read(), pipes, Hazard(given, correlation="full"), Connectivity(), trials=64)
    assert result.summary["pipes"]["links"]["repairs"] == pytest.approx(2000.5 * 0.3048e-3)
    assert result.links.set_index("id").p_fail[["P", "V"]].tolist() == [0, 0]
    with pytest.raises(InputError, match="Set `crs`"):
        simulate(read(), pipes, Hazard(Given(im="pgv", median=50, phi=0.5), correlation=Exponential(3)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 A B", "1 A Z", "line 12: there is no node 'Z'"),
        ("1000.5", "1000,5", "line 12: the length"),
        ("2 B C", "1 B C", "used twice"),
        ("[PUMPS]", "[PUMS]", "Did you mean 'PUMPS'"),
        ("GPM", "GMP", "unit GMP"),
        ("0 CV", "0 shut", "Use Open"),
        ("B 300 0", "B 300", "y is missing"),
    ],
)
def test_bad_lines_are_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(old, new)


def test_keys_that_would_do_nothing_are_refused(read):
    with pytest.raises(InputError, match="whole network"):
        read(where="diam_mm > 100")


@pytest.mark.parametrize(
    ("name", "nodes", "links"), [("Net3", 97, 119), ("ky10", 935, 1061), ("Net6", 3356, 3892)]
)
def test_real_files(data, name, nodes, links):
    network = Network.of(read_network(data / "wntr-water" / f"{name}.inp"))
    assert (len(network.nodes), len(network.links)) == (nodes, links)


def test_ky4_agrees_with_wntrs_export(data):
    graph = read_network(data / "wntr-water/ky4.inp")
    pipes, junctions = (
        gpd.read_file(data / f"wntr-water/ky4_{name}.geojson") for name in ("pipes", "junctions")
    )
    ours = Network.of(graph).links.table.loc[pipes["name"]]
    assert ours["length_m"].tolist() == pytest.approx(pipes["length"].tolist())
    assert (ours["diam_mm"] / 1000).tolist() == pytest.approx(pipes["diameter"].tolist())
    demands = [graph.nodes[name]["demand_lps"] / 1000 for name in junctions["name"]]
    assert demands == pytest.approx(junctions["base_demand"].tolist())
