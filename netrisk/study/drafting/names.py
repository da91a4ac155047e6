"""What people call their layers and columns, in English and Japanese."""

import re

from netrisk.gis.cells import plain
from netrisk.gis.features import NAME_BYTES, Features

_ROLES = {
    "station": "stationlist seismometer 観測点 観測記録",
    "bridge": "bridge viaduct overpass nbi 橋梁 橋 高架",
    "tunnel": "tunnel トンネル 隧道",
    "target": "hospital clinic shelter target customer school demand 病院 医療 診療所 避難 学校 需要",
    "source": "source reservoir tank tower plant well depot supply "
    "配水池 浄水場 水源 給水塔 発電所 拠点 供給",
    "ground": "soil vs30 avs30 liquefaction geology 地盤 地形 液状化",
    "facility": "pump substation facility facilities component ポンプ 変電所 施設",
    "node": "node junction joint vertex vertices intersection 節点 ノード 交差点 接合",
}
_KINDS = {
    "power": "power electric transmission cable substation 電力 送電 配電 変電",
    "water": "water pipe main pipeline sewer gas 水道 管路 配水 送水 導水 配管",
    "rail": "rail railway railroad track 鉄道 線路 新幹線",
    "road": "road roadway street highway hwy motorway 道路 国道 県道 市道 高速",
}
_COLUMNS = {
    "id": "link_id road_id pipe_id edge_id segment_id linknwid id osm_id リンクid リンク番号 管路番号 管路id "
    "区間番号 管理番号 番号 name",
    "component_id": "structure_number structure_number_008 bridge_id tunnel_number 橋梁番号 "
    "施設番号 管理番号 id 番号 osm_id name 橋梁名 橋名 名称",
    "node": "node node_id junction 節点 節点番号 ノード ノードid ノード番号",
    "oneway": "oneway 一方通行 一通",
    "bridge": "bridge is_bridge 橋梁 橋 高架 橋梁フラグ",
    "tunnel": "tunnel is_tunnel トンネル トンネルフラグ",
    "level": "z_level z_order 階層 階層順 上下関係",
    "material": "material pipe_material pipe_mat mat pipe_type pipelinesc 管種 材質 管材 管材質",
    "diameter": "diameter diam dia pipe_size size dn 口径 管径 呼び径 呼径 内径",
    "links": "links link_ids road_ids road_id link_id carries リンクid リンク番号",
    "demand": "demand base_demand population pop customers households beds 需要 需要量 水量 給水人口 人口 "
    "世帯数 病床数",
    "type": "type kind asset_type facility_type category amenity 種別 種類 区分 施設種別",
    "p": "p_fail fail_prob pf 破壊確率 被害確率",
    "hazus_code": "utilfcltyc hazus_class",
    "class": "hwb hazus_class bridge_class class",
    "nbi_type": "nbi_type bridge_class nbi_class item43",
    "year": "year year_built year_built_027 yr_built",
    "spans": "spans num_of_spans num_spans main_unit_spans_045",
    "max_span_m": "max_span max_span_length max_span_len_mt_048",
    "length_m": "structure_length structure_len_mt structure_len_mt_049 length",
    "skew": "skew degrees_skew_034",
    "state": "state state_code state_code_001",
}
_NODE_PAIRS = (
    "from_node/to_node from_node_id/to_node_id start_node/end_node start_node_name/end_node_name "
    "node1/node2 f_node/t_node from_id/to_id from/to source/target u/v 始点/終点 起点/終点 "
    "始点ノード/終点ノード 起点ノード/終点ノード 始点番号/終点番号 始点id/終点id 上流節点/下流節点"
)
NODE_PAIRS = [pair.split("/") for pair in _NODE_PAIRS.split()]
_UNIT = re.compile(r"[ _]?[(\[](\w+)[)\]]$|[ _](mm|cm|m|in|inch|ft)$|(?<=[^\x00-\x7f])(mm|cm|m)$")


def role_named(text: str) -> str | None:
    """What a name says that points are.

    >>> role_named("aiBridges"), role_named("市立病院"), role_named("maintenance")
    ('bridge', 'target', None)
    """
    return _named(text, _ROLES)


def kind_named(text: str) -> str | None:
    """Which sort of network a name belongs to."""
    return _named(text, _KINDS)


def _named(text: str, meanings: dict[str, str]) -> str | None:
    """A short English word must stand alone or end a word, since "plant" is also in "plantation"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain(text)).lower()
    for meaning, words in meanings.items():
        for word in words.split():
            start = "(?<![a-z])" if len(word) <= 4 else ""
            if re.search(f"{start}{word}s?(?![a-z])" if word.isascii() else word, spaced):
                return meaning
    return next((m for m, words in meanings.items() if spaced.startswith(words.split()[0])), None)


def columns_for(features: Features, meaning: str) -> list[str]:
    """The columns that have a usual name for this, and something in them. The likeliest comes first."""
    return [name for word in _COLUMNS[meaning].split() if (name := column_called(features, word))]


def column_called(features: Features, word: str) -> str | None:
    """The column of this name, whatever its case, underscores or unit, or cut short by a shapefile."""
    wanted = {_bare(word)}
    if ".shp" in features.source.lower():
        wanted |= {_bare(spelt[:NAME_BYTES]) for spelt in (word, _bare(word))}
    for name in map(str, features.table.columns):
        if _bare(name) in wanted and features.table[name].notna().any():
            return name
    return None


def unit_in(column: str) -> str | None:
    """The unit that ends a column's name.

    >>> unit_in("口径（ｍｍ）"), unit_in("diam_inch"), unit_in("diam")
    ('mm', 'in', None)
    """
    found = _UNIT.search(plain(column).lower())
    return next(filter(None, found.groups())).replace("inch", "in") if found else None


def _bare(name: str) -> str:
    return re.sub(r"[\s_-]", "", _UNIT.sub("", plain(name).lower()))
