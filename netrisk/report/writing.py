"""Writing a run's results to a folder."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from netrisk import notes
from netrisk.analysis.result import Result
from netrisk.errors import require_choice
from netrisk.gis.styles import Column
from netrisk.gis.writing import write_csv, write_geojson, write_geopackage, write_json, write_shapefile
from netrisk.report.figures import write_figure
from netrisk.report.folder import replacing
from netrisk.report.language import Language
from netrisk.report.maps import draw_scene
from netrisk.report.page import report_page
from netrisk.report.scene import scene_of
from netrisk.report.section import Section, columns_of, sections_of

FORMATS = ("shp", "geojson", "csv")


def write_results(
    result: Result, folder: str | Path, *, formats: Iterable[str] = (), lang: str = "en"
) -> list[Path]:
    """Write the GeoPackage, summary, report, map, tables and charts, and return their paths.

    ``formats`` adds each layer as "shp", "geojson" or "csv". ``lang`` is "en" or "ja". The files replace
    those of an earlier run all together or not at all, and never replace an input.
    """
    say = Language(lang)
    formats = [formats] if isinstance(formats, str) else list(formats)
    for name in formats:
        require_choice("formats", name, FORMATS)
    columns = columns_of(result, say)
    with replacing(folder, "run", result.summary.get("inputs", ())) as draft:
        with notes.collecting() as noted:
            _write_data(result, draft, formats, columns)
        warnings = list(dict.fromkeys([*result.summary.get("warnings", ()), *noted.warnings]))
        result = replace(result, summary=result.summary | {"warnings": warnings})
        write_json(result.summary, draft / "summary.json")
        _write_for_people(result, draft, columns, say)
        names = sorted(path.name for path in draft.iterdir())
    return [Path(folder) / name for name in names]


def _write_data(result: Result, draft: Path, formats: list[str], columns: Sequence[Column]) -> None:
    styles = {name: _styles(result, name, columns) for name in result.layers}
    write_geopackage(result.layers, draft / "results.gpkg", styles)
    for name, table in result.tables.items():
        write_csv(table, draft / f"{name}.csv")
    for name, layer in result.layers.items():
        if "shp" in formats:
            write_shapefile(layer, draft / f"{name}.shp", result.columns.get(name, ()))
        if "geojson" in formats:
            write_geojson(layer, draft / f"{name}.geojson")
        if "csv" in formats:
            write_csv(layer, draft / (f"{name}_layer.csv" if name in result.tables else f"{name}.csv"))


def _styles(result: Result, layer: str, columns: Sequence[Column]) -> list[Column]:
    """The layer's columns, with any that is zero throughout moved to the end, so as not to open in it."""
    own = [column for column in columns if column.name in result.columns.get(layer, ())]
    return sorted(own, key=lambda column: not result.layers[layer][column.name].any())


def _write_for_people(result: Result, draft: Path, columns: Sequence[Column], say: Language) -> None:
    scene = scene_of(result)
    write_figure(draw_scene(scene, columns, say), draft / "map.png")
    charts: list[tuple[Section, list[Path]]] = []
    for section in sections_of(result):
        figures = {draft / f"{name}.png": figure for name, figure in section.charts(result, say).items()}
        for path, figure in figures.items():
            write_figure(figure, path)
        charts.append((section, list(figures)))
    page = report_page(scene, columns, charts, draft / "map.png", say)
    (draft / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
