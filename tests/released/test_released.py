"""What the first release stored still opens and gives the same numbers, and its interface is still there."""

import gzip
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import netrisk
from tests.released import interface

FOLDER = Path(__file__).with_name("format_1")
WRITTEN = FOLDER / "written"
INTERFACE = json.loads((FOLDER / "interface.json").read_text())
CORRECTED = {
    "both_ways": "a road stored once for each direction backed itself up",
    "nugget_sparse": "the sparse field lost correlation under a nugget",
}
STUDIES = sorted({path.stem for path in FOLDER.glob("*.toml")} - set(CORRECTED))
NOT_RESULTS = ("version", "timing", "warnings", "assumptions", "inputs")


def leaves(item, path=""):
    if isinstance(item, dict | list):
        for key, inner in item.items() if isinstance(item, dict) else enumerate(item):
            if key not in NOT_RESULTS:
                yield from leaves(inner, f"{path}/{key}")
    else:
        yield path, item


def assert_holds(found, file, rel=1e-6):
    """Every stored value is there, unchanged. Later releases may add keys."""
    stored, found = dict(leaves(json.loads(file.read_text(encoding="utf-8")))), dict(leaves(found))
    expected = {key: pytest.approx(x, rel, 1e-9) if isinstance(x, float) else x for key, x in stored.items()}
    assert {key: found.get(key, "missing") for key in stored} == expected


def stored_checkpoint(name, folder):
    path = folder / "checkpoint.npz"
    path.write_bytes(gzip.decompress((WRITTEN / name / "checkpoint.npz.gz").read_bytes()))
    return path


@pytest.fixture
def same_rounding():
    if interface.rounding() != INTERFACE["rounding"]:
        pytest.skip("This machine's linear algebra rounds differently from the one that wrote the files.")


@pytest.mark.usefixtures("same_rounding")
@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_gives_its_stored_results(name):
    result = netrisk.load_study(FOLDER / f"{name}.toml").run(threads=1)
    assert_holds(result.summary, WRITTEN / name / "summary.json")
    for file in (WRITTEN / name).glob("*.csv.gz"):
        stored = pd.read_csv(file, encoding="utf-8-sig").select_dtypes("number")
        layer = result.layers[file.name.removesuffix(".csv.gz")]
        for column in stored.columns.drop(["lon", "lat"], errors="ignore"):
            expected = pytest.approx(stored[column].to_numpy(), rel=1e-6, abs=1e-9, nan_ok=True)
            assert layer[column].to_numpy(float) == expected, column


@pytest.mark.usefixtures("same_rounding")
@pytest.mark.parametrize(
    "name", [name for name in STUDIES if (WRITTEN / name / "checkpoint.npz.gz").exists()]
)
def test_a_stored_checkpoint_resumes(name, tmp_path):
    study, done = netrisk.load_study(FOLDER / f"{name}.toml"), []
    options = {"checkpoint": stored_checkpoint(name, tmp_path), "progress": lambda n, _: done.append(n)}
    result = study.run(resume=True, threads=1, **options)
    assert_holds(result.summary, WRITTEN / name / "summary.json")
    assert all(
        count % result.summary["trials"] == 0 for count in done
    )  # Only the last, short block was drawn again.


@pytest.mark.parametrize("name", CORRECTED)
def test_a_checkpoint_of_a_corrected_result_is_refused_and_kept(name, tmp_path):
    path = stored_checkpoint(name, tmp_path)
    before = path.read_bytes()
    with pytest.raises(netrisk.InputError, match="has since been corrected"):
        netrisk.load_study(FOLDER / f"{name}.toml").run(resume=True, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("kind", ["fragility", "outage", "correlation"])
def test_a_stored_fit_is_reproduced(kind):
    fit = {
        "fragility": lambda: netrisk.fit_fragility(FOLDER / "damage.csv"),
        "outage": lambda: netrisk.fit_outage(FOLDER / "outages.csv"),
        "correlation": lambda: netrisk.fit_correlation(netrisk.load_study(FOLDER / "stations.toml").hazard),
    }[kind]()
    assert_holds(fit.summary, WRITTEN / f"fit_{kind}" / "fit.json", rel=1e-4)  # An optimiser's tolerance.


def test_a_stored_history_takes_another_earthquake_and_keeps_its_rows(tmp_path):
    path = Path(shutil.copy(FOLDER / "history.csv", tmp_path))
    netrisk.add_earthquake(netrisk.Safety(history=path), "E4", FOLDER / "today.csv", damage=[])
    before, after = (pd.read_csv(file, encoding="utf-8-sig") for file in (FOLDER / "history.csv", path))
    assert after[: len(before)].equals(before)
    assert after["event"][len(before) :].tolist() == ["E4"] * 20


def test_the_released_names_keys_and_flags_remain():
    now = interface.describe()
    assert set(INTERFACE["names"]) <= set(now["names"])
    for part in ("members", "study_keys", "flags"):
        lost = {owner: set(names) - set(now[part].get(owner, ())) for owner, names in INTERFACE[part].items()}
        assert {owner: names for owner, names in lost.items() if names} == {}


@pytest.mark.parametrize("name", INTERFACE["arguments"])
def test_a_released_call_still_binds(name):
    before, now = INTERFACE["arguments"][name], interface.arguments(getattr(netrisk, name))
    assert now["positional"][: len(before["positional"])] == before["positional"]
    assert set(before["named"]) <= set(now["named"])
    assert set(now["required"]) <= set(before["required"])
