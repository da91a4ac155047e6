"""Rows of a table that name their links, and take from them what they lack: a length and a place."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from netrisk import notes
from netrisk.arrays import Array, Flags, Floats, Ints
from netrisk.fragility.pipes.parts import STATED_LENGTH
from netrisk.gis.cells import column_numbers
from netrisk.gis.features import Features
from netrisk.gis.pieces import LINK_LENGTH, SHARE, amounts, drawn_lengths_m, length_shares, with_shares
from netrisk.gis.placing import with_shapes
from netrisk.model.assets.group import Closures
from netrisk.network.flat import Network

_NOT_LENT = ("geometry", "link_no", "src_fid", "src_file", STATED_LENGTH)


def as_pieces(
    rows: Features, closures: Closures, network: Network, bare: Flags, length_given: bool
) -> tuple[Features, Closures, Ints]:
    """A pipe for each link that a ``bare`` row names, with that link's line, length and other columns.

    Also gives their closures, and the row that each pipe comes from. Other rows stay as they are.
    ``length_given`` says that the pipe model has lengths of its own.
    """
    closures = closures.only(~(bare[closures.component] & _repeats_a_road(closures, network)))
    starts = bare[closures.component] | (np.diff(closures.component, prepend=-1) > 0)
    source, link = closures.component[starts], closures.row[starts]
    link_m = _link_lengths_m(network)
    lent, length_m = bare[source], link_m[link]
    share = length_shares(source, length_m)

    table, whole = rows.take(source).table.copy(), lent.copy()
    if own := rows.find(["length_m"]):
        table[own] = column_numbers(table[own]) * share
        length_m = np.where(table[own].isna(), length_m, table[own])
        whole &= table[own].isna().to_numpy()
    if not (length_given or rows.find([STATED_LENGTH])):
        _require_one_row_each(rows, source[whole], link[whole])
    added = {
        name: network.links.table[name].array[link]
        for name in network.links.table.columns
        if name not in _NOT_LENT and not rows.find([name])
    }
    table = table.assign(**added, **{LINK_LENGTH: np.where(lent, length_m, np.nan)})
    if len(source) > len(rows):
        table[SHARE] = share
    notes.assume(
        f"{rows.source}: a row with no line of its own takes the line of the link that it names, and that "
        "link's length and other columns where it has none. One that names several links is a pipe for each."
    )
    named = np.append(closures.row, network.opposite[closures.row])
    if (unnamed := (link_m > 0) & ~np.isin(np.arange(len(link_m)), named)).any():
        notes.assume(
            f"{network.links.label(unnamed)}: no row in {rows.source} ({unnamed.sum():,} links in all), so "
            "these are not damaged as pipes, unless another group has them."
        )
    pieces = _with_lines(replace(rows, table=table), lent, network.links.geometry[link[lent]], network)
    along_m = np.where(bare[closures.component], np.nan, closures.along_m)
    return pieces, Closures(np.cumsum(starts) - 1, closures.row, along_m), source


def _require_one_row_each(rows: Features, row: Ints, link: Ints) -> None:
    """Two rows that each took a link's whole length would double its repairs."""
    if (again := pd.Index(link).duplicated()).any():
        raise rows.error(
            np.unique(row[again]),
            "an earlier row names the same link, and each would take its whole length. Keep one row for each "
            "link, or give each row its own part in a column `length_m`.",
        )


def placed_on_links(rows: Features, closures: Closures, network: Network) -> Features:
    """Rows with no position take the lines of their links, and their ``length_m`` if they have none."""
    bare = shapely.is_missing(rows.geometry)
    closures = closures.only(bare[closures.component] & ~_repeats_a_road(closures, network))
    if bare.all() and not rows.find(["length_m"]):
        length_m = np.bincount(closures.component, _link_lengths_m(network)[closures.row])
        if not np.isnan(length_m).all():
            rows = replace(rows, table=rows.table.assign(length_m=length_m))
    closures = closures.only(~shapely.is_missing(network.links.geometry[closures.row]))
    if not len(closures.row) or network.links.table.crs is None:
        return rows
    placed, owner = np.unique(closures.component, return_inverse=True)
    parts, closure = shapely.get_parts(network.links.geometry[closures.row], return_index=True)
    lines = shapely.line_merge(shapely.multilinestrings(parts, indices=owner[closure]))
    no_length = shapely.is_empty(lines)  # Merging drops such a link, as it is drawn for a pump.
    lines[no_length] = parts[np.unique(owner[closure], return_index=True)[1][no_length]]
    notes.assume(f"{rows.label(placed)}: no position, so each is taken to be at the middle of its links.")
    return _with_lines(rows, placed, lines, network)


def _repeats_a_road(closures: Closures, network: Network) -> Flags:
    """Closures of a link whose opposed copy the same component has named already."""
    road = network.first_direction[closures.row]
    return np.asarray(pd.MultiIndex.from_arrays([closures.component, road]).duplicated())


def _link_lengths_m(network: Network) -> Floats:
    """The length that each link has as a pipe: stated, or else drawn. NaN where it has neither."""
    links = network.links
    if stated := links.find([STATED_LENGTH]):
        return amounts(with_shares(links), "length_m", stated)
    drawn_m = drawn_lengths_m(links)
    if column := links.find(["length_m"]):
        return np.where(np.isnan(drawn_m), column_numbers(links.table[column]), drawn_m)
    return drawn_m


def _with_lines(features: Features, rows: Ints | Flags, lines: Array, network: Network) -> Features:
    """Lines that are only a drawing are not taken."""
    crs, geometry = network.links.table.crs, features.geometry.copy()
    if crs is None:
        return features
    if features.table.crs is not None:
        geometry = features.table.geometry.to_crs(crs).to_numpy().copy()
    geometry[rows] = lines
    return with_shapes(features, geometry, crs)
