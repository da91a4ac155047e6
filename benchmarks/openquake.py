"""CCL, PCL, WCL and EFL beside the OpenQuake Engine 3.26.2, on the same states and one core.

OpenQuake is under the AGPL, and is only called. It needs an environment of its own:

    python -m venv oq && oq/bin/pip install numpy pandas networkx
    oq/bin/pip install --no-deps openquake.engine==3.26.2
    python benchmarks/openquake.py oq/bin/python

This file then runs itself there, and loads the one module by its path, which starts no engine. Each side is
timed in CPU seconds from a NetworkX graph and a table of states in memory to all its answers, set-up
included. Importing, compiling and reading files are not timed. The network is a synthetic grid.
"""

import argparse
import importlib.util
import json
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

VERSION = "3.26.2"
SHAPE, SOURCES, TARGETS = (31, 32), 4, 100
BY_NODE = {"ccl": "Isolation_node", "pcl": "PCL_node", "wcl": "WCL_node"}


def case(events, failing):
    """A table of nodes and edges, and their states. A node fails a fifth as often as an edge."""
    random = np.random.default_rng(1)
    grid = nx.relabel_nodes(nx.grid_2d_graph(*SHAPE), lambda node: f"n{node[0] * SHAPE[1] + node[1]}")
    purpose = ["source"] * SOURCES + ["demand"] * TARGETS + ["connection"] * (len(grid) - SOURCES - TARGETS)
    nodes = pd.DataFrame({"id": list(grid), "type": "node", "purpose": random.permutation(purpose)})
    edges = pd.DataFrame(list(grid.edges), columns=["start_node", "end_node"])
    edges = edges.assign(id="e" + edges.index.astype(str), type="edge", purpose="none")
    parts = pd.concat([nodes, edges.assign(weight=random.uniform(0.5, 1.5, len(edges)).round(3))])
    works = random.random((events, len(parts))) >= np.where(parts["type"] == "edge", failing, failing / 5)
    return parts.reset_index(drop=True), pd.DataFrame(works.astype(int), columns=parts["id"].tolist())


def with_purpose(parts, purpose):
    return parts.loc[parts["purpose"] == purpose, "id"].tolist()


def theirs(folder, with_efl):
    """Runs in OpenQuake's environment, and leaves its answers in the folder."""
    installed = metadata.distribution("openquake.engine")
    if installed.version != VERSION:
        sys.exit(f"This is OpenQuake {installed.version}. Install {VERSION}.")
    path = installed.locate_file("openquake/risklib/connectivity.py")
    spec = importlib.util.spec_from_file_location("connectivity", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)

    parts, states = pd.read_csv(folder / "parts.csv"), pd.read_csv(folder / "states.csv")
    exposure = parts.set_index("id").assign(id=parts["id"].to_numpy())
    graph = module.create_original_graph(exposure, "Graph")
    damage = (states == 1).stack().rename_axis(["event_id", "id"]).to_frame("is_functional")
    damage = damage.join(exposure[["type", "start_node", "end_node"]])
    roles = list(graph), with_purpose(parts, "demand"), with_purpose(parts, "source")
    most_nodes = len(graph) if with_efl else 0  # It leaves EFL out for a larger network.
    start = time.process_time()
    out = module.ELWCLPCLCCL_demand(parts, graph, *roles, damage, "Graph", most_nodes)
    seconds = time.process_time() - start

    events = {name: getattr(out, f"event_connectivity_loss_{name}")[name.upper()] for name in BY_NODE}
    nodes = {name: out.cl.set_index("id")[column] for name, column in BY_NODE.items()}
    if with_efl:
        events["efl"] = out.event_connectivity_loss_eff["EL"]
        nodes["efl"] = out.node_el.set_index("id")["EL"]
    answers = {
        "seconds": seconds,
        "events": {name: values.tolist() for name, values in events.items()},
        "nodes": {name: (values / len(states)).to_dict() for name, values in nodes.items()},
    }
    (folder / "answers.json").write_text(json.dumps(answers))


def ours(parts, states, metrics):
    """The result, and the median CPU time of three runs after the first."""
    import netrisk as nr

    edges = parts[parts["type"] == "edge"]
    graph = nx.from_pandas_edgelist(edges, "start_node", "end_node", ["id", "weight"])
    sources, targets = with_purpose(parts, "source"), with_purpose(parts, "demand")
    question = nr.Connectivity(sources=sources, targets=targets, metrics=metrics, states=states)
    seconds = []
    for _ in range(4):
        start = time.process_time()
        result = nr.simulate(graph, analyses=question, threads=1)
        seconds.append(time.process_time() - start)
    return result, float(np.median(seconds[1:]))


def largest_difference(result, answers):
    nodes = result.nodes.set_index("node_id")
    gaps = [result.tables["trials"][name] - values for name, values in answers["events"].items()]
    gaps += [
        nodes.loc[list(values), name] - list(values.values()) for name, values in answers["nodes"].items()
    ]
    return np.abs(np.concatenate(gaps)).max()


def compare(python, events, failing, with_efl, goal):
    parts, states = case(events, failing)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts.to_csv(folder / "parts.csv", index=False)
        states.to_csv(folder / "states.csv", index=False)
        subprocess.run([python, "-P", __file__, "--there", name, str(int(with_efl))], check=True)
        answers = json.loads((folder / "answers.json").read_text())
    result, seconds = ours(parts, states, list(answers["events"]))
    if not (gap := largest_difference(result, answers)) <= 1e-6:
        sys.exit(f"The answers differ by {gap:.3g}, so the times are not compared.")
    ratio = answers["seconds"] / seconds
    print(
        f"{', '.join(answers['events']).upper()}, {events} events: OpenQuake {answers['seconds']:.1f} s, "
        f"netrisk {seconds:.3f} s, {ratio:,.0f} times as fast (goal {goal:,}); answers within {gap:.0e}",
        flush=True,
    )
    return ratio >= goal


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", help="the interpreter of the environment that has OpenQuake")
    parser.add_argument("--events", type=int, default=200, help="for CCL, PCL and WCL")
    parser.add_argument("--efl-events", type=int, default=20, help="with EFL")
    parser.add_argument("--failing", type=float, default=0.1, help="the chance that an edge fails")
    given = parser.parse_args()
    met = [
        compare(given.python, given.events, given.failing, with_efl=False, goal=1000),
        compare(given.python, given.efl_events, given.failing, with_efl=True, goal=25),
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--there"]:
        theirs(Path(sys.argv[2]), sys.argv[3] == "1")
    else:
        main()
