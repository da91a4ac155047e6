"""``report.html``: one file, with its pictures, data and scripts inside it."""

import base64
from collections.abc import Sequence
from pathlib import Path

from netrisk.gis.styles import Column
from netrisk.report.features import rankings
from netrisk.report.figures import installed_file
from netrisk.report.language import Language
from netrisk.report.scene import Scene
from netrisk.report.section import Section
from netrisk.report.webmap import is_thinned, map_data

_TEMPLATES = Path(__file__).parent / "templates"


def report_page(
    scene: Scene,
    columns: Sequence[Column],
    charts: Sequence[tuple[Section, Sequence[Path]]],
    map_picture: Path,
    say: Language,
) -> str:
    """The page, from each section with the pictures of its charts. ``map_picture`` is for print."""
    import jinja2

    result, mapped = scene.result, bool(scene.shapes and columns)
    parts = [
        {
            "title": say(*section.title),
            "answers": section.answers(result, say),
            "charts": {path.stem: _inline(path) for path in pictures},
            "tables": section.tables(result, say),
        }
        for section, pictures in charts
    ]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    web_map = mapped and {
        "picture": _inline(map_picture),
        "data": map_data(scene, columns, say),
        "thinned": is_thinned(scene),
        "scripts": [_bokeh("bokeh"), _bokeh("bokeh-api"), (_TEMPLATES / "map.js").read_text("utf-8")],
    }
    return environment.get_template("report.html").render(
        say=say,
        summary=result.summary,
        parts=parts,
        columns=columns,
        web_map=web_map,
        rankings=rankings(result, columns, say),
        style=(_TEMPLATES / "report.css").read_text("utf-8"),
    )


def _inline(picture: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.read_bytes()).decode()


def _bokeh(bundle: str) -> str:
    """Bokeh's own script, with its licence at the top. Importing the package would slow each run."""
    return installed_file("bokeh", f"server/static/js/{bundle}.min.js").read_text("utf-8")
