import hashlib
import re
import time
from pathlib import Path
from pkgutil import resolve_name

import pytest

from netrisk import Connectivity, Given, Hazard, InputError, Layer, Pair, load_study
from netrisk.study.building import settings_of
from netrisk.study.catalogue import CATALOGUES
from netrisk.study.examples import examples
from netrisk.study.sections import SECTIONS

ROOT = Path(__file__).parents[2]
STUDY = """\
trials = 40_000  # 試行回数
[network]
links = "data/roads.csv"
from_node = "a"
to_node = "b"

[[components]]
name = "道路"
on = "links"
fragility = { model = "fixed", p = 0.1 }

[connectivity]
pairs = [{ name = "A-B", from = "A", to = "B" }]
"""
HAZARD = '[hazard]\nmodel = "given"\nim = "pgv"\nmedian = 60\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "roads.csv").write_text("a,b\nA,M\nM,B\n")

    def load(text=STUDY, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.toml")

    return load


def test_two_links_in_series_connect_as_the_closed_form_says(load):
    study = load()
    summary = study.run().summary
    p = summary["connectivity"]["pairs"]["A-B"]["p_connected"]["value"]
    assert p == pytest.approx(0.81, abs=4 * (0.81 * 0.19 / 40_000) ** 0.5)
    assert summary["inputs"][str(study.path.resolve())] == hashlib.sha256(STUDY.encode()).hexdigest()
    assert {Path(name).name for name in summary["inputs"]} == {"study.toml", "roads.csv"}


def test_options_replace_the_studys_values_unless_none(load):
    summary = load("seed = 5\n" + STUDY).run(trials=None, seed=0).summary
    assert (summary["trials"], summary["seed"]) == (40_000, 0)


def test_reading_the_network_counts_as_setup(load, monkeypatch):
    study, clock, read = load(), time.perf_counter, type(load()).graph

    def an_hour_long(self):
        monkeypatch.setattr(time, "perf_counter", lambda: clock() + 3600)
        return read(self)

    monkeypatch.setattr(type(study), "graph", an_hour_long)
    assert study.run(trials=64).summary["timing"]["setup_s"] >= 3600


def test_the_hazards_keys_are_split_between_it_and_its_model(load):
    assert load(HAZARD + 'correlation = "full"').hazard == Hazard(Given("pgv", 60), "full")


def test_places_take_each_of_their_forms(load, tmp_path):
    text = STUDY + 'sources = [[140.9, 37.6], "A", 7]\ntargets = { file = "t.csv", crs = 4326 }'
    assert load(text).analyses == [
        Connectivity(
            sources=[[140.9, 37.6], "A", 7],
            targets=Layer(tmp_path / "t.csv", crs=4326),
            pairs=[Pair("A-B", "A", "B")],
        )
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
def test_a_study_saved_by_notepad_reads_the_same(load, encoding):
    plain, saved = load(), load(STUDY.replace("\n", "\r\n"), encoding)
    assert (saved.network, saved.components, saved.analyses) == (
        plain.network,
        plain.components,
        plain.analyses,
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"data\roads.csv"', "data/roads.csv"),
        (r'"data\\roads.csv"', "data/roads.csv"),
        (r"'data\new.csv'", "data/new.csv"),
        (r'"..\Users\gis.csv"', "../Users/gis.csv"),
        (r'"\u9053.csv"', "道.csv"),
    ],
)
def test_backslashes_in_a_path_are_folders(load, tmp_path, written, meant):
    assert load(STUDY.replace('"data/roads.csv"', written)).network["links"] == tmp_path / meant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("format = 2\nnew = 1", "reads format 1, not 2. Upgrade"),
        (STUDY.replace("trials", "trails"), "line 1: trails: this key is not known. Did you mean 'trials'?"),
        (STUDY.replace("[connectivity]", "[conectivity]"), "line 12: conectivity"),
        (STUDY.replace("to_node", "to_nod"), "line 5: network.to_nod"),
        (STUDY.replace("0.1", "10"), "line 10: p = 10 is out of range"),
        (STUDY.replace("[[components]]", "[components]"), "double brackets"),
        (STUDY.replace("[network]", "[[network]]"), "single brackets"),
        (STUDY.replace('"links"', "“links”"), "line 9: cannot read `on = “links”`"),
        (STUDY.replace("on = ", "on\u3000= "), "full-width"),
        (STUDY.replace('"links"', "links"), "Put text in quotes"),
        (STUDY + "pairs = []\n", "given twice"),
        (STUDY + "seed = 2", "line 14: connectivity.seed: move `seed` to the top"),
        (STUDY + "sources = [140.9, 37.6]", "[[lon, lat]]"),
        (STUDY + "[output]\nformats = ['shape']", "line 15: formats = 'shape' is not known"),
        (
            HAZARD + 'corelation = "full"',
            "line 5: hazard.corelation: this key is not known. Did you mean 'corr",
        ),
        (HAZARD + 'correlation = "some"', "line 5: correlation = 'some'"),
        (HAZARD.replace("median = 60", ""), "line 1: hazard: `median` is missing"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[-30:].encode("ascii", "ignore").decode(),
)
def test_a_refusal_names_the_file_the_line_and_the_cure(load, text, message):
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        load(text)
    assert message in str(caught.value)


def test_every_catalogued_class_can_be_built_from_its_annotations():
    for table in (*CATALOGUES.values(), SECTIONS):
        for target in table.values():
            assert all(setting.annotation for setting in settings_of(resolve_name(target)).values())


@pytest.mark.parametrize("name", examples())
def test_every_example_loads_and_describes_itself(name):
    assert examples()[name]
    assert load_study(ROOT / "networks" / name / "study.toml").path.parent.name == name


def test_the_references_snippets_load(load):
    snippets = re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs" / "study-file.md").read_text("utf-8"), re.DOTALL
    )
    studies = [load(snippet) for snippet in snippets]
    assert studies
    assert all(study.hazard or study.analyses for study in studies)
