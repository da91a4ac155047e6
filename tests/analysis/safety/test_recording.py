import codecs
import os
from pathlib import Path

import pandas as pd
import pytest

from netrisk import notes
from netrisk.analysis.safety import Safety
from netrisk.analysis.safety.ledger import HistoryUpdate
from netrisk.analysis.safety.profile import score_line
from netrisk.analysis.safety.recording import add_earthquake
from netrisk.errors import InputError

SHAKING = pd.DataFrame({"km": [1, 2.5, 9.9, 10.4], "intensity": [4.4949, 4.495, "5強", 5.0]})
OWN = '備考,キロ程,地震,震度,被害\r\n"橋脚, 髙架\r\n2行目",1k000m,前震,5弱,なし\r\n\r\n,2.50,前震,4.70,あり'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.csv"


def rows(path):
    return path.read_text("utf-8-sig").splitlines()


def test_a_new_file_keeps_every_class_and_a_repeat_does_not_touch_it(path):
    assert add_earthquake(path, "E1", SHAKING, damage=[2.5]) == HistoryUpdate("added", 4, 1, 1)
    assert rows(path) == [
        "event,km,intensity,damaged",
        *("E1,1,4.49,0", "E1,2.5,4.50,1", "E1,9.9,5 upper,0", "E1,10.4,5.00,0"),
    ]
    assert (score_line(path, SHAKING)["n_quakes"] == 1).all()
    add_earthquake(path, "E2", SHAKING[:2], damage=[])
    before = path.read_bytes(), path.stat().st_mtime_ns
    assert add_earthquake(path, "ｅ1 ", SHAKING[::-1], damage=[2.5]) == HistoryUpdate("unchanged", 4, 1, 2)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("mark", "codec"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (b"", "cp932"), (codecs.BOM_UTF16_BE, "utf-16-be")],
)
def test_the_users_bytes_survive(path, mark, codec):
    own = mark + OWN.encode(codec).replace("髙".encode("cp932"), b"\xfb\xfc")  # As Windows writes it.
    path.write_bytes(own)
    path.chmod(0o640)
    add_earthquake(path, "本震", SHAKING[:1], damage=[])
    assert path.read_bytes() == own + "\r\n,1,本震,4.49,0\r\n".encode(codec)
    assert path.stat().st_mode & 0o777 == 0o640 or os.name == "nt"
    same = pd.DataFrame({"km": [1, 2.5], "intensity": ["5-", 4.7], "damaged": [0, 1]})
    assert add_earthquake(path, "前震", same).outcome == "unchanged"


def test_a_correction_stays_in_place_with_the_users_cells(path):
    path.write_text(
        "Line 1\nevent;km;intensity;damaged;note\n2021/2/13;1;4,2;no;a\nB;1;3;no;b\n2021/2/13;2;4,2;no;c\n"
    )
    table = pd.DataFrame({"km": [1, 2, 3.5], "intensity": [4.2, 4.6, 4.6]})
    assert add_earthquake(path, "2021-02-13", table, damage=[1]) == HistoryUpdate("replaced", 3, 1, 2)
    assert rows(path)[2:] == [
        "2021/2/13;1;4,2;1;a",
        "B;1;3;no;b",
        "2021/2/13;2;4,60;no;c",
        "2021-02-13;3,5;4,60;0;",
    ]
    before = path.read_bytes()
    with pytest.warns(notes.NetriskWarning, match="cells of your own"):
        add_earthquake(path, "2021-02-13", table[1:], damage=[])
    assert len(rows(path)) == 5
    assert path.with_name("history.csv.1.bak").read_bytes() == before


def test_notes_follow_ids_and_damage_may_name_them(path):
    path.write_text("event,km,intensity,damaged,id,note\nA,1,4.0,0,up,x\nA,1,4.0,0,down,y\n")
    table = pd.DataFrame({"id": ["down", "up"], "km": [1.1, 1], "intensity": 4.0})
    add_earthquake(path, "A", table, damage=pd.DataFrame({"id": ["up"]}))
    assert rows(path)[1:] == ["A,1,4.0,1,up,x", "A,1.1,4.0,0,down,y"]
    with pytest.raises(InputError, match="'side'"):
        add_earthquake(path, "A", table, damage=pd.DataFrame({"id": ["side"]}))


def test_rows_without_ids_keep_their_notes_when_ids_come_and_go(path):
    path.write_text("event,km,intensity,damaged,id,note\nA,1,4.0,0,,x\nA,2,4.0,0,b,y\n")
    table = pd.DataFrame({"km": [1, 2], "intensity": 4.0})
    for shaking in (table, table.assign(id=["a", "b"]), table.assign(id=[None, None])):
        assert add_earthquake(path, "A", shaking, damage=[]).outcome == "unchanged"


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)]
)
@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
def test_an_interrupted_write_loses_nothing(path, monkeypatch, failure, raised, owner, step):
    def fail(*arguments):
        raise failure

    path.write_bytes(OWN.encode())
    monkeypatch.setattr(owner, step, fail)
    with pytest.raises(raised):
        add_earthquake(path, "前震", SHAKING, damage=[])
    assert path.read_bytes() == OWN.encode()
    assert list(path.parent.iterdir()) == [path]


def test_an_edit_made_meanwhile_is_not_overwritten(path, monkeypatch):
    path.write_bytes(OWN.encode())
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("edited"))
    with pytest.raises(InputError, match="another program"):
        add_earthquake(path, "本震", SHAKING, damage=[])
    assert path.read_text() == "edited"


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        ([10.05], [0, 0, 0, 1]),
        ([2.4, 2.6], [0, 1, 0, 0]),
        (pd.DataFrame({"km": [10, 10.4], "to_km": [2, None]}), [0, 1, 1, 1]),
        (pd.DataFrame({"km": [1, 2.5], "damaged": ["yes", "no"]}), [1, 0, 0, 0]),
        (pd.DataFrame({"km": []}), [0, 0, 0, 0]),
    ],
)
def test_damage_finds_its_structure_in_its_own_section(path, damage, expected):
    add_earthquake(path, "A", SHAKING, damage=damage)
    assert pd.read_csv(path)["damaged"].tolist() == expected


def test_structures_take_the_nearest_shaking(path):
    table = pd.DataFrame({"km": [4.5, 0.5], "intensity": [5.1, 4.1]})
    add_earthquake(Safety(history=path, spacing_km=2), "A", table, damage=[])
    add_earthquake(Safety(history=path, structures=pd.DataFrame({"km": [3, 3]})), "B", table, damage=[3])
    assert rows(path)[1:] == ["A,2,4.10,0", "A,4,5.10,0", "B,3,5.10,1", "B,3,5.10,0"]


@pytest.mark.parametrize(
    ("event", "shaking", "damage", "message"),
    [
        ("A", SHAKING, None, "The damage is not stated"),
        ("A", SHAKING, [6], "no structure is within"),
        ("A", SHAKING.assign(damaged=1), [], "lists damage"),
        ("A", SHAKING.assign(event=[1, 1, 2, 2]), [], "several earthquakes"),
        ("A", None, [], "needs the new earthquake"),
        ("=1+1", SHAKING, [], "cannot name"),
        (" ", SHAKING, [], "cannot name"),
        ("🌊", SHAKING, [], "cp932, which has no"),
    ],
)
def test_a_refusal_leaves_the_file_alone(path, event, shaking, damage, message):
    path.write_bytes(OWN.encode("cp932"))
    with pytest.raises(InputError, match=message):
        add_earthquake(path, event, shaking, damage=damage)
    assert path.read_bytes() == OWN.encode("cp932")


def test_a_later_format_is_not_edited(path):
    path.write_text("event,km,intensity,damaged,netrisk_format\nA,1,4,0,2\n")
    with pytest.raises(InputError, match="Upgrade"):
        add_earthquake(path, "B", SHAKING, damage=[])


@pytest.mark.parametrize("saved", ["13/02/2021", "2/13/2021", "13-Feb-21", "44240"])
def test_a_date_that_a_spreadsheet_respelled_is_not_added_again(path, saved):
    path.write_text(f"event,km,intensity,damaged\n{saved},1,4,0\n")
    with pytest.raises(InputError, match="as a spreadsheet saved it"):
        add_earthquake(path, "2021-02-13", SHAKING, damage=[])
    assert add_earthquake(path, saved, SHAKING, damage=[]).outcome == "replaced"


def test_the_same_shaking_under_another_name_is_told(path):
    add_earthquake(path, "A", SHAKING, damage=[])
    with pytest.warns(notes.NetriskWarning, match="as 'A'"):
        add_earthquake(path, "B", SHAKING, damage=[])
