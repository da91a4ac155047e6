"""Medians and scatter from synthetic ShakeMaps, and from two of the 1989 Loma Prieta earthquake."""

import re

import numpy as np
import pandas as pd
import pytest

from netrisk import notes
from netrisk.errors import InputError
from netrisk.hazard.shakemap import ShakeMap
from netrisk.measures import Measure
from tests.hazard.synthetic import sites, write_grid

PGV = {"PGV": ("cm/s", 30)}


@pytest.fixture
def shake(tmp_path):
    def run(fields, uncertainty=None, im="pgv", **settings):
        scatter = uncertainty and write_grid(tmp_path / "uncertainty.xml", uncertainty)
        model = ShakeMap(write_grid(tmp_path / "grid.xml", fields), scatter, **settings)
        with notes.collecting() as said:
            return model.shaking(sites(), Measure.parse(im)), said

    return run


@pytest.mark.parametrize(
    ("im", "field", "unit", "expected"),
    [
        ("pgv", "PGV", "cms", 2),
        ("pgv", "PGV", "cm/s", 2),
        ("pgv", "PGV", "", 2),
        ("pga", "PGA", "pctg", 19.6133),
        ("sa(0.3)", "PSA03", "%g", 19.6133),
        ("sa(1)", "PSA10", "", 19.6133),
        ("sa(3)", "PSA30", "g", 1961.33),
    ],
)
def test_units(shake, im, field, unit, expected):
    shaking, said = shake({field: (unit, 2)}, im=im)
    assert np.exp(shaking.median) == pytest.approx([expected])
    assert any("states no unit" in note for note in said.assumptions) == (unit == "")


def test_no_scatter_is_a_warning(shake):
    shaking, said = shake(PGV)
    assert shaking.tau == shaking.phi == 0
    assert "exactly known" in said.warnings[0]


def test_the_scatter_of_pga_stands_in_and_says_so(shake):
    shaking, said = shake(PGV | {"STDPGA": ("ln(pctg)", 0.6)})
    assert np.r_[shaking.tau, shaking.phi] ** 2 == pytest.approx([0.09, 0.27])
    assert "STDPGA" in said.warnings[0]
    assert "25%" in said.assumptions[0]


def test_a_given_sigma_and_share_leave_nothing_assumed(shake):
    shaking, said = shake(PGV | {"STDPGV": ("", 0.9)}, sigma=0.5, inter_event_share=0.36)
    assert np.r_[shaking.tau, shaking.phi] == pytest.approx([0.3, 0.4])
    assert said.assumptions == said.warnings == []


@pytest.mark.parametrize(
    ("total", "share", "expected"),
    [(0.5, None, [0.3, 0.4]), (0.4, None, [0, 0.4]), (0.1, None, [0, 0.1]), (0.5, 1, [0.5, 0])],
    ids=["no records", "bias removed", "near a station", "set by the user"],
)
def test_inter_event_scatter_is_what_exceeds_the_models_intra_event(shake, total, share, expected):
    scatter = {"STDPGV": ("ln(cm/s)", total), "GMPE_INTER_STDPGV": ("", 0.3), "GMPE_INTRA_STDPGV": ("", 0.4)}
    shaking, said = shake(PGV, scatter, inter_event_share=share)
    assert np.r_[shaking.tau, shaking.phi] == pytest.approx(expected)
    assert len(said.assumptions) == (share is None)


@pytest.mark.parametrize(
    ("fields", "settings", "message"),
    [
        (PGV, {"im": "pga"}, "grid.xml: gives pgv, but a fragility needs pga"),
        ({"STDPGV": ("", 0.5)}, {}, "grid.xml: gives no medians"),
        ({"PGV": ("ln(cm/s)", 3)}, {}, "grid.xml: unit = 'ln(cm/s)' is not known"),
        ({"PGA": ("g", 40)}, {"im": "pga"}, "PGA of 40 g there"),
        (PGV, {"uncertainty": {"STDPGA": ("", 0.5)}}, "uncertainty.xml: has no STDPGV"),
        (PGV, {"uncertainty": {"STDPGV": ("cm/s", 15)}}, "scatter of 15"),
        (PGV, {"uncertainty": {"STDPGV": ("", 0.5)}, "sigma": 0.5}, "Give one of them"),
        (PGV, {"sigma": -1}, "sigma = -1 is out of range"),
    ],
)
def test_bad_input(shake, fields, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        shake(fields, **settings)


def test_the_uncertainty_of_another_map(tmp_path):
    model, scatter = ShakeMap(write_grid(tmp_path / "g.xml", PGV), tmp_path / "u.xml"), {"STDPGV": ("", 0.5)}
    write_grid(model.uncertainty, scatter, event="other")
    with pytest.raises(InputError, match="belongs to event other"):
        model.shaking(sites(), Measure("pgv"))
    write_grid(model.uncertainty, scatter, lons=(139, 141))
    with pytest.warns(notes.NetriskWarning, match="covers another area"):
        model.shaking(sites(), Measure("pgv"))


def nodes_of(path):
    """The rows of a grid, read as plain text."""
    text = path.read_text()
    rows = text.split("<grid_data>")[1].split("</")[0].strip().splitlines()
    names = re.findall(r'<grid_field index="\d+" name="(\w+)"', text)
    return pd.DataFrame(np.loadtxt(rows), columns=names)


@pytest.mark.parametrize(("im", "field", "scale"), [("pgv", "PGV", 1), ("sa(1.0)", "PSA10", 9.80665)])
@pytest.mark.parametrize("folder", ["shakemap_loma_prieta_1989", "shakemap_loma_prieta_1989_cut"])
def test_loma_prieta_gives_back_its_nodes(data, folder, im, field, scale):
    nodes = nodes_of(data / folder / "grid.xml")
    shaking = ShakeMap(data / folder / "grid.xml").shaking(
        sites(nodes[["LON", "LAT"]].values), Measure.parse(im)
    )
    assert np.allclose(np.exp(shaking.median), nodes[field] * scale, rtol=5e-3)
    assert np.allclose(np.hypot(shaking.tau, shaking.phi), nodes.STDPGA, atol=2e-3)


def test_loma_prieta_with_uncertainty_has_next_to_no_inter_event_scatter_left(data):
    folder = data / "shakemap_loma_prieta_1989_cut"
    model, nodes = (
        ShakeMap(folder / "grid.xml", folder / "uncertainty.xml"),
        nodes_of(folder / "uncertainty.xml"),
    )
    shaking = model.shaking(sites(nodes[["LON", "LAT"]].values), Measure("pgv"))
    assert np.allclose(np.hypot(shaking.tau, shaking.phi), nodes.STDPGV)
    assert shaking.tau.mean() < 0.01
    with pytest.raises(InputError, match="outside the grid"):
        model.shaking(sites([(-122.27, 37.8)]), Measure("pgv"))
