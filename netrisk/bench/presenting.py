"""The benchmark's figures as tables and files."""

from pathlib import Path
from typing import Any

from netrisk.gis.writing import write_json
from netrisk.report.figures import chart, write_figure
from netrisk.report.folder import replacing

_CASE_COLUMNS = {
    "case": "{name}",
    "links": "{links:,}",
    "ns": "{link_trial_ns:.3g}",
    "yardsticks": "{yardsticks:.3g}",
    "× one thread": "{speed_up:.2f}",
    "set-up s": "{setup_s:.1f}",
    "compile s": "{compile_s:.1f}",
}
_BASELINE_COLUMNS = {
    "baseline, same answer": "{name}",
    "links": "{links:,}",
    "ns": "{link_trial_ns:,.0f}",
    "slower by": "{slower_by:,.0f}×",
}


def case_rows(figures: dict[str, Any]) -> list[list[str]]:
    """A header, and a row for each case."""
    peaks = ["peak GB", *(f"{case['peak_gb']:.2f}" if case["peak_gb"] else "" for case in figures["cases"])]
    return [[*row, peak] for row, peak in zip(_rows(_CASE_COLUMNS, figures["cases"]), peaks, strict=True)]


def baseline_rows(figures: dict[str, Any]) -> list[list[str]]:
    """A header, and a row for each baseline."""
    return _rows(_BASELINE_COLUMNS, figures["baselines"])


def _rows(columns: dict[str, str], entries: list[dict[str, Any]]) -> list[list[str]]:
    return [list(columns), *([cell.format_map(entry) for cell in columns.values()] for entry in entries)]


def write_bench(figures: dict[str, Any], folder: Path) -> None:
    """``bench.json``, and the scaling plot ``bench.png``."""
    figure, axes = chart("Cost of one link in one trial", x="Links", y="ns", height_in=4.6)
    for marker, entries in (("o", figures["cases"]), ("s", figures["baselines"])):
        for name in dict.fromkeys(entry["name"] for entry in entries):
            points = [(entry["links"], entry["link_trial_ns"]) for entry in entries if entry["name"] == name]
            axes.loglog(*zip(*points, strict=True), marker=marker, label=name, color=f"C{len(axes.lines)}")
    yardstick = min(case["yardstick_ns"] for case in figures["cases"])
    axes.axhline(yardstick, color="black", linestyle=":", label="one NumPy normal")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    with replacing(folder, "bench") as draft:
        write_json(figures, draft / "bench.json")
        write_figure(figure, draft / "bench.png")
