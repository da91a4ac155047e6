import json
import tomllib

import pandas as pd
import pytest
from scipy import special

from netrisk.cli import main
from netrisk.errors import InputError
from netrisk.fragility.basic import Lognormal
from netrisk.study.fragility_file import fit_fragility

# A fifth fail at 50 and four fifths at 200, so the median is 100.
BETA = 0.6931472 / special.ndtri(0.8)
GROUPED = "pgv,n,damaged\n50,10,2\n200,10,8\n"
STATES = "pgv,state,n\n50,none,8\n50,light,1\n50,heavy,1\n200,none,2\n200,Light,3\n200,heavy,5\n"
ORDER = 'states = ["none", "light", "heavy"]\n'


@pytest.fixture
def fit(tmp_path):
    def fit(table, keys=None):
        (tmp_path / "d.csv").write_text(table, "utf-8")
        (tmp_path / "d.toml").write_text(f'[damage]\nfile = "d.csv"\n{keys}', "utf-8")
        return fit_fragility(tmp_path / ("d.csv" if keys is None else "d.toml"))

    return fit


@pytest.mark.parametrize(
    ("table", "keys", "im", "median"),
    [
        (GROUPED, None, "pgv", 100),
        (GROUPED + "0,5,0\n", None, "pgv", 100),
        ("PGV (m/s),Damaged\n" + "0.5,yes\n2,なし\n" * 2 + "0.5,no\n2,1\n" * 8, None, "pgv", 100),
        ("pga_g,damaged,count\n0.5,yes,2\n0.5,no,8\n2,yes,8\n2,no,2\n", None, "pga", 980.665),
        (GROUPED.replace("pgv", "sa03_gal"), None, "sa(0.3)", 100),
        (
            "v,a,b\n50,10,2\n200,10,8\n",
            'intensity="v"\nim="pga"\nunit="gal"\ntotal="a"\ndamage="b"',
            "pga",
            100,
        ),
        (GROUPED + "90,9,9\n", 'where = "n = 10"', "pgv", 100),
    ],
)
def test_every_layout_gives_the_curve_worked_by_hand(fit, table, keys, im, median):
    found = fit(table, keys)
    assert (found.summary["im"], found.median, found.beta) == (im, pytest.approx(median), pytest.approx(BETA))
    line = tomllib.loads(found.study_line)["fragility"]
    assert line.pop("model") == "lognormal"
    assert Lognormal(**line).median == pytest.approx(found.fragility.median, rel=1e-3)


def test_jma_intensity_is_not_logged_again(fit):
    found = fit("jma,n,damaged\n5,10,2\n6,10,8\n")
    assert (found.median, found.beta) == pytest.approx((5.5, 0.5 / special.ndtri(0.8)))
    assert "unit" not in found.study_line


def test_closes_picks_among_named_states(fit):
    light, heavy = fit(STATES, ORDER), fit(STATES, ORDER + 'closes = "heavy"')
    assert [light.median, heavy.median] == [state["median"] for state in light.summary["states"]]
    assert light.median < heavy.median
    assert [state["reached"] for state in light.summary["states"]] == [10, 6]
    line = tomllib.loads(heavy.study_line)["fragility"]
    assert (line["states"], line["closes"], heavy.fragility.closes) == (["light", "heavy"], "heavy", "heavy")
    assert line["median"] == pytest.approx([light.median, heavy.median], rel=1e-3)
    assert "lightest damage" in str(light.noted.assumptions)


def test_doubts_are_voiced(fit):
    assert "extrapolated" in str(fit("pgv,n,damaged\n20,500,2\n40,500,20\n").noted.warnings)
    assert "state 1, so it has no curve" in str(fit("pgv,ds\n10,0\n20,2\n30,0\n40,2\n").noted.warnings)
    weak = fit("pgv,damaged\n10,0\n20,1\n30,0\n40,1\n").summary
    assert weak["beta_high"] is weak["median_low"] is weak["median_high"] is None
    assert "flat line" in str(weak["warnings"])


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (GROUPED.replace("pgv", "pga"), None, "needs its unit.*pga_gal"),
        (GROUPED.replace("pgv", "pga_g"), None, "stronger than any earthquake"),
        (GROUPED.replace("pgv", "x"), None, "clearly the shaking"),
        ("pgv,jma,damaged\n1,1,1\n", None, "pgv, jma could each be"),
        (GROUPED.replace("damaged", "x"), None, "no column of damage"),
        (GROUPED.replace(",n,", ",x,"), None, "column n of all structures"),
        (GROUPED + "70,3,4\n", None, "line 4.*more than 'n'"),
        (GROUPED + "70,3,0.5\n", None, "not a share"),
        (GROUPED + ",3,1\n", None, "line 4.*nothing"),
        (GROUPED + "0,3,1\n", None, "damage with no shaking"),
        ("pgv,damaged,n\n50,1,2\n50,0,8\n", None, "could be a number damaged"),
        ("pgv,damaged\n50,0\n60,0\n", None, "no structure is damaged"),
        ("pgv,damaged\n50,1\n60,1\n", None, "every structure is damaged"),
        ("pgv,damaged\n50,0\n60,1\n", None, "d.csv: the data is completely separated"),
        (STATES, None, "list them in order"),
        (STATES, ORDER.replace("light", "slight"), "`states` lists only"),
        (STATES, ORDER + 'closes = "heavey"', "Did you mean 'heavy'"),
        (GROUPED, "betta = 1", "line 3.*Did you mean 'beta'"),
    ],
)
def test_a_bad_table_is_explained(fit, table, keys, message):
    with pytest.raises(InputError, match=message):
        fit(table, keys)


def test_the_command_fits_a_workbook(tmp_path, capsys):
    pd.DataFrame({"pgv_cms": [50, 200], "n": 10, "damaged": [2, 8]}).to_excel(
        tmp_path / "d.xlsx", index=False
    )
    with pytest.raises(SystemExit) as caught:
        main(["fit", "fragility", str(tmp_path / "d.xlsx")])
    assert caught.value.code == 0
    written = json.loads((tmp_path / "results/fit.json").read_text("utf-8"))
    assert (written["format"], written["im"], written["median"]) == (1, "pgv", pytest.approx(100))
    assert written["median_low"] * written["median_high"] == pytest.approx(100**2, rel=1e-5)
    assert f"\n{written['fragility']}\n" in capsys.readouterr().out
    assert (tmp_path / "results/fragility.png").read_bytes().startswith(b"\x89PNG")
