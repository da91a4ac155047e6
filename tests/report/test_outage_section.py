import json

import numpy as np
import pandas as pd
import pyogrio
import pytest

from netrisk import load_study
from netrisk.analysis.outage.gamma import KOBE
from netrisk.report.language import Language
from netrisk.report.sections.outage import SECTION

ROADS = """\
[network]
links = "roads.csv"
from_node = "a"
to_node = "b"
[[components]]
on = "links"
fragility = { model = "fixed", p = "p" }
[connectivity]
sources = ["A"]
[outage]
model = "repair"
restoration_days = { links = 10 }
"""
WARDS = '[hazard]\nmodel = "given"\nim = "pga"\nunit = "gal"\nmedian = 400\n'


def test_a_fit_is_pasted_into_a_study_and_reported(command, tmp_path):
    rng = np.random.default_rng(1)
    gal = rng.uniform(277, 757, 400).round(-1)
    days = np.array([7, 14, 42, 73, 300])
    seen = days[np.searchsorted(days, rng.gamma(*KOBE.shape_and_scale(gal)))]
    pd.DataFrame({"pga": gal, "days": seen}).to_csv(tmp_path / "survey.csv", index=False)
    assert command("fit", "outage", "survey.csv")[0] == 2
    assert "not a list of days" in command("fit", "outage", "survey.csv", "--surveys", "7;14")[2]
    code, out, _ = command(
        "fit", "outage", "survey.csv", "--unit", "gal", "--surveys", "7,14,42,73,300", "-o", "fit"
    )
    fit = json.loads((tmp_path / "fit" / "fit.json").read_text())
    assert (code, fit["format"], fit["in_intervals"], fit["best"]) == (0, 1, 400, "scale")
    assert {path.name for path in (tmp_path / "fit").glob("*.png")} == {
        "outage_days.png",
        "outage_chance.png",
    }

    lines = out[out.index("[outage]") : out.index("Wrote")].replace("\n", '\ndistricts = "wards.csv"\n', 1)
    (tmp_path / "wards.csv").write_text("name,lon,lat\n<b>north,135,35\nsouth,135,34.9\n")
    (tmp_path / "study.toml").write_text(WARDS + lines)
    code, out, _ = command("run", "study.toml")
    assert code == 0
    assert "Mean days without supply" in out
    found = pyogrio.read_dataframe(tmp_path / "results" / "results.gpkg", layer="districts")
    mean = fit["beta0"] / (1 + np.exp(fit["beta1"] + 400 * fit["beta2"]))
    assert found["outage_d"].tolist() == pytest.approx([mean] * 2, rel=1e-4)
    page = (tmp_path / "results" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;north" in page
    assert "reconstructed" not in page
    assert {"outage_days.png", "outage_chance.png", "restoration.png"} <= {
        p.name for p in (tmp_path / "results").iterdir()
    }


@pytest.mark.parametrize(("p", "mean"), [(1, "5"), (0, "0")])
@pytest.mark.parametrize("lang", ["en", "ja"])
def test_the_repair_model_is_worded_with_and_without_damage(tmp_path, lang, p, mean):
    (tmp_path / "roads.csv").write_text(f"a,b,p\nA,B,{p}\n")
    (tmp_path / "study.toml").write_text(ROADS)
    result, say = load_study(tmp_path / "study.toml").run(trials=4096, threads=1), Language(lang)
    assert SECTION.rows(result, say)[0][1].startswith(mean)
    assert all(text.isascii() == (lang == "en") for text in SECTION.answers(result, say))
    assert len(SECTION.tables(result, say)) == p
    assert [column.name for column in SECTION.columns(result, say)] == ["outage_d", "p_out_7"]
    drawn = SECTION.charts(result, say)["restoration"].axes[0].lines[-1].get_ydata()
    assert (drawn[0], drawn[-1]) == (1 - p / 2, 1)
