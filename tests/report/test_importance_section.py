import json

import pyogrio
import pytest

from netrisk import load_study
from netrisk.report.language import Language
from netrisk.report.sections.importance import SECTION

STUDY = """\
[network]
links = "roads.csv"
id = "name"
from_node = "a"
to_node = "b"
[[components]]
on = "links"
fragility = { model = "fixed", p = "p" }
[connectivity]
pairs = [{ name = "A-B", from = "A", to = "B" }]
"""
PLAN = '[importance]\nbudget = 3\ncost = "yen"\nfragility = { links = { model = "fixed", p = 0 } }\n'


@pytest.fixture
def command(command, tmp_path):
    (tmp_path / "roads.csv").write_text("name,a,b,p,yen\n<b>weak,A,M,1,2\nsound,M,B,0,2\n")
    (tmp_path / "a.toml").write_text(STUDY + PLAN)
    (tmp_path / "b.toml").write_text(STUDY.replace('"p" }', "0 }"))
    return command


def test_a_run_reports_the_critical_component_and_writes_the_plan(command, tmp_path):
    code, out, _ = command("run", "a.toml", "--trials", "100")
    assert code == 0
    assert "Gain if <b>weak cannot fail" in out
    results = tmp_path / "results"
    assert "The most critical component is “&lt;b&gt;weak”" in (results / "report.html").read_text("utf-8")
    assert pyogrio.read_dataframe(results / "results.gpkg", layer="retrofit")["plan_cost"].tolist() == [2]
    written = {path.name for path in results.iterdir()}
    assert {"gain.png", "retrofit_curve.png", "retrofit_curve.csv", "cut_sets.csv"} <= written


def test_nothing_to_gain_is_said_in_either_language(command, tmp_path):
    (tmp_path / "b.toml").write_text(STUDY.replace('"p" }', "0 }") + PLAN + "plan_trials = 64")
    result = load_study("b.toml").run(trials=64)
    assert SECTION.answers(result, Language("en"))[0].startswith("In no trial")
    assert SECTION.answers(result, Language("ja"))[0].startswith("どの試行でも")
    assert not SECTION.charts(result, Language())


def test_the_compare_command(command, tmp_path):
    code, out, _ = command("compare", "a.toml", "b.toml", "--trials", "100", "-o", "out")
    assert code == 0
    assert next(line for line in out.splitlines() if "A-B" in line).split()[3:6] == ["0%", "100%", "100%"]
    found = json.loads((tmp_path / "out" / "comparison.json").read_text())
    assert found["estimates"]["components.links.expected_failures"]["difference"]["value"] == -1
    code, _, err = command("compare", "a.toml", "missing.toml")
    assert (code, "missing.toml" in err) == (2, True)
