import json
import runpy
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

from netrisk.analysis.safety import Safety
from netrisk.analysis.safety.recording import add_earthquake
from netrisk.cli import main
from netrisk.errors import InputError
from netrisk.hazard.given import Given
from netrisk.report.language import Language
from netrisk.report.sections.safety import SECTION
from netrisk.run.simulation import simulate
from netrisk.study.examples import copy_example
from netrisk.study.loading import load_study
from tests.hazard.synthetic import write_grid

EMPTY = pd.DataFrame(columns=["event", "km", "intensity", "damaged"])
LINE = gpd.GeoDataFrame(geometry=[shapely.LineString([[0, 0], [0, 25_000]])], crs=6677)


def points(north_m, east_m=30, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.Point(east_m, y) for y in north_m], crs=6677)


@pytest.fixture
def example(tmp_path):
    return copy_example("coast-railway", tmp_path / "coast")


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    return load_study(copy_example("coast-railway", tmp_path_factory.mktemp("story")) / "study.toml").run()


@pytest.fixture
def command(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as caught:
            main([str(each) for each in arguments])
        return caught.value.code, "".join(capsys.readouterr())

    return command


def test_the_papers_story(story):
    found, strong = story.summary["safety"], story.tables["safety"].query("`class` == '5 lower'")
    survived, damaged, new = (strong.query(q)["score"] for q in ("km < 120", "120 < km < 130", "km > 200"))
    assert found["earthquakes"] == 33
    assert survived.min() > 0.9
    assert 0.5 < damaged.max() < 0.85
    assert new.tolist() == pytest.approx([0.05] * 10)
    assert [section["from_km"] for section in found["inspect_first"][:3]] == [220, 210, 120]
    assert [train["case"] for train in found["trains"]] == ["A", "B-high", "B-low", "B-low"]
    assert story.layers["sections"].length.tolist() == pytest.approx([10_000] * 24, abs=5)
    assert story.layers["safety"].length.tolist() == pytest.approx([1000] * 240, abs=1)
    assert not story.summary["warnings"]


@pytest.mark.parametrize(
    ("lang", "caution"), [("en", "not clearance to run"), ("ja", "許可するものではなく")]
)
def test_it_is_worded_as_support(story, lang, caution):
    answers = SECTION.answers(story, Language(lang))
    assert caution in " ".join(answers)
    assert caution in SECTION.rows(story, Language(lang))[-1][1]
    assert [sum(name in text for text in answers) for name in ("101M", "205M", "310M", "412M")] == [1] * 4


def test_the_script_makes_the_example(example, tmp_path):
    script = runpy.run_path(str(example / "make.py"))
    past, made = pd.read_csv(example / "history.csv"), script["past_earthquakes"]()
    assert past["intensity"].to_numpy() == pytest.approx(np.hstack([i for i, _ in made.values()]), abs=0.0051)
    assert past.query("damaged == 1")["km"].tolist() == script["DAMAGED_KM"]
    assert pd.read_csv(example / "today.csv")["intensity"].tolist() == script["today"]().round(2).tolist()


def test_todays_earthquake_joins_the_history_and_does_not_vouch_for_itself(example, command):
    pd.read_csv(example / "history.csv").query("event == 'E28'").to_csv(example / "history.csv", index=False)
    study = load_study(example / "study.toml")
    before = study.run().tables["safety"]
    add = ("history", "add", example / "study.toml")
    assert command(*add)[0] == 2
    assert "Added E34" in command(*add, "--no-damage")[1]
    assert "Replaced E34" in command(*add, "--damage", example / "damage.csv")[1]
    assert "Nothing to change" in command(*add, "--damage", example / "damage.csv")[1]
    assert "no name" in command(*add, "--no-damage", "--shaking", example / "today.csv")[1]
    assert study.run().tables["safety"].equals(before)
    again = replace(study, analyses=[replace(study.analyses[0], event=None)]).run()
    assert again.tables["safety"].set_index("km").loc[222.5, ["n_intact", "n_damaged"]].tolist() == [5, 1]


def test_two_tables_are_a_whole_study(tmp_path, command):
    (tmp_path / "today.csv").write_text("km,intensity\n15,5+\n5,4.6\n")
    (tmp_path / "study.toml").write_text('[safety]\nhistory = "h.csv"\nshaking = "today.csv"\n')
    (tmp_path / "past.csv").write_text("km,intensity,damaged\n1,5-,no\n")
    assert (
        command("history", "add", tmp_path / "h.csv", "--event", "1", "--shaking", tmp_path / "past.csv")[0]
        == 0
    )
    assert command("run", tmp_path / "study.toml", "--lang", "ja")[0] == 0
    table = pd.read_csv(tmp_path / "results" / "safety.csv")
    assert list(table)[:5] == ["km", "intensity", "n_intact", "n_damaged", "score"]
    assert table.iloc[:, :5].to_numpy() == pytest.approx(
        np.array([[15, 5.25, 0, 0, 0.05], [5, 4.6, 1, 0, 0.05**0.5]])
    )
    assert json.loads((tmp_path / "results" / "summary.json").read_bytes())["safety"]["sections"] == 2
    assert "10～20 km" in (tmp_path / "results" / "report.html").read_text("utf-8")


def test_an_earthquake_is_added_from_a_shakemap(tmp_path, command):
    write_grid(tmp_path / "grid.xml", {"PGV": ("cm/s", lambda lon, lat: 20 * 2 ** (lon - 140))})
    (tmp_path / "piers.csv").write_text("id,km,lon,lat\nP1,0,140,37\nP2,89,141,37\n")
    (tmp_path / "damage.csv").write_text("id\nP2\n")
    (tmp_path / "study.toml").write_text(
        '[hazard]\nmodel = "shakemap"\ngrid = "grid.xml"\nsigma = 0.5\n'
        '[safety]\nhistory = "h.csv"\nstructures = "piers.csv"\n'
    )
    add = ("history", "add", tmp_path / "study.toml", "--event", "A", "--damage", tmp_path / "damage.csv")
    assert "Added A" in command(*add)[1]
    assert "Nothing to change" in command(*add)[1]
    table, log_pgv = pd.read_csv(tmp_path / "h.csv"), np.log10([20, 40])
    assert table[["id", "km", "damaged"]].to_numpy().tolist() == [["P1", 0, 0], ["P2", 89, 1]]
    assert table["intensity"].tolist() == pytest.approx(
        2.002 + 2.603 * log_pgv - 0.213 * log_pgv**2, abs=0.005
    )


def test_a_hazard_shakes_structures_at_a_spacing(tmp_path):
    hazard = Given("jma", 4.2, tau=0.3, phi=0.4)
    safety = Safety(history=tmp_path / "h.csv", line=LINE, start_km=3.2, spacing_km=2)
    assert add_earthquake(safety, "A", hazard, damage=points([9000])).structures == 13
    stations, trains = points([0, 20_000], name=["X", "Y"]), points([5000], direction=["Y"])
    safety = replace(safety, stations=stations, trains=trains, inspection_intensity=4.5)
    result = simulate(None, hazard=hazard, analyses=safety)
    scores, train = result.tables["safety"], result.summary["safety"]["trains"][0]
    assert scores["km"].tolist() == list(range(4, 29, 2))
    assert scores["n_damaged"].tolist() == [0] * 3 + [1] * 5 + [0] * 5
    assert (train["case"], train["past_harm"], train["km"]) == ("A", 1, pytest.approx(8.2, abs=0.002))
    assert train["p_over"] == pytest.approx(stats.norm.sf(4.5, 4.2, 0.5))
    assert "27% or more" in SECTION.answers(result, Language())[-1]


def test_structures_of_a_layer_keep_their_columns():
    structures = points([21_000, 1000], felt=[5.5, 4.0]).to_crs(4326)
    result = simulate(
        None, hazard=Given("jma", "felt"), analyses=Safety(history=EMPTY, line=LINE, structures=structures)
    )
    layer = result.layers["safety"]
    assert layer["km"].tolist() == pytest.approx([21, 1], abs=0.003)
    assert layer["felt"].tolist() == layer["intensity"].tolist() == [5.5, 4.0]
    assert any("start at km 10." in text for text in result.summary["warnings"])


def test_kilometres_that_run_against_the_line_are_told():
    shaking = points([1000, 24_000], km=[24, 1], intensity=4.0)
    result = simulate(None, analyses=Safety(history=EMPTY, line=LINE, shaking=shaking))
    assert any("differs by up to 23.0 km" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"line": LINE}, "needs the new earthquake"),
        ({"start_km": 5}, "requires a `line`"),
        ({"count": "events"}, "not known"),
        ({"trains": EMPTY, "stations": EMPTY}, "your own threshold"),
        ({"trains": EMPTY, "inspection_intensity": 4}, "needs `stations`"),
        ({"inspection_intensity": "strong"}, "not a JMA intensity"),
        ({"spacing_km": 1, "structures": EMPTY}, "one of the two"),
        ({"shaking": points([0], intensity=[4])}, "give a `line`"),
        ({"line": LINE, "shaking": points([0], 900, intensity=[4])}, "900 m from the line"),
        ({"line": LINE, "shaking": pd.DataFrame({"km": [40], "intensity": 4})}, "runs from km 0.0 to 25.0"),
        ({"line": points([0, 1])}, "has no lines"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(None, analyses=Safety(history=EMPTY, **keys))
