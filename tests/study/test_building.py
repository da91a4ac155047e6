import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netrisk import Exponential, InputError
from netrisk.hazard.correlation import Correlation
from netrisk.study.building import build
from netrisk.study.document import Key


@dataclass(frozen=True)
class Leg:
    from_: int | str
    km: float = 1.0


@dataclass(frozen=True)
class Stop:
    days: int


@dataclass(frozen=True)
class Trip:
    count: int = 0
    on: bool = False
    file: Path | str | None = None
    vs30: float | Path | str | None = None
    steps: Sequence[Leg | Stop] = ()
    costs: Mapping[str, tuple[float, ...]] | None = None
    span: tuple[float, str] | None = None
    mode: Literal["fast", "slow"] = "fast"
    correlation: Correlation | str | None = None
    _private: int = 0


def trip(text):
    return build(Trip, tomllib.loads(text), Key(Path("in/s.toml"), text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("count = 1e3", Trip(count=1000)),
        ("file = 'roads'", Trip(file=Path("in/roads"))),
        (r"file = 'a\b.shp'", Trip(file=Path("in/a/b.shp"))),
        ("vs30 = 400", Trip(vs30=400)),
        ("vs30 = 'AVS30'", Trip(vs30="AVS30")),
        ("vs30 = 'vs_0.5'", Trip(vs30="vs_0.5")),
        ("vs30 = 'vs30.TIF'", Trip(vs30=Path("in/vs30.TIF"))),
        ("steps = [{ from = '007' }, { days = 2 }]", Trip(steps=[Leg("007"), Stop(2)])),
        ("costs = { a = [1, 2.5] }", Trip(costs={"a": (1, 2.5)})),
        ("span = [1, 'km']", Trip(span=(1, "km"))),
        ("mode = 'slow'", Trip(mode="slow")),
        ("correlation = 'full'", Trip(correlation="full")),
        ("correlation = { model = 'exponential', distance_km = 9 }", Trip(correlation=Exponential(9))),
    ],
)
def test_any_dataclass_is_built_from_its_annotations(text, expected):
    assert repr(trip(text)) == repr(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("count = true", "count: true cannot be used here. Give a whole number"),
        ("count = 1.5", "Give a whole number"),
        ("count = '1'", "Numbers have no quotes"),
        ("count = 2026-01-02", "2026-01-02 cannot be used"),
        ("on = 'false'", "true or false"),
        ("on = 1", "true or false"),
        ("vs30 = nan", "not a finite number"),
        ("vs30 = 1" + "0" * 400, "not a finite number"),
        ("mode = 'quick'", "'fast', or 'slow'"),
        ("span = [1]", "has 1 values. Give 2"),
        ("cuont = 1", "Did you mean 'count'"),
        ("_private = 1", "not known"),
        ("on = true\nsteps = [{ from = 1 }, { km = 2 }]", "line 2: steps[2]: `from` is missing"),
        ("[costs]\na = [\n 1,\n]\nb = [\n 1,\n 'x',\n]", "line 5: costs.b[2]"),
        ("file = 'https://example.invalid/a.shp'", "not a local file"),
        ("file = '/vsizip/a.zip/a.shp'", "not a local file"),
        ("file = ''", "not a file's name"),
        ("correlation = { distance_km = 9 }", "`model` is missing"),
        ("correlation = { model = 'pathlib:Path' }", "'pathlib:Path' is not known"),
        (
            "[correlation]\nmodel = 'exponential'\ndistance_km = -1",
            "line 3: distance_km = -1 is out of range",
        ),
    ],
)
def test_a_refusal_names_the_place_and_the_cure(text, message):
    with pytest.raises(InputError, match=r"s\.toml") as caught:
        trip(text)
    assert message in str(caught.value)


KEYS = st.sampled_from([*Trip.__annotations__, "from", "km", "days", "model", "distance_km"])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("exponential") | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(KEYS, VALUES)
def test_any_value_is_built_or_refused_as_bad_input(name, value):
    with suppress(InputError):
        assert type(build(Trip, {name: value}, Key(Path("s.toml"), "")).count) is int
