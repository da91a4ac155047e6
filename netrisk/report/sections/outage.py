"""How long supply is lost, where, and how it comes back."""

from dataclasses import replace
from typing import Any

import pandas as pd

from netrisk.analysis.outage.columns import HIGH, LOW, MEAN, day_label
from netrisk.analysis.outage.gamma import GammaCurve
from netrisk.analysis.result import Result
from netrisk.gis.styles import Column
from netrisk.report.features import layer_title, top_rows
from netrisk.report.figures import Figure
from netrisk.report.language import Language, number, percent
from netrisk.report.outage_charts import chance_chart, days_chart, in_days, restoration_chart
from netrisk.report.scales import chance_column, graded, with_zero
from netrisk.report.section import ReportSection

_MOST_RANKED, _MOST_TOLD = 12, 4
_BREAKS_D = (0.01, 0.03, 0.1, 0.3, 1, 3, 7, 14, 28, 60, 120, 240)
_FINE_BREAKS_D = (1, 2, 3, 5, 7, 10, 14, 21, 28, 35, 42, 60, 90, 120, 180, 240)
_EVEN_CHANCES = graded((0.01, 0.1, 0.3, 0.5, 0.7, 0.9), show=lambda share: f"{share:.0%}")


def _days(value: Any, say: Language, short: bool = False) -> str:
    """kobe-gamma's figures are plain numbers, and the repair model's are estimates."""
    return say.amount(value, short) if isinstance(value, dict) else number(value)


def _share(value: Any, say: Language, short: bool = False) -> str:
    return say.chance(value, short) if isinstance(value, dict) else percent(value)


def _whom(found: dict[str, Any], say: Language) -> str:
    if found["weight"]:
        return say(f"weighted by “{found['weight']}”", f"「{found['weight']}」で重み付け")
    if found["model"] == "repair":
        return say("with each target counting the same", "各需要点を同じ重みとする")
    return say(f"with all {found['layer']} counting the same", "各地点を同じ重みとする")


def _answers(result: Result, say: Language) -> list[str]:
    found = result.summary["outage"]
    mean, whom = _days(found["mean_days"], say), _whom(found, say)
    answer = say(
        f"The mean number of days without supply is {mean}, {whom}.",
        f"供給停止日数の期待値は {mean} 日です（{whom}）。",
    )
    caveat = _of_repair(found, say) if found["model"] == "repair" else _of_curve(found, say)
    return [answer, _still_out(found, say), caveat] if found["days"] else [answer, caveat]


def _still_out(found: dict[str, Any], say: Language) -> str:
    days = found["days"][:_MOST_TOLD]
    shares = [(day, _share(found["share_out"][day_label(day)], say, True)) for day in days]
    english = "; ".join(f"{share} after {in_days(day)}" for day, share in shares)
    japanese = "、".join(f"{day:g} 日後 {share}" for day, share in shares)
    return say(
        f"The expected share still without supply is {english}.", f"供給停止率の期待値は、{japanese} です。"
    )


def _of_repair(found: dict[str, Any], say: Language) -> str:
    half, most = (number(found["days_to_full_supply_quantiles"][key]) for key in ("50", "90"))
    crews, order = found["crews"], found["priority"]
    return say(
        f"Every target is back within {half} days in half of the trials, and within {most} days in nine "
        "of ten." + (f" Crews: {crews:,}, working in the order “{order}”." if crews else ""),
        f"全需要点の復旧までの日数は、中央値 {half} 日、90% 非超過値 {most} 日です。"
        + (f"復旧班は {crews:,} 班、優先順位は「{order}」です。" if crews else ""),
    )


def _of_curve(found: dict[str, Any], say: Language) -> str:
    text = say(
        "This is a first estimate from PGA alone, which knows nothing of the pipes.",
        "PGA のみによる一次的な推定で、管路の状況は考慮していません。",
    )
    if found["reconstructed"]:
        text += say(
            " The Kobe curve's parameters are reconstructed from the paper's text.",
            "曲線の係数は論文の記述から復元した値です。",
        )
    if outside := found["outside_range"]:
        text += say(
            f" At {outside:,} of {found['places']:,} places the curve is used beyond its data.",
            f"{found['places']:,} 地点のうち {outside:,} 地点は、データの範囲外への外挿です。",
        )
    return text


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    found = result.summary["outage"]
    rows = [(say("Mean days without supply", "供給停止日数の期待値"), _days(found["mean_days"], say, True))]
    for day in found["days"]:
        label = say(f"Without supply after {in_days(day)}", f"{day:g} 日後の供給停止率")
        rows.append((label, _share(found["share_out"][day_label(day)], say, True)))
    if found["model"] == "repair":
        for key, label in (
            ("days_to_full_supply", say("Mean days until all are supplied", "全需要点の復旧日数の期待値")),
            ("days_of_repairs", say("Mean days until repairs end", "修理完了日数の期待値")),
        ):
            rows.append((label, _days(found[key], say, True)))
    return rows


def _charts(result: Result, say: Language) -> dict[str, Figure]:
    found = result.summary["outage"]
    charts = {"restoration": restoration_chart(result.tables["restoration"], say)}
    if found["model"] == "kobe-gamma":
        curve, gal = GammaCurve(**found["curve"]), result.layers[found["layer"]]["pga_median"].tolist()
        charts["outage_days"] = days_chart(curve, say, gal)[0]
        if found["days"]:
            charts["outage_chance"] = chance_chart(curve, found["days"], say, gal)
    return charts


def _columns(result: Result, say: Language) -> list[Column]:
    """The mean, and the chance of passing the first of the days. The layers hold the rest."""
    found = result.summary["outage"]
    apart = ("cut_before", say("Cut off before", "地震前から途絶")) if found["model"] == "repair" else None
    layers = [result.layers[name] for name, columns in result.columns.items() if MEAN in columns]
    low, top = min(layer[MEAN].min() for layer in layers), max(layer[MEAN].max() for layer in layers)
    ladder = _FINE_BREAKS_D if low >= 1 and top < 10 * low else _BREAKS_D
    classes = with_zero(graded([day for day in ladder if day < top][-6:] or ladder[:1]))
    columns = [Column(MEAN, say("Mean days without supply", "供給停止日数の期待値"), classes, apart=apart)]
    for day in found["days"][:1]:
        chance = chance_column(f"p_out_{day_label(day)}", _over(day, say), apart)
        # The usual classes tell small chances apart, and kobe-gamma's are mostly above the last of them.
        columns.append(chance if found["model"] == "repair" else replace(chance, classes=_EVEN_CHANCES))
    return columns


def _over(day: float, say: Language) -> str:
    return say(f"Chance of over {in_days(day)}", f"{day:g} 日を超える確率")


def _tables(result: Result, say: Language) -> dict[str, pd.DataFrame]:
    found = result.summary["outage"]
    layer = found["layer"]
    if layer == "nodes" and MEAN in result.columns.get("targets", ()):
        layer = "targets"
    table = result.layers[layer]
    mean = table[MEAN].to_numpy(dtype=float, na_value=0)
    rows, cells = top_rows(result, layer, mean, _MOST_RANKED, 2, say)
    if not rows:
        return {}
    top = table.iloc[rows]
    cells[say("Mean days", "期待値（日）")] = top[MEAN].map(number).tolist()
    for name, level in ((LOW, "10%"), (HIGH, "90%")):
        cells[say(f"{level} value", f"{level} 非超過値")] = top[name].map(number).tolist()
    for day in found["days"][:_MOST_TOLD]:
        cells[_over(day, say)] = top[f"p_out_{day_label(day)}"].map(percent).tolist()
    title = layer_title(layer, say)
    return {say(f"{title} with the longest outage", f"供給停止が長い{title}"): pd.DataFrame(cells)}


SECTION = ReportSection(
    ("Days without supply", "供給停止日数"), _answers, _rows, _charts, _columns, _tables, order=25
)
