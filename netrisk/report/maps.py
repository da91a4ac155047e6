"""Maps as pictures: a panel for each column."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netrisk.analysis.result import Result
from netrisk.arrays import Flags
from netrisk.gis.styles import NO_VALUE, NO_VALUE_COLOUR, Column
from netrisk.report.figures import Axes, Figure, blank_figure, chart
from netrisk.report.language import Language
from netrisk.report.scene import HIDDEN, Marks, Scene, Shapes, scene_of

if TYPE_CHECKING:
    from matplotlib.lines import Line2D

_PANEL_IN, _TITLE_IN, _LEGEND_IN, _GAP_IN = 6.0, 0.45, 0.95, 0.15
_MOST_VERTICES = 50_000
"""In one stroke. The renderer slows, and then gives up, on longer ones."""
_INK = "#111827"
_MARKS: dict[str, dict[str, Any]] = {
    "source": {"marker": "*", "ms": 14, "mfc": "#12a594", "mec": _INK, "mew": 0.7, "ls": ""},
    "target": {"marker": "s", "ms": 9, "mfc": "none", "mec": _INK, "mew": 1.0, "ls": ""},
    "end": {"marker": "D", "ms": 8, "mfc": "none", "mec": _INK, "mew": 1.3, "ls": ""},
}


def map_figure(result: Result, columns: Sequence[Column], say: Language) -> Figure:
    """A map of each column, on every layer that has it among its results."""
    return draw_scene(scene_of(result), columns, say)


def draw_scene(scene: Scene, columns: Sequence[Column], say: Language) -> Figure:
    """The panels, side by side at one scale. With nothing to draw, the picture says so."""
    if not scene.shapes or not columns:
        words = say("No map: no result has coordinates.", "座標をもつ結果がないため、地図はありません。")
        figure, axes = chart(words, height_in=0.8)
        axes.set_axis_off()
        return figure
    low, high = scene.bounds
    tall = float(np.clip((high - low)[1] / (high - low)[0], 0.4, 1.35))
    half = max((high - low)[0], (high - low)[1] / tall) / 2 * np.array([1, tall])
    left, bottom = (low + high) / 2 - half
    across = 3 if len(columns) in (3, 5, 6) or len(columns) > 8 else min(len(columns), 2)
    down = math.ceil(len(columns) / across)
    cell = _PANEL_IN + 2 * _GAP_IN, _PANEL_IN * tall + _TITLE_IN + _LEGEND_IN
    width, height = across * cell[0], down * cell[1]
    figure = blank_figure(width, height)
    for at, column in enumerate(columns):
        x, y = at % across * cell[0] + _GAP_IN, (down - 1 - at // across) * cell[1] + _LEGEND_IN
        axes = figure.add_axes((x / width, y / height, _PANEL_IN / width, _PANEL_IN * tall / height))
        axes.set(xlim=(left, left + 2 * half[0]), ylim=(bottom, bottom + 2 * half[1]), xticks=[], yticks=[])
        axes.spines[:].set_color("#d1d5db")
        axes.set_title(f"{column.title}  ({column.name})", loc="left", fontsize=12, y=1)
        _panel(axes, scene, column, say)
    return figure


def _panel(axes: Axes, scene: Scene, column: Column, say: Language) -> None:
    from matplotlib.lines import Line2D

    legend = column.legend
    paints = {NO_VALUE: (NO_VALUE_COLOUR, -0.1)} | {at: entry[1:] for at, entry in enumerate(legend)}
    used = set()
    for shapes in scene.shapes:
        classes = scene.classes(shapes.layer, column)[shapes.row]
        size = float(np.clip((300 / max((classes != HIDDEN).sum(), 1)) ** 0.22, 0.25, 1))
        for index in sorted(set(np.unique(classes).tolist()) - {HIDDEN}, key=lambda index: paints[index][1]):
            _draw(axes, shapes, classes[shapes.part] == index, *paints[index], size)
            used.add(index)
    shown = [entry for at, entry in enumerate(legend) if at < len(column.classes.labels) or at in used]
    shown += [(say("No value", "値なし"), NO_VALUE_COLOUR, 0)] if NO_VALUE in used else []
    handles = [Line2D([], [], color=colour, lw=5, label=label) for label, colour, _ in shown]
    handles += [_mark(axes, marks, say) for marks in scene.marks]
    legend_below(axes, handles)
    if scene.in_metres:
        _scale_bar(axes)


def legend_below(axes: Axes, handles: Sequence[Any]) -> None:
    """Put a map's legend under its frame, in place of any that it has."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 0), "borderaxespad": 0.2, "ncols": 4}
    axes.legend(handles=handles, frameon=False, fontsize=9, columnspacing=1.2, handlelength=1.2, **place)


def _mark(axes: Axes, marks: Marks, say: Language) -> "Line2D":
    manner = _MARKS[marks.role] | {"ms": _MARKS[marks.role]["ms"] * (1 if len(marks.xy) < 40 else 0.7)}
    for name, x, y in marks.named:
        axes.annotate(name, (x, y), (9, 0), textcoords="offset points", va="center", fontsize=10, zorder=6)
    return axes.plot(*marks.xy.T, label=marks.label(say), zorder=5, **manner)[0]


def _draw(axes: Axes, shapes: Shapes, chosen: Flags, colour: str, severity: float, size: float) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    xy, part = shapes.xy[chosen], shapes.part[chosen]
    if shapes.dimension == 0:
        edge: dict[str, Any] = {"mec": _INK, "mew": 0.4 * size if size > 0.4 else 0}
        axes.plot(*xy.T, "o", color=colour, ms=size * (5 + 2.5 * severity), zorder=4, **edge)
    elif shapes.dimension == 1:
        # Many lines as one, with gaps, are far quicker to draw than a collection of them.
        line = np.insert(xy, np.flatnonzero(np.diff(part)) + 1, np.nan, axis=0)
        width = size * (1.3 + 1.7 * severity)
        for start in range(0, len(line), _MOST_VERTICES):
            piece = line[start : start + _MOST_VERTICES + 1]
            axes.plot(*piece.T, color=colour, lw=width, solid_capstyle="round", snap=False)
    else:
        codes = np.where(np.diff(part, prepend=-1) != 0, Path.MOVETO, Path.LINETO)
        fill = colour if severity >= 0 else "#f5f5f5"
        axes.add_artist(PathPatch(Path(xy, codes), fc=fill, ec="#9ca3af", lw=0.4))


def _scale_bar(axes: Axes) -> None:
    """A round length, under the frame's right end, where it hides nothing."""
    width_m = float(np.ptp(axes.get_xlim()))
    power = 10 ** math.floor(math.log10(width_m / 6))
    length_m = max(digit * power for digit in (1, 2, 5) if digit * power <= width_m / 6)
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    ends = [1 - length_m / width_m, 1]
    below = -0.12 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi)
    axes.plot(ends, [below, below], "|-", color=_INK, lw=1.2, ms=5, transform=axes.transAxes, clip_on=False)
    axes.text(sum(ends) / 2, 1.6 * below, label, ha="center", va="top", fontsize=9, transform=axes.transAxes)
