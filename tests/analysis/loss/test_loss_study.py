import json
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special

from netrisk.analysis.loss import Loss
from netrisk.analysis.updating import Updating
from netrisk.errors import InputError
from netrisk.fragility.basic import Fixed, Lognormal
from netrisk.fragility.pipes.rates import Ala2001
from netrisk.hazard.correlation import Exponential
from netrisk.hazard.given import Given
from netrisk.hazard.shaking import Hazard
from netrisk.model.assets.components import Components
from netrisk.report.language import Language
from netrisk.report.sections.loss import SECTION
from netrisk.run.simulation import simulate

FILE = Path(__file__).parents[3] / "networks/building-portfolio/buildings.csv"
CURVES = Lognormal("pgv", ["slight", "moderate", "collapse"], 0.4, closes="ds2")
BUILDINGS = Components(FILE, fragility=CURVES, value="value", loss_ratios=[0.05, 0.3, 1.0], name="b")
TRIALS = 40_000


def run(correlation="full", assets=BUILDINGS, phi=0.3, compare=False, **keys):
    hazard = Hazard(Given("pgv", "pgv", 0.2, phi), correlation)
    return simulate(None, assets, hazard, Loss(sweep=[], **keys), trials=TRIALS, compare_correlation=compare)


@pytest.mark.parametrize(("correlation", "beta"), [("full", [0.3, 0.6, 0.4]), ("independent", 0.4)])
def test_the_methods_agree_on_an_unequal_portfolio(correlation, beta):
    assets = [
        replace(BUILDINGS, fragility=replace(CURVES, beta=beta)),
        Components(FILE, fragility=Fixed(0.1), value=7),
    ]
    exact, sampled = (
        run(correlation, assets, method=m, group_by="district") for m in ("exact", "monte-carlo")
    )
    a, b = exact.summary["loss"], sampled.summary["loss"]
    gap = (exact.tables["failures"]["p"] - sampled.tables["failures"]["p"]).cumsum().abs().max()
    assert gap < 1.95 / np.sqrt(TRIALS)
    assert abs(a["total"]["mean"] - b["total"]["mean"]) < 4 * a["total"]["sd"] / np.sqrt(TRIALS)
    interval = b["intervals"]["total"]["pml90"]
    assert abs(a["total"]["pml90"] - interval["value"]) < interval["high"] - interval["low"]
    error = 2 / np.sqrt(0.1 * TRIALS)  # Four times the largest standard error of a share of the value.
    assert (
        (exact.components["loss_tail"] - sampled.components["loss_tail"]).abs()
        < error * exact.components["value"]
    ).all()
    assert b["failures"]["mean"] == pytest.approx(sampled.components["p_fail"].sum())
    for result in (exact, sampled):
        total, groups = result.summary["loss"]["total"], result.tables["loss_groups"]
        assert groups["loss_mean"].sum() == pytest.approx(total["mean"])
        assert groups["loss_tail"].sum() == pytest.approx(total["tail_mean90"], rel=1e-4)


def test_exact_refuses_what_it_does_not_cover():
    with pytest.raises(InputError, match=r"spatial.*monte-carlo"):
        run(Exponential(10), method="exact")
    with pytest.raises(InputError, match="curves cross"):
        run(
            "independent", replace(BUILDINGS, fragility=replace(CURVES, beta=[0.3, 0.6, 0.4])), method="exact"
        )


def test_exact_binds_only_the_studys_own_correlation():
    crossing = replace(BUILDINGS, fragility=replace(CURVES, beta=[0.3, 0.6, 0.4]))
    cases = run("full", crossing, compare=True, method="exact").summary["correlation_comparison"]
    methods = {name: case["loss"]["method"] for name, case in cases.items()}
    assert methods == {"full": "exact", "given": "exact", "independent": "monte-carlo"}


def test_unequal_assets_are_set_beside_equal_ones():
    p = np.repeat([0.1, 0.6], [60, 40])
    assets = Components(pd.DataFrame({"p": p}), fragility=Fixed("p"), name="town")
    result = simulate(None, assets, None, Loss(sweep=[0.3], group_by="group"), trials=64)
    table = result.tables["loss_sweep"]
    sd = np.sqrt((table["n"] - 30) ** 2 @ table[["rho_0", "equal_0", "rho_0.3", "equal_0.3"]])
    assert sd.iloc[[0, 1, 3]].tolist() == pytest.approx([np.sqrt(p @ (1 - p)), 4.5826, 19.9653], abs=1e-4)
    assert sd["rho_0.3"] < sd["equal_0.3"]
    assert result.tables["loss_groups"]["group"].tolist() == ["town"]
    assert "loss_equal" in SECTION.charts(result, Language("en"))


def test_a_table_with_no_coordinates_or_values_is_counted(tmp_path):
    (file := tmp_path / "a.csv").write_text("id,pgv,phi\n1,50,0.1\n2,50,0.4\n")
    assets = Components(file, fragility=Lognormal("pgv", 50, 0.3))
    result = run(assets=assets)
    both = 0.25 + np.arcsin(0.13 / 0.22) / (2 * np.pi)
    assert result.tables["failures"]["p"].tolist() == pytest.approx([both, 1 - 2 * both, both])
    assert any("counts 1" in note for note in result.summary["assumptions"])
    with pytest.raises(InputError, match="two factors"):
        run(assets=assets, phi="phi", method="exact")


def test_a_reported_asset_has_the_states_that_agree_with_its_report(tmp_path):
    (file := tmp_path / "a.csv").write_text("id\n1\n2\n")
    curves = Lognormal("pgv", [40, 60, 80], 0.4, closes="ds2")
    assets = Components(file, fragility=curves, value=1, loss_ratios=[0.1, 0.3, 1])
    hazard = Hazard(Given("pgv", 50, 0, 0), "full")
    reports = Updating(reports=pd.DataFrame({"id": [1, 2], "damaged": [1, 0]}))
    result = simulate(None, assets, hazard, [Loss(sweep=[]), reports], trials=8000)
    a, b, c = special.ndtr(np.log(50 / np.array([40, 60, 80])) / 0.4)
    misses = result.components["loss_mean"] - [0.3 + 0.7 * c / b, 0.1 * (a - b) / (1 - b)]
    assert (misses.abs() < 2 * np.array([0.7, 0.1]) / np.sqrt(8000)).all()
    with pytest.raises(InputError, match="reports"):
        simulate(None, assets, hazard, [Loss(method="exact"), reports])


def test_spatial_correlation_lies_between_the_others_and_is_reported():
    result = run(Exponential(10), compare=True, pair=["B1", "B2"])
    cases = [
        result.summary["correlation_comparison"][key]["loss"] for key in ("independent", "given", "full")
    ]
    assert [case["method"] for case in cases] == ["exact", "monte-carlo", "exact"]
    assert cases[0]["total"]["pml90"] < cases[1]["total"]["pml90"] < cases[2]["total"]["pml90"]
    assert [cases[0]["pair"]["exact"], cases[2]["pair"]["exact"]] == pytest.approx([0.04 / 0.29, 0.13 / 0.29])
    json.dumps(result.summary, allow_nan=False)
    assert "too low" in SECTION.answers(result, Language("en"))[1]
    assert set(SECTION.charts(result, Language("ja"))) == {"loss_curve", "failures"}


@pytest.mark.parametrize("ratios", [None, [0.1, 1], [1, 0.3, 0.1], [5, 30, 100]])
def test_bad_loss_ratios_are_refused(ratios):
    with pytest.raises(InputError, match="loss_ratios"):
        run(assets=replace(BUILDINGS, loss_ratios=ratios))


@pytest.mark.parametrize(("p", "value", "loss"), [(0, 5, 0), (1, 5, 600), (0.5, 0, 0)])
@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_a_certain_loss(method, p, value, loss):
    result = simulate(
        None, Components(FILE, fragility=Fixed(p)), None, Loss(method=method, value=value), trials=2000
    )
    total = result.summary["loss"]["total"]
    assert total == pytest.approx({"mean": loss, "sd": 0, "pml90": loss, "tail_mean90": loss}, abs=1e-4)
    assert result.tables["failures"]["n"].tolist() == list(range(121))
    json.dumps(result.summary, allow_nan=False)


def test_a_pipe_loses_its_value_when_it_is_cut():
    lines = [shapely.LineString([(139, lat), (139.02, lat)]) for lat in (35, 35.1)]
    table = gpd.GeoDataFrame({"m": "x", "cost": [3, 5]}, geometry=lines, crs=4326)
    pipes = Components(table, fragility=Ala2001(material="m", materials={"x": 1.0}), value="cost")
    hazard = Hazard(Given("pgv", 80, 0.2, 0.3), "full")
    found = simulate(None, pipes, hazard, Loss(sweep=[]), trials=2000).components
    assert found["p_fail"].min() > 0
    assert found["loss_mean"].tolist() == pytest.approx((found["p_fail"] * [3, 5]).tolist())
    with pytest.raises(InputError, match="pipes"):
        simulate(None, pipes, hazard, Loss(method="exact"))
