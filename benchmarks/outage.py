"""The repair model's cost on 100,000 pipes, its figures on real networks, and the fit's coverage."""

import os
import sys
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from netrisk import Components, Connectivity, Exponential, Given, Hazard, read_network, simulate
from netrisk.analysis.outage import Outage
from netrisk.analysis.outage.crews import PRIORITIES
from netrisk.analysis.outage.gamma import KOBE
from netrisk.engine.blocks import Span
from netrisk.execution.runner import Runner
from netrisk.fitting.outage.fit import fit_outage
from netrisk.fragility.pipes import Ala2001, HazusPipe, Jwwa1998, PipeRate
from netrisk.run.prepared import PreparedStudy

SIDE, TRIALS, FITS = 224, 512, 40
DATA = Path(os.environ.get("NETRISK_DATA") or Path(__file__).parents[2] / "shared" / "data")


def speed() -> None:
    """CPU time for a trial of a square grid, beside that of sampling it and finding what is cut off."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE))
    hazard = Hazard(Given(im="pgv", median=40, tau=0, phi=0), correlation="full")
    for cut in (0.01, 0.1, 0.6):
        rate = PipeRate(im="pgv", coefficient=-np.log1p(-cut) * 10 / 40, length_m=100)
        pipes = Components(on="links", fragility=rate)
        for priority in ("source", "reconnect"):
            outage = Outage(model="repair", crews=100, priority=priority)
            analyses = [Connectivity(sources=[0, SIDE**2 // 2 + SIDE // 2]), outage]
            task = PreparedStudy.of(graph, pipes, hazard, analyses).plan(Runner(1)).task
            for span in (Span(0, 64), Span(0, TRIALS)):
                start = time.process_time()
                block = task.source.draw(span)
                task.tallies["connectivity"](block)
                middle = time.process_time()
                task.tallies["outage"](block)
                plain, repair = middle - start, time.process_time() - middle
            print(
                f"{graph.number_of_edges():,} pipes, {cut:.0%} cut, {priority}: "
                f"{1e3 * repair / TRIALS:.1f} ms a trial, {repair / plain:.0f} times connectivity alone"
            )


def real() -> None:
    """Two crews, under a made-up PGV of 40 cm/s."""
    hazard = Hazard(Given(im="pgv", median=40, tau=0.3, phi=0.5), correlation=Exponential(10))
    seaside = read_network(DATA / "seaside-water-power/Seaside_water_pipelines_wgs84.shp")
    links, nodes = (
        DATA / f"shelby-water-power/Mem_water_{n}.shp" for n in ("pipeline_node_Modified", "node5")
    )
    shelby = read_network(links, from_node="fromnode", to_node="tonode", nodes=nodes, node_id="nodenwid")
    pumps = [node for node, kind in shelby.nodes(data="utilfcltyc") if kind == "PPPL"]
    ky4 = read_network(DATA / "wntr-water/ky4.inp", crs=3089)
    cases = {
        "Seaside": (seaside, HazusPipe(material="pipelinesc"), [max(seaside, key=seaside.degree)]),
        "Shelby": (shelby, Ala2001(material="pipetype", diameter="diameter", diameter_unit="m"), pumps),
        "ky4": (ky4, Jwwa1998(im="pgv", material="CIP", diameter="diam_mm", diameter_unit="mm"), None),
    }
    for name, (graph, fragility, sources) in cases.items():
        for priority in PRIORITIES:
            if (name, priority) == ("Seaside", "diameter"):  # Its pipe model reads none.
                continue
            analyses = [Connectivity(sources=sources), Outage(model="repair", crews=2, priority=priority)]
            found = simulate(graph, Components(on="links", fragility=fragility), hazard, analyses).summary[
                "outage"
            ]
            keys = ("mean_days", "days_to_full_supply", "days_of_repairs")
            print(
                name,
                priority,
                *("{} {value:.3g} ({low:.3g} to {high:.3g})".format(k, **found[k]) for k in keys),
            )


def fits() -> None:
    """The mean estimate, and how often the 95% interval holds the truth, in sets of 2,655 districts."""
    rng, dates = np.random.default_rng(1), np.array([14.0, 42, 73])
    truth = {name: getattr(KOBE, name) for name in ("beta0", "beta1", "beta2", "scale")}
    for rounded in (False, True):
        found = []
        for _ in range(FITS):
            gal = rng.uniform(277, 757, 2655).round()
            days = rng.gamma(*KOBE.shape_and_scale(gal))
            table = pd.DataFrame({"pga_gal": gal, "days": days})
            if rounded:
                survey = np.searchsorted(dates, days)
                table["days"], table["after_days"] = (
                    np.append(dates, np.nan)[survey],
                    np.append(1, dates)[survey],
                )
            table.loc[days <= 1, table.columns[1:]] = 0
            found.append(fit_outage(table).summary)
        print(
            "rounded up" if rounded else "exact",
            sum(one["best"] == "scale" for one in found),
            "of",
            FITS,
            "right",
        )
        for name, true in truth.items():
            values = [one["variants"]["scale"][name] for one in found]
            low, high = np.transpose([one["variants"]["scale"]["intervals"][name] for one in found])
            covered = ((low <= true) & (true <= high)).sum()
            print(f"  {name} {true:g}: {np.mean(values):.4g} ± {np.std(values):.2g}, covered {covered} times")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (speed, real, fits):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
