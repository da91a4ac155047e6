"""A fitted correlation as files: its parameters and its charts."""

from pathlib import Path

import numpy as np

from netrisk.fitting.correlation import BIN_KM, LONGEST_KM, CorrelationFit
from netrisk.gis.writing import write_json
from netrisk.report.figures import COLOURS, chart, write_figure
from netrisk.report.folder import replacing


def write_fit(fit: CorrelationFit, folder: str | Path) -> list[Path]:
    """Write fit.json, pairs.png and correlogram.png."""
    summary, bins, best = fit.summary, fit.bins, fit.summary["maximum_likelihood"]
    pairs, axes = chart(f"Pairs among {summary['stations']:,} stations", "Distance (km)", "Pairs")
    axes.bar(bins["distance_km"], bins["pairs"], width=0.9 * BIN_KM, color=COLOURS[0])
    title = f"Correlation of {summary['im'].upper()} residuals"
    correlogram, axes = chart(title, "Distance (km)", "Correlation")
    h = np.linspace(0, LONGEST_KM, 200)
    curve, low, high = (np.exp(-h / summary[f"distance_km{end}"]) for end in ("", "_low", "_high"))
    axes.fill_between(h, low, high, color=COLOURS[0], alpha=0.15, linewidth=0, label="95% interval")
    axes.plot(h, curve, color=COLOURS[0], label=f"exp(-h / {summary['distance_km']:.1f} km)")
    likeliest = (1 - best["nugget"]) * np.exp(-h / best["distance_km"])
    axes.plot(h, likeliest, "--", color=COLOURS[1], label="Maximum likelihood, with nugget")
    axes.plot(bins["distance_km"], bins["correlation"], "o", color="#111827", markersize=4, label="Records")
    axes.legend(fontsize=9, edgecolor="none")
    figures = {"pairs.png": pairs, "correlogram.png": correlogram}
    with replacing(folder, "fit correlation", summary["inputs"]) as draft:
        write_json(summary, draft / "fit.json")
        for name, figure in figures.items():
            write_figure(figure, draft / name)
    return [Path(folder) / name for name in ("fit.json", *figures)]


def fit_rows(fit: CorrelationFit) -> list[tuple[str, str, str]]:
    """Each figure's name, value and 95% interval, as text."""
    summary, best = fit.summary, fit.summary["maximum_likelihood"]
    unit = "jma" if summary["im"] == "jma" else "log10"
    interval = f"{summary['distance_km_low']:.1f} to {summary['distance_km_high']:.1f}"
    run, vs30, rms = summary["conditioned_run"], summary["vs30_trend"], f"loo_rmse_{unit}"
    rows = [
        ("Stations", f"{summary['stations']:,}", ""),
        ("b from binned pairs: distance_km", f"{summary['distance_km']:.1f}", interval),
        *((f"Maximum likelihood: {name}", f"{value:.3g}", "") for name, value in best.items()),
        (f"Model alone: rms error ({unit})", f"{summary[f'model_rmse_{unit}']:.3f}", ""),
        (f"Leave-one-out: rms error ({unit})", f"{summary[rms]:.3f}", ""),
        ("Leave-one-out: 90% intervals cover", f"{summary['loo_coverage90']:.0%}", ""),
        ("The same, in a conditioned run", f"{run['loo_coverage90']:.0%}", ""),
    ]
    if vs30:
        low, high = (vs30["slope"] + z * vs30["standard_error"] for z in (-1.96, 1.96))
        rows += [
            ("Slope left on log10 Vs30", f"{vs30['slope']:.2f}", f"{low:.2f} to {high:.2f}"),
            ("Leave-one-out with it: rms error", f"{vs30[rms]:.3f}", ""),
        ]
    return rows


def fit_advice(fit: CorrelationFit) -> str:
    """Which of the two distances goes into which study."""
    return (
        f"For a scenario with no stations (binned pairs, with no nugget):\n{fit.scenario_line}\n\n"
        "For a run conditioned on these stations (the maximum-likelihood distance; the nugget is\n"
        f"refitted, since a run keeps the model's scatter and not the sill):\n{fit.study_lines}"
    )
