"""A check's findings in words."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from netrisk.errors import listing
from netrisk.network.fixes import SuggestedFix
from netrisk.network.junctions import HEIGHT_GAP
from netrisk.network.topology import TopologyErrors
from netrisk.report.toml_text import toml_value
from netrisk.run.findings import Findings, SnapDistances

_MOST_NAMED = 5
_FARTHEST_SUGGESTED_M = 5000.0
_KINDS = {
    "islands": "islands",
    "near_misses": "near misses",
    "crossings": "unjoined crossings",
    "duplicates": "duplicates",
}
_CAUTIONS = {
    "snap_m": "It closes every gap up to that width, also the real ones.",
    "noding": "Only if the lines do meet there, and do not pass over each other.",
    "use_z": "Only if lines that meet on the map do meet, whatever their Z values.",
    "from_node": "That joins lines by geometry, so only if the node ids are wrong.",
    "where": "Only if each is one road or pipe drawn twice.",
}


def check_lines(findings: Findings) -> Iterator[str]:
    """The lines of the text: topology errors, snap distances and suggested fixes."""
    if (errors := findings.topology) is None:
        return
    network = errors.network
    pieces = f", in {network.islands:,} pieces" * (network.islands > 1)
    yield f"Network: {len(network.links):,} links, {len(network.nodes):,} nodes{pieces}."
    yield from _islands(errors)
    if errors.is_measurable:
        yield from (_near_misses(errors), _crossings(errors), _duplicates(errors))
    else:
        yield "Near misses, crossings and duplicates: not looked for. They need positions and a `crs`."
    if pairs := network.parallels.opposed_pairs:
        effect = "fail together" if network.together else 'back each other up, as copies = "apart"'
        yield f"Roads stored once for each direction: {pairs:,}. Their two links {effect}."
    if (cut := findings.cut_off) is not None:
        yield f"Targets that no source reaches: {len(cut):,} ({cut.label(np.arange(len(cut)))})."
    for snapped in findings.snap_distances:
        yield from _snap_distances(snapped)
    if fixes := findings.fixes:
        yield from ("", "Suggested fixes, in [network]. Each was tried:")
    for fix in fixes:
        yield from _fix(fix, errors)
    rest = [kind for kind in _KINDS if errors.count(kind) and all(fix.left.get(kind) != 0 for fix in fixes)]
    if rest:
        words = listing(_KINDS[kind] for kind in rest)
        yield from ("", f"No setting that was tried fixes all the {words}. Look at them on the map.")


def _islands(errors: TopologyErrors) -> Iterator[str]:
    sizes = errors.piece_links
    if len(sizes) <= 1:
        yield "Islands: none. The links are one piece."
    else:
        others = listing((f"{size:,}" for size in sizes[1:]), _MOST_NAMED)
        yield (
            f"Islands: {len(sizes) - 1:,}, apart from the main piece, which has {sizes[0]:,} of the links. "
            f"Links in each: {others}."
        )
    if len(lone := errors.lone_nodes):
        names = listing((errors.network.node_ids[row] for row in lone), _MOST_NAMED)
        yield f"Nodes on no link: {len(lone):,} ({names})."


def _near_misses(errors: TopologyErrors) -> str:
    found, links = errors.near_misses, errors.network.links
    if not len(found):
        return "Near misses: none."
    names = errors.link_names(found["link"])
    gaps = (
        f"{gap_m:.1f} m from {links.noun} {name}" + f" (Z differs by {z_gap:,.1f})" * (z_gap > HEIGHT_GAP)
        for gap_m, z_gap, name in zip(found["gap_m"], found["z_gap"], names, strict=True)
    )
    named = listing(gaps, _MOST_NAMED)
    return f"Near misses: {len(found):,}, of which {found['joins'].sum():,} would join two pieces: {named}."


def _crossings(errors: TopologyErrors) -> str:
    found = errors.crossings
    apart = f" Overpasses, which need no junction: {found['apart'].sum():,}." if found["apart"].any() else ""
    found = found[~found["apart"]]
    if not len(found):
        return f"Unjoined crossings: none.{apart}"
    return f"Unjoined crossings: {len(found):,} ({_pairs(errors, found, 'and')}).{apart}"


def _duplicates(errors: TopologyErrors) -> str:
    found = errors.duplicates
    if not len(found):
        return "Duplicates: none."
    return (
        f"Duplicates: {len(found):,}, of which {found['copy'].sum():,} are whole copies of another link "
        f"({_pairs(errors, found, 'on')}). A point closes a link with its whole "
        "copies. Otherwise each backs the other up."
    )


def _pairs(errors: TopologyErrors, found: pd.DataFrame, word: str) -> str:
    links = errors.network.links
    pairs = zip(errors.link_names(found["link"]), errors.link_names(found["other"]), strict=True)
    return f"{links.noun}s {listing(dict.fromkeys(f'{a} {word} {b}' for a, b in pairs), _MOST_NAMED)}"


def _snap_distances(snapped: SnapDistances) -> Iterator[str]:
    moved_m, features = snapped.moved_m, snapped.features
    order = np.argsort(-moved_m, kind="stable")
    head = f"Points of {snapped.name}: {len(moved_m):,}"
    if moved_m.max() < 0.5:
        yield f"{head}, on the network."
        return
    rows = order[moved_m[order] >= 0.5][:_MOST_NAMED]
    noun, index = features.noun, features.table.index
    farthest = ", ".join(f"{moved_m[row]:,.0f} m ({noun} {index[row]})" for row in rows)
    usual = f"{np.median(moved_m):,.0f} m at the median. The farthest: " if len(moved_m) > 1 else ""
    yield f"{head}, moved {usual}{farthest}."
    if far := int((moved_m > snapped.limit_m).sum()):
        cure = (
            f"max_distance_m = {math.floor(moved_m.max() / 10 + 1) * 10} in {snapped.section} would allow it."
            if moved_m.max() <= _FARTHEST_SUGGESTED_M
            else 'Check their positions and `crs`, or leave them out with `where` or bad_rows = "skip".'
        )
        yield f"  Too far, at over {snapped.limit_m:g} m: {far:,}. {cure}"


def _fix(fix: SuggestedFix, errors: TopologyErrors) -> Iterator[str]:
    for key, value in fix.changes.items():
        yield f"  remove {key}" if value is None else f"  {key} = {toml_value(value)}"
    changed = {kind: left for kind, left in fix.left.items() if left != errors.count(kind)}
    counts = (f"{_KINDS[kind]} from {errors.count(kind):,} to {left:,}" for kind, left in changed.items())
    cautions = " ".join(_CAUTIONS[key] for key in fix.changes if key in _CAUTIONS)
    yield f"      takes {' and '.join(counts)}. {cautions}"
