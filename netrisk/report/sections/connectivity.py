"""Whether places still reach each other, and how much is cut off."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from netrisk.analysis.result import Result
from netrisk.gis.styles import Column
from netrisk.report.figures import as_percent, chart, interval_chart
from netrisk.report.language import Language, number, percent
from netrisk.report.scales import chance_column
from netrisk.report.section import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TOLD, _MOST_CHARTED, _MOST_LISTED = 5, 25, 200


def _weakest(pairs: dict[str, Any], most: int) -> dict[str, Any]:
    """All the pairs in their own order or, if they are too many, those least likely to hold."""
    if len(pairs) <= most:
        return pairs
    return dict(sorted(pairs.items(), key=lambda item: item[1]["p_connected"]["value"])[:most])


def _answers(result: Result, say: Language) -> list[str]:
    found = result.summary["connectivity"]
    pairs = found.get("pairs", {})
    answers = [_pair_answer(name, pair, say) for name, pair in _weakest(pairs, _MOST_TOLD).items()]
    if len(pairs) > _MOST_TOLD:
        answers.append(
            say(
                f"Those are the weakest of {len(pairs):,} pairs.",
                f"以上は {len(pairs):,} 組のうち、連結確率が最も低いものです。",
            )
        )
    if "routes" in found:
        chance = say.chance(found["routes"]["p_connected"])
        answers.append(
            say(
                f"The chance that at least one of the listed routes stays open is {chance}.",
                f"指定した経路のうち少なくとも 1 本が通れる確率は {chance}です。",
            )
        )
    return answers + _target_answers(found, say)


def _pair_answer(name: str, pair: dict[str, Any], say: Language) -> str:
    if not pair.get("connected_before", True):
        return say(
            f"“{name}” is not connected even before the earthquake. Check the network for gaps.",
            f"「{name}」は地震の前からつながっていません。ネットワークの途切れを確認してください。",
        )
    chance = say.chance(pair["p_connected"])
    return say(
        f"The chance that “{name}” stays connected is {chance}.",
        f"「{name}」の連結が保たれる確率は {chance}です。",
    )


def _target_answers(found: dict[str, Any], say: Language) -> list[str]:
    answers = []
    if "ccl" in found:
        share, weight = say.chance(found["ccl"]), found.get("weight")
        by = say(f", weighted by “{weight}”,", f"（「{weight}」で重み付け）") if weight else ""
        answers.append(
            say(
                f"On average, the share of targets cut off from every source{by} is {share}.",
                f"どの供給点からも到達できなくなる需要点の割合{by}は、平均で {share}です。",
            )
        )
    if "p_any_cutoff" in found:
        chance = say.chance(found["p_any_cutoff"])
        answers.append(
            say(
                f"The chance that at least one target is cut off is {chance}.",
                f"少なくとも 1 か所の需要点が孤立する確率は {chance}です。",
            )
        )
    if before := found.get("cut_off_before"):
        answers.append(
            say(
                f"Targets that no source reaches even before the earthquake ({before:,}) are not counted as loss.",
                f"地震の前から孤立している需要点 {before:,} か所は、被害に数えていません。",
            )
        )
    return answers


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    found = result.summary["connectivity"]
    pairs = found.get("pairs", {})
    rows = []
    for name, pair in _weakest(pairs, _MOST_TOLD).items():
        rows.append((say(f"{name} stays connected", f"連結確率 {name}"), _pair_value(pair, say)))
    if len(pairs) > _MOST_TOLD:
        rows.append((say("Stronger pairs, not shown", "省略した組"), f"{len(pairs) - _MOST_TOLD:,}"))
    estimates = (
        (
            say("A listed route stays open", "いずれかの経路が通れる確率"),
            found.get("routes", {}).get("p_connected"),
        ),
        (say("Mean share of targets cut off", "孤立する需要点の割合（平均）"), found.get("ccl")),
        (say("At least one target cut off", "1 か所以上が孤立する確率"), found.get("p_any_cutoff")),
    )
    rows += [(label, say.chance(estimate, short=True)) for label, estimate in estimates if estimate]
    if before := found.get("cut_off_before"):
        rows.append(
            (say("Targets cut off before the earthquake", "地震前から孤立している需要点"), f"{before:,}")
        )
    return rows


def _pair_value(pair: dict[str, Any], say: Language) -> str:
    if pair.get("connected_before", True):
        return say.chance(pair["p_connected"], short=True)
    return say("not connected before the earthquake", "地震前から非連結")


def _charts(result: Result, say: Language) -> dict[str, "Figure"]:
    found, charts = result.summary["connectivity"], {}
    axis = say("Probability, with its 95% interval", "確率と 95%区間")
    if len(found.get("pairs", ())) > 1:
        pairs = {name: pair["p_connected"] for name, pair in _weakest(found["pairs"], _MOST_CHARTED).items()}
        charts["pairs"] = interval_chart(
            say("Chance of staying connected", "連結が保たれる確率"), axis, pairs
        )
    if 1 < len(each := found.get("routes", {}).get("each", {})) <= _MOST_CHARTED:
        routes = each | {say("At least one", "いずれか 1 本"): found["routes"]["p_connected"]}
        charts["routes"] = interval_chart(
            say("Chance that a route stays open", "経路が通れる確率"), axis, routes
        )
    if "share_cut_off" in result.tables:
        charts["share_cut_off"] = _exceedance_chart(result.tables["share_cut_off"], say)
    return charts


def _exceedance_chart(table: pd.DataFrame, say: Language) -> "Figure":
    figure, axes = chart(
        say("How much could be cut off", "孤立する割合の分布"),
        x=say("Share of targets cut off", "孤立する需要点の割合"),
        y=say("Chance of more than this", "超過確率"),
    )
    axes.step(table["share"], table["p_exceed"], where="post")
    axes.fill_between(table["share"], table["p_exceed"], step="post", alpha=0.15)
    axes.set(xlim=(0, None), ylim=(0, None))
    as_percent(axes.xaxis)
    as_percent(axes.yaxis)
    return figure


def _tables(result: Result, say: Language) -> dict[str, pd.DataFrame]:
    found, tables = result.summary["connectivity"], {}
    if len(pairs := found.get("pairs", {})) > _MOST_TOLD:
        rows = [(name, _pair_value(pair, say)) for name, pair in _weakest(pairs, _MOST_LISTED).items()]
        heads = [say("Pair", "組"), say("Stays connected", "連結確率")]
        tables[say("Pairs", "地点の組")] = pd.DataFrame(rows, columns=heads)
    if quantiles := found.get("ccl_quantiles"):
        rows = [(f"{level}%", percent(share)) for level, share in quantiles.items()]
        heads = [say("With this chance", "非超過確率"), say("the share cut off is at most", "孤立する割合")]
        tables[say("Share of targets cut off", "孤立する需要点の割合")] = pd.DataFrame(rows, columns=heads)
    if places := [place for place in found.get("places", ()) if place.get("moved_m")]:
        farthest = sorted(places, key=lambda place: -place["moved_m"])[:10]
        rows = [(str(place["name"]), number(place["moved_m"])) for place in farthest]
        caption = say("Places moved farthest to join the network", "ネットワークまでの距離が大きい地点")
        tables[caption] = pd.DataFrame(rows, columns=[say("Place", "地点"), say("Distance (m)", "距離 (m)")])
    return tables


def _columns(result: Result, say: Language) -> list[Column]:
    apart = ("cut_before", say("Cut off beforehand", "地震前から孤立"))
    return [chance_column("p_cutoff", say("Chance of being cut off", "孤立確率"), apart)]


SECTION = Section(("Connectivity", "連結性"), _answers, _rows, _charts, _columns, _tables, order=20)
