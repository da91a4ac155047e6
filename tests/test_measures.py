"""Names and units of measures."""

import pytest

from netrisk.errors import InputError
from netrisk.measures import Measure


@pytest.mark.parametrize(("text", "name"), [(" PGV", "pgv"), ("SA(1)", "sa(1.0)"), ("sa(.30 s)", "sa(0.3)")])
def test_spellings(text, name):
    assert str(Measure.parse(text)) == name


@pytest.mark.parametrize(
    ("im", "unit", "expected"),
    [
        ("pgv", None, 2),
        ("pgv", "kine", 2),
        ("pgv", "m/s", 200),
        ("pgv", "in/s", 5.08),
        ("pga", "Gal", 2),
        ("pga", "cm/s^2", 2),
        ("pga", "m/s²", 200),
        ("sa(1)", "g", 1961.33),
        ("pga", "%g", 19.6133),
        ("jma", None, 2),
    ],
)
def test_two_of_each_unit(im, unit, expected):
    measure = Measure.parse(im)
    assert measure.value(measure.level(2, unit)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("im", "unit", "message"),
    [
        ("mmi", None, "im = 'mmi' is not known"),
        ("sa", "g", "with a period"),
        ("pga", None, "needs its unit"),
        ("pga", "", "needs its unit"),
        ("pga", "cm/s", "is not known"),
        ("pgv", "g", "is not known"),
        ("jma", "gal", "has no unit"),
    ],
)
def test_bad_input(im, unit, message):
    with pytest.raises(InputError, match=message):
        Measure.parse(im).scale(unit)
