"""Three real water networks, each as its graph, its pipe model and its sources."""

from netrisk import Ala2001, HazusPipe, Jwwa1998, read_network


def seaside(data):
    graph = read_network(data / "seaside-water-power/Seaside_water_pipelines_wgs84.shp")
    return graph, HazusPipe(material="pipelinesc"), [max(graph, key=graph.degree)]


def shelby(data):
    links, nodes = (
        data / f"shelby-water-power/Mem_water_{n}.shp" for n in ("pipeline_node_Modified", "node5")
    )
    graph = read_network(links, from_node="fromnode", to_node="tonode", nodes=nodes, node_id="nodenwid")
    pumps = [node for node, kind in graph.nodes(data="utilfcltyc") if kind == "PPPL"]
    return graph, Ala2001(material="pipetype", diameter="diameter", diameter_unit="m"), pumps


def ky4(data):
    graph = read_network(data / "wntr-water/ky4.inp", crs=3089)
    return (
        graph,
        Jwwa1998(im="pgv", material="CIP", diameter="diam_mm", diameter_unit="mm"),
        graph.graph["sources"],
    )
