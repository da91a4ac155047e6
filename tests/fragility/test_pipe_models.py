import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netrisk import InputError, NetriskWarning, notes, read_network
from netrisk.fragility.pipes import Ala2001, HazusPipe, Jwwa1998, PipeRate
from netrisk.fragility.pipes.parts import Parts
from netrisk.gis.layers import read_features
from netrisk.network.flat import Network

IRON = {"material": "CIP", "diameter": 150, "diameter_unit": "mm"}


def kilometres(**columns):
    count = len(next(iter(columns.values()), [0]))
    lines = [shapely.LineString([(0, 10 * y), (999.9, 10 * y)]) for y in range(count)]
    return read_features(gpd.GeoDataFrame(columns, geometry=lines, crs=6677))


def repairs(model, value, **columns):
    curves = model.curves(kilometres(**columns))
    return np.bincount(curves.parts.pipe, curves.exposure_km * curves.rate(np.log(value)))


def test_jwwa_by_hand():
    model = Jwwa1998(material="m", diameter="d", diameter_unit="m", ground="g", liquefaction="partial")
    found = repairs(
        model,
        600,
        m=["ダクタイル鋳鉄管", "ＡＣＰ", "v.p."],
        d=[0.075, 0.1, 0.5],
        g=["段丘", "Narrow valley", "0.4"],
    )
    factors = np.array([0.3 * 1.6 * 1.5, 1.2 * 3.2, 0.5 * 0.4])
    assert found == pytest.approx(2 * factors * 2.88e-6 * 500**1.97, rel=1e-4)
    with notes.collecting() as noted:
        assert repairs(Jwwa1998(**IRON, im="pgv"), 115) == pytest.approx(3.11e-3 * 100**1.3, rel=1e-4)
    assert any("not confirmed" in note for note in noted.assumptions)


def test_american_rates_by_hand():
    ala = Ala2001(material="m", diameter="d", diameter_unit="in", materials={"x": 0.8})
    found = repairs(ala, 50, m=["CI", "steel", "steel", "X"], d=[0, 12, 16, 0])
    assert found == pytest.approx(0.002415 * 50 * np.array([1, 0.6, 0.15, 0.8]), rel=1e-3)
    found = repairs(HazusPipe(material="m"), 50, m=["PWP1", "DIP"])
    assert found == pytest.approx(1e-4 * 50**2.25 * np.array([1, 0.3]), rel=1e-4)


def test_unknown_materials_are_counted_and_can_be_mapped():
    names = ["TJCI", "TJCI", None, "CIP"]
    with pytest.raises(InputError, match=r'"TJCI" \(2\), "" \(1\)'):
        repairs(HazusPipe(material="m"), 50, m=names)
    assert np.ptp(repairs(HazusPipe(material="m", materials={"tjci": "鋳鉄管", "": 1}), 50, m=names)) < 1e-6


def test_polygons_act_on_the_parts_that_they_cover(tmp_path):
    path = tmp_path / "zones.gpkg"
    gpd.GeoDataFrame(
        {"liquefaction": ["total"], "g": [2]}, geometry=[shapely.box(-50, -50, 300, 50)], crs=6677
    ).to_file(path)
    ratio = repairs(Jwwa1998(**IRON, liquefaction=path), 500) / repairs(Jwwa1998(**IRON), 500)
    assert ratio == pytest.approx(0.3 * 2.4 + 0.7)
    with pytest.raises(InputError, match="Extend it"):
        repairs(Jwwa1998(**IRON, ground=path, ground_column="g"), 500)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (Jwwa1998, IRON | {"diameter_unit": None}, "needs its unit"),
        (Jwwa1998, IRON | {"diameter": 6}, "Check diameter_unit"),
        (Jwwa1998, IRON | {"diameter_unit": "m"}, "Check diameter_unit"),
        (Jwwa1998, IRON | {"material": "concrete"}, "no factor"),
        (Jwwa1998, IRON | {"ground": "terace"}, "Did you mean 'terrace'"),
        (Jwwa1998, IRON | {"cuts": "leak"}, "any leak or break"),
        (Ala2001, {"material": "steel"}, "Give `diameter`"),
        (PipeRate, {"im": "pga", "coefficient": 1}, "needs its unit"),
        (PipeRate, {"im": "pgv"}, "Give one of them"),
        (PipeRate, {"im": "pgv", "points": [(10, 1), (20, 2)]}, "where damage starts"),
        (PipeRate, {"im": "pgv", "points": [(10, 0), (20, 2), (30, 1)]}, "must not fall"),
    ],
)
def test_bad_settings_are_refused(model, settings, message):
    with pytest.raises(InputError, match=message):
        repairs(model(**settings), 50)


def test_a_length_in_the_wrong_unit_is_noticed():
    with pytest.warns(NetriskWarning, match="0.001 times"):
        repairs(HazusPipe(material="CIP", length_m="km"), 50, km=[1])


def test_links_cut_from_a_feature_share_its_stated_length():
    lines = [shapely.LineString(xy) for xy in ([(0, 0), (250, 0), (1000, 0)], [(250, 0), (250, 100)])]
    links = Network.of(read_network(gpd.GeoDataFrame({"m": [1200, 100]}, geometry=lines, crs=6677))).links
    parts = Parts.of(links, "m", 100)
    assert sorted(np.bincount(parts.pipe, parts.length_km)) == pytest.approx([0.1, 0.3, 0.9])


@given(st.floats(1, 3000), st.floats(1, 3000), st.floats(20, 500))
def test_parts_are_short_and_evenly_spaced_round_a_bend(east, north, part_m):
    line = shapely.LineString([(0, 0), (east, 0), (east, north)])
    parts = Parts.of(read_features(gpd.GeoDataFrame(geometry=[line], crs=6677).to_crs(4326)), None, part_m)
    along = shapely.line_locate_point(line, np.asarray(parts.sites.table.to_crs(6677).geometry))
    assert parts.length_km.max() * 1e3 <= part_m * 1.00001
    assert along == pytest.approx((np.cumsum(parts.length_km) - parts.length_km / 2) * 1e3, rel=1e-3)
