"""One component for a road that is stored once for each direction."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Array, Floats, Ints
from netrisk.gis.features import LINES, Features
from netrisk.model.assets.group import Closures, Group, failure_mode
from netrisk.network.flat import Network

_APART = 'copies = "apart" in [network]'


def note_copies(network: Network) -> None:
    """Count the opposed copies and the twins, and say how each kind fails."""
    found, source = network.parallels, network.links.source
    if network.together and (found.opposed_pairs or found.twins):
        notes.assume(
            f"{source}: roads that are stored once for each direction: {found.opposed_pairs:,}. The two "
            f"opposed copies of each fail together ({_APART} changes that). Twins, which repeat another "
            f"link in the same direction and fail on their own: {found.twins:,}."
        )
    elif found.opposed_pairs or found.twins:
        notes.assume(
            f"{source}: parallel links are kept apart, so they back each other up. Pairs stored in opposite "
            f"directions: {found.opposed_pairs:,}. Twins in the same direction: {found.twins:,}."
        )
    paired = found.opposed[found.unequal] >= 0
    for rows, outcome in (
        (paired, "They are one-way, and are taken for one road. Check the lengths."),
        (
            ~paired,
            "They are taken for different roads, which fail separately. If they are one road, give both "
            "directions the same length, or set `directed` in [network].",
        ),
    ):
        if network.together and rows.any():
            notes.warn(
                f"{network.links.label(found.unequal[rows])}: these join the same nodes in opposite "
                f"directions, but their stated lengths differ by over a quarter. {outcome}"
            )
    if network.together and len(found.beside):
        notes.warn(
            f"{network.links.label(found.beside)}: these join the same nodes in opposite directions, on "
            "lines that are drawn side by side. They are taken for two roads, which back each other up. If "
            "they are the carriageways of one, set `directed` or `oneway` in [network]."
        )


def with_blanks_filled(links: Features, opposite: Ints) -> Features:
    """The links, with each empty cell taken from the opposed copy: often only one direction is described."""
    table, paired = links.table.copy(deep=False), opposite >= 0
    for name in table.columns.drop("geometry") if paired.any() else ():
        blank = table[name].isna().to_numpy()
        if (fill := paired & blank & ~blank[opposite]).any():
            table[name] = table[name].array[np.where(fill, opposite, np.arange(len(table)))]
    return replace(links, table=table)


def opposed_rows(link: Ints, opposite: Ints) -> tuple[Ints, Ints]:
    """Pairs of positions in ``link`` that hold opposed copies. -1 holds nothing.

    >>> opposed_rows(np.array([2, 0, 1, -1]), opposite=np.array([2, -1, 0]))
    (array([0]), array([1]))
    """
    rows = np.flatnonzero((link >= 0) & (opposite[link] >= 0))
    return _paired(rows, link[rows], opposite[link[rows]])


def reversed_lines(features: Features) -> tuple[Ints, Ints]:
    """Pairs of rows whose lines are the same but for their direction."""
    rows = np.flatnonzero(np.isin(shapely.get_type_id(features.geometry), LINES))
    lines = shapely.force_2d(features.geometry[rows])
    return _paired(rows, shapely.to_wkb(lines), shapely.to_wkb(shapely.reverse(lines)))


def _paired(rows: Ints, key: Array, wanted: Array) -> tuple[Ints, Ints]:
    """Each row with one whose key it wants, the earlier first. Rows with equal keys take turns."""
    table = pd.DataFrame({"row": rows, "key": key, "wanted": wanted})[key != wanted]
    table["turn"] = table.groupby("key").cumcount()
    pairs = table.merge(table, left_on=["wanted", "turn"], right_on=["key", "turn"])
    first, second = pairs[["row_x", "row_y"]].to_numpy(np.int64).T
    return first[first < second], second[first < second]


def with_copies_joined(group: Group, first: Ints, second: Ints, network: Network) -> tuple[Group, Closures]:
    """The group with one component for each pair of rows, and with every component closing both directions.

    Also gives the closures that this adds. Two one-way links with different fragilities stay two structures:
    they are described as such, and cannot back each other up.
    """
    closures, weakness = group.on_links, group.mode.weakness()
    differ = ~np.isclose(weakness[first], weakness[second], rtol=0.01).all(axis=1)
    one_way = np.bincount(closures.component, 1 + network.two_way[closures.row], len(group)) == 1
    separate = differ & one_way[first] & one_way[second]
    for pairs, outcome in (
        (separate, "They are one-way, so each fails on its own."),
        (differ & ~separate, f"Each pair is one component, as fragile as the weaker, unless {_APART}."),
    ):
        if pairs.any():
            rows = group.features.label(np.column_stack([first, second])[pairs].ravel())
            notes.warn(f"{rows}: opposite directions of one road, with different fragilities. {outcome}")
    own = closures.row[np.isin(closures.component, [first[separate], second[separate]])]
    if not separate.all():
        group = _merged(group, first[~separate], second[~separate], weakness)
    lacking = _left_open(group.on_links, network)
    lacking = lacking.only(~np.isin(lacking.row, own))
    return replace(group, on_links=group.on_links + lacking), lacking


def _merged(group: Group, first: Ints, second: Ints, weakness: Floats) -> Group:
    """The weaker row of each pair stands for both."""
    features = group.features
    unequal = ~np.isclose(weakness[first], weakness[second], rtol=1e-7)
    deciding = unequal.argmax(axis=1)
    swap = unequal.any(axis=1) & (weakness[second, deciding] > weakness[first, deciding])
    kept_row, copy_row = np.where(swap, second, first), np.where(swap, first, second)

    keep = np.ones(len(group), bool)
    keep[copy_row] = False
    component = np.cumsum(keep) - 1
    component[copy_row] = component[kept_row]
    links = replace(group.on_links, component=component[group.on_links.component])
    mode, sites = notes.unheard(failure_mode, group.spec.fragility, kept := features.take(keep))
    return replace(
        group,
        features=kept,
        ids=[group.ids[row] for row in np.flatnonzero(keep).tolist()],
        mode=mode,
        sites=sites,
        on_links=links.only(~pd.MultiIndex.from_arrays([links.component, links.row]).duplicated()),
        moved_m=None if group.moved_m is None else group.moved_m[keep],
        aliases=[
            (group.ids[row], int(component[row]))
            for row, other in zip(copy_row.tolist(), kept_row.tolist(), strict=True)
            if group.ids[row] != group.ids[other]
        ],
        merged=(features.take(copy_row), component[copy_row]),
    )


def _left_open(closures: Closures, network: Network) -> Closures:
    """The opposed copies that these closures lack, each with the component that must close it too."""
    count, opposite = len(network.links), network.opposite[closures.row]
    known = closures.component * count + closures.row
    lacking = closures.only((opposite >= 0) & ~np.isin(closures.component * count + opposite, known))
    link, copy, along_m = lacking.row, network.opposite[lacking.row], lacking.along_m
    if not np.isnan(along_m).all():
        turned = (network.tail[link] != network.tail[copy]) | (network.tail[link] == network.head[link])
        along_m = np.where(turned, network.lines.length_m[copy] - along_m, along_m)
    return Closures(lacking.component, copy, along_m)


def warn_of_twins(group: Group, network: Network) -> None:
    """Of links on one line that a group does not close together, and that so back each other up."""
    if not network.together:
        return
    closures = group.on_links
    line = pd.factorize(network.copies() * len(network.links) + network.parallels.road)[0]
    closures = replace(closures, row=network.first_direction[closures.row])
    closed = pd.Series(closures.row).groupby([closures.component, line[closures.row]]).transform("nunique")
    on_line = np.bincount(line[np.unique(network.first_direction)])
    partly = closures.only(closed.to_numpy() < on_line[line[closures.row]])
    if group.spec.links and len(partly.row):
        notes.warn(
            f"{group.features.label(np.unique(partly.component))}: a link that it names has a twin on the "
            "same line, which it does not name and which stays open. If that is the same road, list both."
        )
    elif twins := len(np.unique(partly.row)) - len(np.unique(line[partly.row])):
        notes.warn(
            f"{group.features.source}: {twins:,} of the links in '{group.name}' lie on top of another in the "
            "same direction. Each fails on its own, so one backs the other up. If they are the same road or "
            "pipe, remove the copies."
        )
