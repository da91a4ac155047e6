"""Damaged tables, conditions and studies are read or refused, and raise nothing but InputError."""

import io
import os
import random
import zipfile

import networkx as nx
import openpyxl
import pytest

from netrisk import InputError, Layer, load_study
from netrisk.analysis.safety.history import History
from netrisk.gis.reading import read_layer
from netrisk.model.assets.inventory import Inventory
from netrisk.model.assets.reports import Log
from netrisk.model.demand.ground_motion_field import Demand
from netrisk.model.model import Model
from netrisk.model.replay import replaying
from netrisk.network.flat import Network
from netrisk.study.tolerant_reading import tolerant_log
from tests.places import read_places

ROUNDS = int(os.environ.get("NETRISK_FUZZ_ROUNDS", "15"))
PIECES = [
    *",;\t|#'\"\n\r\0 .-+e0169()[]{}=\\°度①²١",
    "",
    "",
    "1e999",
    "9" * 30,
    "nan",
    "NULL",
    "geometry",
    "sep=",
    "\n\n",
    ",,",
]
TABLES = [
    "id,lon,lat,v\n1.10,140.5,37.5,1\n007,140°30′,N37 15 00,2\n",
    "一覧\n名,位置,,,,,\n,緯度,,,経度,,\n,度,分,秒,度,分,秒\n甲,37,15,0,140,30,36\n",
    "id,NAME,LAT_016,LONG_017\n1,'A, B',37450000,122153600\n2,'C',0,0\n3,'D',3745000,12215360\n",
    "id;起点緯度;起点経度;終点緯度;終点経度\n1;371500,5;1403036;37,3;140,6\n",
    "KEY_CODE,a,b\n,x,y\n53394611,1,2\n",
    'id,wkt,x_coord,y_coord\n1,"POINT (1.5 2)",3,4\n',
]
STUDY = """seed = 1
[hazard]
model = "given"
im = "pgv"
median = "v"
[[components]]
file = "a.csv"
lon = "E"
lat = "N"
join = { file = "b.csv", on = "id" }
fragility = { model = "fixed", p = 0.1 }
[outage]
districts = { file = "c.csv", bad_rows = "skip" }
days = [7, 14]
"""


def damaged(text, rng):
    for _ in range(rng.choice([0, 1, 1, 1, 1, 2, 2, 3, 4, 6])):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 1, 5, 12]) :]
    return text


def as_workbook(path, text, rng):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append(
            [float(cell) if cell[:1].isdigit() and "°" not in cell else cell for cell in line.split(",")]
        )
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        spoilt = rng.choice(["xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/workbook.xml"])
        for name in old.namelist():
            content = old.read(name).decode()
            new.writestr(name, damaged(content, rng) if name == spoilt else content)
    return path


def attempts(kind, folder, rng):
    def file(text, name="a.csv"):
        (folder / name).write_bytes(text.encode())
        return folder / name

    match kind:
        case "table":
            read_places(Layer(file(damaged(rng.choice(TABLES), rng)), bad_rows="skip"), ["id"])
        case "join":
            join = {"file": file(damaged(TABLES[0], rng), "b.csv"), "on": "id"}
            read_layer(Layer(file(damaged(TABLES[0], rng)), join=join), lambda rows: rows.ids("id", "id"))
        case "workbook":
            read_places(as_workbook(folder / "a.xlsx", TABLES[0], rng))
        case "where":
            condition = damaged("id IN ('1.10', 7) AND \"v\" = '1' OR v > 1 AND geometry IS NOT NULL", rng)
            read_places(Layer(file(TABLES[0]), where=condition))
        case "study":
            load_study(file(damaged(STUDY, rng), "study.toml"))
        case "history":
            History.read(
                file(damaged("event,km,intensity,damaged\n2021.10,1k200m,5弱,0\n01,2,4.5,1\n", rng))
            ).without("1")
        case "reports":
            path = file(damaged("id,damaged\n1.10,1\nB,no\n", rng))
            tolerant_log(path.read_bytes(), path)
            Log.read(path)
        case "states":
            network = Network.of(nx.path_graph("abc"))
            model = Model.of(network, Inventory([]), Demand.of(None, []))
            replaying(model, file(damaged("trial,a,nodes:b,c#1\n1,1,0,1\n2,yes,1,1\n", rng)))


@pytest.mark.parametrize(
    "kind", ["table", "join", "workbook", "where", "study", "history", "reports", "states"]
)
def test_damaged_input_raises_only_input_errors(tmp_path, kind):
    messages = []
    for seed in range(ROUNDS):
        try:
            attempts(kind, tmp_path, random.Random(seed))
        except InputError as error:
            messages.append(str(error))
    assert 0 < len(messages) < ROUNDS
