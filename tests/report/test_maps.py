"""Maps put the right colour in the right place."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread

from netrisk.gis.styles import APART_COLOUR
from netrisk.report.figures import DPI, chart, write_figure
from netrisk.report.language import Language
from netrisk.report.maps import map_figure
from netrisk.report.scales import CHANCE
from netrisk.report.scene import scene_of
from netrisk.report.section import columns_of

SAY = Language()
COLOURS = dict(zip(CHANCE.labels, CHANCE.colours, strict=True))


def colours_at(result, path, xy):
    """For each panel, the colour of the pixel at each position."""
    figure = map_figure(result, columns_of(result, SAY), SAY)
    write_figure(figure, path)
    picture = imread(path)[::-1]
    pixels = [(axes.transData.transform(xy) * DPI / figure.dpi).astype(int) for axes in figure.axes]
    return [[to_hex(picture[y, x]) for x, y in panel] for panel in pixels]


def test_each_link_has_its_colour_and_one_cut_off_beforehand_stands_apart(result, tmp_path):
    middles = scene_of(result).shapes[0].xy.reshape(4, 2, 2).mean(axis=1)
    fail, cutoff = colours_at(result, tmp_path / "map.png", middles)
    assert fail == [COLOURS[label] for label in ("0", "20–50%", "1–5%", "0")]
    assert cutoff == [COLOURS["0"], COLOURS["20–50%"], COLOURS["≥ 50%"], APART_COLOUR]


def test_a_district_is_filled_and_its_hole_is_not(result, tmp_path):
    rings = [shapely.box(0, 0, 9, 9).exterior, [shapely.box(3, 3, 6, 6).exterior]]
    districts = gpd.GeoDataFrame(
        {"p_fail": [0.9]}, geometry=[shapely.MultiPolygon([shapely.Polygon(*rings)])]
    )
    result = replace(result, layers={"districts": districts}, columns={"districts": ["p_fail"]})
    assert colours_at(result, tmp_path / "map.png", [(1, 1), (4, 4)]) == [[COLOURS["≥ 50%"], "#ffffff"]]


@pytest.mark.parametrize("crs", [4326, 3857, 2193])
def test_a_map_is_in_true_metres_in_any_crs_and_across_the_date_line(result, crs):
    lines = [[(179.98, -40), (179.99, -40)], [(-179.99, -40), (-179.99, -40.01)]]
    links = gpd.GeoDataFrame(geometry=shapely.linestrings(lines), crs=4326).to_crs(crs)
    [shapes] = scene_of(replace(result, layers={"links": links})).shapes
    # At 40 degrees, a degree of longitude is 85,394 m and one of latitude 111,035 m.
    assert np.diff(shapes.xy, axis=0).ravel() == pytest.approx([854, 0, 1708, 0, 0, -1110], abs=1)


def test_panels_have_one_scale_on_both_axes_and_a_true_bar(result):
    for axes in map_figure(result, columns_of(result, SAY), SAY).axes:
        across, up = np.diff(axes.transData.transform([(0, 0), (200, 200)]), axis=0)[0]
        bar = axes.lines[-1]
        assert across == pytest.approx(up)
        assert axes.texts[-1].get_text() == "200 m"
        assert np.ptp(bar.get_transform().transform(bar.get_xydata())[:, 0]) == pytest.approx(across)


def test_sources_and_targets_are_marked(result):
    scene = scene_of(result)
    source, target, end = scene.marks
    assert [name for name, _, _ in end.named] == ["$$相馬$$"]
    assert (source.role, target.names) == ("source", ["病院"])
    assert source.xy[0] == pytest.approx(scene.shapes[0].xy[0], abs=0.01)
    assert target.xy[0] == pytest.approx(scene.shapes[0].xy[5], abs=0.01)


@pytest.mark.filterwarnings("error:Glyph")
def test_japanese_has_glyphs_and_dollars_are_text_but_powers_of_ten_are_not(tmp_path):
    figure, axes = chart("橋梁 $a_$", x="距離")
    axes.bar(["相馬", "$b^$"], [1, 1e4], label="凡例", log=True)
    axes.legend()
    write_figure(figure, tmp_path / "a.png")
    assert all(label.get_parse_math() for label in axes.get_yticklabels())
