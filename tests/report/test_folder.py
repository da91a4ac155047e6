"""A folder's files are replaced all together or not at all."""

import errno
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from netrisk import InputError
from netrisk.report.folder import MANIFEST, replacing


def write(folder, files, command="run", inputs=()):
    with replacing(folder, command, inputs) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_the_same_commands_stale_files_go(tmp_path):
    write(tmp_path, {"a": "1", "stale": "1"})
    write(tmp_path, {"fit.json": "1"}, command="fit")
    (tmp_path / "mine").write_text("1")
    write(tmp_path, {"a": "2"})
    assert set(contents(tmp_path)) == {"a", "fit.json", "mine", MANIFEST}
    assert (tmp_path / "a").read_text() == "2"


@pytest.mark.parametrize(
    ("failure", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError, "No space left"),
        (KeyError("bug"), KeyError, "bug"),
    ],
)
def test_a_failed_run_changes_nothing(tmp_path, failure, raised, words):
    def fail():
        with replacing(tmp_path, "run") as draft:
            (draft / "a").write_text("2")
            raise failure

    write(tmp_path, {"a": "1"})
    before = contents(tmp_path)
    with pytest.raises(raised, match=words):
        fail()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("locked", ["a", "stale", "summary.json"])
def test_a_file_that_windows_holds_open_changes_nothing(tmp_path, monkeypatch, locked, hard_links):
    def guarded(operation):
        def attempt(*paths, **options):
            if tmp_path / locked in paths:
                raise PermissionError(errno.EACCES, "in use")
            return operation(*paths, **options)

        return attempt

    def unsupported(*_):
        raise OSError(errno.EPERM, "no links on this disk")

    write(tmp_path, {"a": "1", "stale": "1", "summary.json": "1"})
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "replace", guarded(Path.replace))
    monkeypatch.setattr(Path, "unlink", guarded(Path.unlink))
    if not hard_links:
        monkeypatch.setattr(Path, "hardlink_to", unsupported)
    with pytest.raises(InputError, match=f"{locked} is open in another program"):
        write(tmp_path, {"a": "2", "new": "2", "summary.json": "2"})
    assert contents(tmp_path) == before


def test_a_database_that_a_gis_is_editing_is_not_replaced_until_it_lets_go(tmp_path):
    crashed = tmp_path / "crashed"
    crashed.mkdir()
    with closing(sqlite3.connect(tmp_path / "results.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edits (a); INSERT INTO edits VALUES (1)")
        with pytest.raises(InputError, match="open in another program"):
            write(tmp_path, {"results.gpkg": "new"})
        assert gis.execute("SELECT a FROM edits").fetchall() == [(1,)]
        for name in ("results.gpkg", "results.gpkg-wal"):
            shutil.copy(tmp_path / name, crashed)
    write(crashed, {"results.gpkg": "new"})
    assert set(contents(crashed)) == {"results.gpkg", MANIFEST}


def test_an_input_is_neither_replaced_nor_removed(tmp_path):
    write(tmp_path, {"links.shp": "1", "links.dbf": "1"})
    inputs = [tmp_path / ".." / tmp_path.name / "links.shp"]
    with pytest.raises(InputError, match="is an input"):
        write(tmp_path, {"links.dbf": "2"}, inputs=inputs)
    write(tmp_path, {"a": "2"}, inputs=inputs)
    assert [(tmp_path / name).read_text() for name in ("links.shp", "links.dbf")] == ["1", "1"]


@pytest.mark.parametrize("listed", [{"run": ["../mine", "..", ""]}, {"run": 5}, {"run": [None]}, [], None])
def test_a_damaged_manifest_removes_nothing(tmp_path, listed):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine").write_text("1")
    (tmp_path / "out" / MANIFEST).write_text(json.dumps({"files": listed}))
    write(tmp_path / "out", {"a": "1"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine", "out"]


def test_something_in_the_way_is_named(tmp_path):
    (tmp_path / "file").write_text("1")
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / "file", {"a": "1"})
    with pytest.raises(InputError, match="could not be written"):
        write(tmp_path / "file" / "below", {"a": "1"})
    with pytest.raises(InputError, match="is a folder"):
        write(tmp_path, {"folder": "1"})
