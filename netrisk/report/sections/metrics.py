"""CCL, PCL, WCL and EFL. Their estimates stand in the summary's ``connectivity``."""

from netrisk.analysis.result import Result
from netrisk.gis.styles import Column
from netrisk.report.figures import Figure, interval_chart
from netrisk.report.language import Estimate, Language
from netrisk.report.scales import chance_column
from netrisk.report.section import ReportSection

_TITLES = {
    "ccl": ("Complete connectivity loss", "完全連結損失"),
    "pcl": ("Partial connectivity loss", "部分連結損失"),
    "wcl": ("Weighted connectivity loss", "重み付き連結損失"),
    "efl": ("Efficiency loss", "効率損失"),
}


def _estimates(result: Result) -> dict[str, Estimate]:
    return {name: result.summary["connectivity"][name] for name in result.summary["metrics"]["names"]}


def _answers(result: Result, say: Language) -> list[str]:
    about = result.summary["metrics"]
    zones = about.get("between") == "zones"
    loser = say("a zone", "各ゾーン") if zones else say("a target", "各需要点")
    others = say("other zones", "他のゾーン") if zones else say("sources", "供給点")
    sentences = {
        "pcl": say(
            f"On average, the share of the {others} that {loser} loses (PCL) is {{}}.",
            f"{loser}が失う{others}の割合（PCL）は、平均で {{}}です。",
        ),
        "wcl": say(
            f"Counting both the {others} lost and the longer paths to the rest, the loss (WCL) is {{}}.",
            f"失う{others}の数と経路の延びを合わせた損失（WCL）は {{}}です。",
        ),
        "efl": say(
            "The loss of efficiency, or nearness, between all nodes (EFL) is {}.",
            "全ノード間の効率（距離の逆数の和）の損失（EFL）は {}です。",
        ),
    }
    found = _estimates(result)
    answers = [text.format(say.chance(found[name])) for name, text in sentences.items() if name in found]
    if about.get("efl_sampled"):
        answers.append(
            say(
                f"EFL rests on a sample of {about['efl_origins']:,} origins, which its interval allows for.",
                f"EFL は抽出した {about['efl_origins']:,} か所の起点による推定で、区間はその誤差を含みます。",
            )
        )
    return answers


def _rows(result: Result, say: Language) -> list[tuple[str, str]]:
    """The connectivity section has CCL already, as the share that is cut off."""
    found = {name: say.chance(one, short=True) for name, one in _estimates(result).items() if name != "ccl"}
    return [(f"{say(*_TITLES[name])} ({name.upper()})", value) for name, value in found.items()]


def _charts(result: Result, say: Language) -> dict[str, Figure]:
    found = {name.upper(): estimate for name, estimate in _estimates(result).items()}
    if len(found) < 2:
        return {}
    title = say("Loss of connectivity and efficiency", "連結性と効率の損失")
    axis = say("Mean loss, with its 95% interval", "平均損失と 95%区間")
    return {"metrics": interval_chart(title, axis, found)}


def _columns(result: Result, say: Language) -> list[Column]:
    mapped = any("p_cutoff" in names for names in result.columns.values())
    names = [name for name in _estimates(result) if name != "ccl" or not mapped]
    return [chance_column(name, say(*_TITLES[name])) for name in names]


SECTION = ReportSection(
    ("Connectivity losses", "連結性の損失指標"), _answers, _rows, _charts, _columns, order=22
)
