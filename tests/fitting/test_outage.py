import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netrisk import InputError
from netrisk.analysis.outage import GammaCurve
from netrisk.fitting.outage.fit import fit_outage
from netrisk.fitting.outage.survey import Survey
from netrisk.gis.layers import load

TRUTH = {"beta0": 42.4, "beta1": 6.9656, "beta2": -0.018013}
CONSTANT = {"scale": 16.62, "shape": 1.5}
SURVEYS = {"a": [14, 42, 73, 400], "b": [14, 24, 33, 42, 400], "c": [7, 14, 21, 28, 400]}


def gamma(gal, beta0, beta1, beta2, scale=None, shape=None):
    mean = beta0 / (1 + np.exp(beta1 + beta2 * np.asarray(gal)))
    return stats.gamma(mean / scale, scale=scale) if scale else stats.gamma(shape, scale=mean / shape)


def districts(variant="scale", count=2655, rounded=False):
    rng = np.random.default_rng(2)
    gal, city = rng.uniform(277, 757, count).round(-1), rng.choice(list(SURVEYS), count)
    days = gamma(gal, **TRUTH, **{variant: CONSTANT[variant]}).rvs(random_state=rng)
    seen = (
        [min(d for d in SURVEYS[c] if d >= day) for c, day in zip(city, days, strict=True)]
        if rounded
        else days
    )
    return pd.DataFrame({"pga_gal": gal, "days": np.where(days <= 1, 0, seen), "city": city})


def intervals(table, unit=None, surveys=None, by=None, zero_days=1):
    survey = Survey.of(load(pd.DataFrame(table), None, None, None).features, unit, surveys, by, zero_days)
    return survey.pga_gal.tolist(), list(zip(survey.low_d.tolist(), survey.high_d.tolist(), strict=True))


@pytest.mark.parametrize("rounded", [False, True], ids=["exact", "rounded up"])
@pytest.mark.parametrize("variant", ["scale", "shape"])
def test_known_parameters_are_recovered_from_2655_districts(variant, rounded):
    keys = {"surveys": "auto", "by": "city"} if rounded else {}
    summary = fit_outage(districts(variant, rounded=rounded), **keys).summary
    assert (summary["best"], summary["warnings"]) == (variant, [])
    for name, true in (TRUTH | {variant: CONSTANT[variant]}).items():
        low, high = summary["variants"][variant]["intervals"][name]
        assert summary[name] == pytest.approx(true, abs=3.5 * (high - low) / 3.92)
        assert high - low < 0.3 * abs(true)


def test_the_likelihood_is_scipys_and_is_at_its_peak():
    table = districts(count=300).assign(after_days=np.nan)
    table.loc[:49, ["after_days", "days"]] = np.column_stack([table["days"][:50] / 2, table["days"][:50] * 2])
    table.loc[table["days"] > 80, ["after_days", "days"]] = 80, np.nan
    fit = fit_outage(table)
    json.dumps(fit.summary, allow_nan=False)
    exact = table["after_days"].isna() & (table["days"] > 0)
    low, high = table["after_days"].fillna(0), table["days"].fillna(np.inf).replace(0, 1)
    assert (fit.summary["exact"], fit.summary["still_out"]) == (exact.sum(), np.isinf(high).sum())

    def log_likelihood(parameters):
        days = gamma(table["pga_gal"], **parameters)
        return np.log(np.where(exact, days.pdf(table["days"]), days.cdf(high) - days.cdf(low))).sum()

    for variant, entry in fit.summary["variants"].items():
        best = {name: entry[name] for name in (*TRUTH, variant)}
        assert entry["log_likelihood"] == pytest.approx(log_likelihood(best))
        nearby = (best | {name: value * factor} for name, value in best.items() for factor in (0.999, 1.001))
        assert max(map(log_likelihood, nearby)) < entry["log_likelihood"]
    pasted = GammaCurve(**tomllib.loads(fit.study_lines)["outage"]["curve"])
    assert pasted.exceedance(400, 14) == pytest.approx(fit.curve.exceedance(400, 14), rel=1e-4)


def test_rounded_days_taken_as_exact_are_warned_of():
    summary = fit_outage(districts(count=300, rounded=True)).summary
    assert any("--surveys auto" in text for text in summary["warnings"])


def test_data_with_no_trend_get_no_intervals():
    table = pd.DataFrame({"pga_gal": np.repeat([300, 500, 700], 8), "days": [3, 5, 8, 9, 12, 20, 31, 40] * 3})
    summary = fit_outage(table).summary
    assert summary["variants"][summary["best"]]["intervals"] is None
    assert any("do not determine all four" in text for text in summary["warnings"])


def test_zeros_and_surveys_become_intervals():
    table = {"pga_gal": [1] * 5, "days": [0, 14, 73, 7, 21], "city": list("aaabb")}
    assert intervals(table)[1] == [(0, 1), (14, 14), (73, 73), (7, 7), (21, 21)]
    assert intervals(table, surveys=[73, 42, 21, 14, 7])[1] == [(0, 1), (7, 14), (42, 73), (1, 7), (14, 21)]
    by_city = intervals(table, surveys="auto", by="city", zero_days=0.5)[1]
    assert by_city == [(0, 0.5), (0.5, 14), (14, 73), (0, 7), (7, 21)]


@pytest.mark.parametrize(
    ("pga", "days", "unit", "gal"),
    [
        ("PGA(Gal)", "停止期間(日数)", None, 0.5),
        ("最大加速度（ｇａｌ）", "断水日数", "cm/s2", 0.5),
        ("pga_g", "outage_d", None, 490.3325),
        ("PGA", "Days", "m/s2", 50),
    ],
)
def test_columns_and_units(pga, days, unit, gal):
    assert intervals({pga: [0.5], days: [3]}, unit) == ([gal], [(3, 3)])


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t.rename(columns={"pga_gal": "pga"}), {}, "needs its unit"),
        (lambda t: t.rename(columns={"pga_gal": "pga_g"}), {}, "stronger than any earthquake"),
        (lambda t: t, {"unit": "g"}, "its name says gal"),
        (lambda t: t.assign(pga_g=1), {}, "could each be the PGA"),
        (lambda t: t.drop(columns="days"), {}, "is clearly the days"),
        (lambda t: t.assign(days=[-1, *t["days"][1:]]), {}, "row 0: column 'days' holds"),
        (lambda t: t.assign(after_days=900), {}, "last day known to be without water"),
        (lambda t: t.assign(after_days=0), {"surveys": "auto"}, "Remove `surveys`"),
        (lambda t: t, {"surveys": [14, 42]}, "Add the missing day"),
        (lambda t: t, {"by": "city"}, '"auto"'),
        (lambda t: t.head(5), {}, "too few for four parameters"),
        (lambda t: t.assign(pga_gal=500), {}, "three clearly different PGAs"),
        (lambda t: t.assign(days=0), {}, "nothing to fit"),
    ],
)
def test_bad_tables_are_explained(change, keys, message):
    with pytest.raises(InputError, match=message):
        fit_outage(change(districts(count=20)), **keys)
