"""What the analyses say, and how a new one joins in."""

import subprocess
import sys

import pytest

from netrisk.report import sections
from netrisk.report.features import rankings
from netrisk.report.language import Language
from netrisk.report.scales import amount_column
from netrisk.report.section import columns_of, headline_rows
from netrisk.report.sections import connectivity, correlation_comparison

SAY = Language()


def test_the_rows_give_each_answer_with_its_interval(result):
    rows = dict(headline_rows(result))
    assert rows["相馬-原町 stays connected"] == "83.0% (82.0% to 84.0%)"
    assert rows["$a_$ <b>island</b> stays connected"] == "not connected before the earthquake"
    assert rows["相馬-原町 stays connected: full / given / no correlation"] == "90.0% / 83.0% / 70.0%"
    assert rows["Expected failures, 橋梁 (of 1)"] == "0.3 (0.29 to 0.31)"
    assert dict(headline_rows(result, "ja"))["連結確率 相馬-原町"] == "83.0%（82.0%～84.0%）"


def test_the_comparison_names_each_case_rightly(result):
    [answer] = correlation_comparison.SECTION.answers(result, SAY)
    assert "83.0% (82.0% to 84.0%) with the study's" in answer
    assert "90.0% (89.0% to 91.0%) with full correlation and 70.0% (69.0% to 71.0%) with none" in answer


def test_the_comparison_lists_other_analyses_by_their_keys(result):
    for side, pml in zip(result.summary["correlation_comparison"].values(), (3e6, 2e6, 1e6), strict=True):
        side["loss"] = {"total": {"mean": 5e5, "pml90": pml}, "method": "exact"}
    [table] = correlation_comparison.SECTION.tables(result, SAY).values()
    assert table.iloc[-1].tolist() == ["loss.total.pml90", "3,000,000", "2,000,000", "1,000,000"]
    assert "loss.total.mean" not in table[""].tolist()


def test_of_many_pairs_the_weakest_are_told(result):
    chances = {f"pair {n}": {"value": n / 50, "low": 0, "high": 1} for n in range(40, 0, -1)}
    pairs = {name: {"p_connected": chance, "connected_before": True} for name, chance in chances.items()}
    result.summary["connectivity"]["pairs"] = pairs
    answers = connectivity.SECTION.answers(result, SAY)
    assert "“pair 1”" in answers[0]
    assert answers[5] == "Those are the weakest of 40 pairs."
    assert len(connectivity.SECTION.tables(result, SAY)["Pairs"]) == 40


def test_a_module_named_as_a_summary_key_is_used(result, tmp_path, monkeypatch):
    (tmp_path / "flood.py").write_text(
        "from netrisk.report.section import ReportSection\n"
        "SECTION = ReportSection(('Flood', '浸水'),"
        "rows=lambda result, say: [('Depth', result.summary['flood'])], order=1)",
        encoding="utf-8",
    )
    monkeypatch.setattr(sections, "__path__", [*sections.__path__, str(tmp_path)])
    result.summary["flood"] = "2 m"
    assert headline_rows(result)[0] == ("Depth", "2 m")


def test_no_section_imports_a_drawing_library():
    code = (
        "import importlib, pkgutil, sys, netrisk.report.writing, netrisk.report.sections as s\n"
        "for one in pkgutil.iter_modules(s.__path__): importlib.import_module(f'{s.__name__}.{one.name}')\n"
        "print([name for name in ('matplotlib', 'bokeh', 'jinja2') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_links_are_ranked_and_those_that_cannot_fail_are_left_out(result):
    [links] = [each for each in rankings(result, columns_of(result, SAY), SAY) if each.layer == "links"]
    assert links.rows == [1, 2]
    assert links.table.iloc[1].tolist() == ["=1+1", "2.00% (1.00% to 3.00%)"]
    assert "uncertain" not in links.caption
    result.links["p_fail_hi"] = 0.5
    assert "uncertain" in rankings(result, columns_of(result, SAY), SAY)[-1].caption


@pytest.mark.parametrize(
    "values", [[0, 3, 40, 700], [0, 0, 0, 0], [-1, 0, 1e-9, None], [1, 1, 1, float("inf")]]
)
def test_classes_of_an_amount_rise_with_it_and_set_zero_apart(result, values):
    result.links["days"] = values
    result.columns["links"].append("days")
    links = result.links.dropna(subset="days")
    column = amount_column(result, "days", "Days")
    classes = column.classify(links).tolist()
    assert classes == sorted(classes)
    assert [index == 0 for index in classes] == (links["days"] <= 0).tolist()
    assert len(column.legend) == len(column.classes.breaks) + 1
