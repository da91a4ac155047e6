"""Finding a table's header among its first rows: under a title, and in one row or several."""

import re
from collections import Counter
from itertools import zip_longest

from netrisk import notes
from netrisk.errors import listing
from netrisk.gis.cells import plain
from netrisk.gis.delimited import Rows

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_VALUE = re.compile(
    r"([NSEW]|[北南]緯|[東西]経)? ?[+-]?[0-9]([0-9 .,:'\"°度分秒′’”/年月日-]|[eE][+-]?[0-9])*[NSEW]?"
)
_UNIT = re.compile(r"[(\[].*[)\]]|-|[ck]?m|mm|ft|deg(rees)?|gal|cm/s|[°%度年人]")
_PART = re.compile(
    r"[(\[].*[)\]]|[度分秒°dms]|deg(rees)?|min(utes)?|sec(onds)?|(10|60|十)進法?数?|度分秒", re.IGNORECASE
)
_POSITION = re.compile(r"緯度|経度|^(lat|lon|long|latitude|longitude)$", re.IGNORECASE)
_MOST_ROWS, _SAMPLE_ROWS = 4, 50


def header_of(rows: Rows, name: str) -> tuple[list[str], int]:
    """The names of the columns, and how many rows come before the data."""
    start = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    first = last = _single_row(start)
    if stacked := _stacked_rows(start, first):
        first, last = stacked
    if first:
        notes.warn(f"{name}: the lines above line {rows[first][0]} were taken as a title and skipped.")
    names = _joined(start[first : last + 1]) if stacked else start[first][: _extent(start[first])]
    names = _with_parts_named(names)
    if stacked:
        notes.warn(
            f"{name}: lines {rows[first][0]} to {rows[last][0]} were read as one header, with the columns "
            f"{listing(filter(None, names), 40)}."
        )
    if _is_legend(start, last + 1, names):
        last += 1
        notes.warn(f"{name}, line {rows[last][0]}: taken for the columns' units or labels, and skipped.")
    return names, last + 1


def _extent(cells: list[str]) -> int:
    return max(i for i, cell in enumerate(cells, 1) if cell)


def _single_row(start: list[list[str]]) -> int:
    """The first row that is as full as most, or that can head the next. A title with a date cannot."""
    filled = [sum(map(bool, cells)) for cells in start]
    usual = sorted(filled)[len(filled) // 2]
    for number, (cells, below) in enumerate(zip(start, start[1:] + start[-1:], strict=True)):
        wide, named = _extent(cells) >= _extent(below), filled[number] > 1
        over_numbers = any(map(_NUMBER.fullmatch, below))
        heads_next = all(cells[1 : _extent(cells)]) and wide + named + over_numbers >= 2
        heads_next |= over_numbers and _names_position(cells)
        if not cells[0].startswith("# ") and (filled[number] >= usual or heads_next):
            return number
    return 0


def _names_position(cells: list[str]) -> bool:
    return sum(bool(_POSITION.search(plain(cell))) for cell in cells) > 1


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(plain(cell)))


def _over_values(start: list[list[str]], row: int) -> list[bool]:
    """For each filled cell of a row, whether the cells below it are mostly numbers, angles or dates."""
    columns = zip_longest(*start[row:], fillvalue="")
    return [2 * sum(map(_is_value, below)) > sum(map(bool, below)) for cell, *below in columns if cell]


def _stacked_rows(start: list[list[str]], single: int) -> tuple[int, int] | None:
    """The first and last rows of a header in which merged cells stand over several columns or rows."""
    for last in range(min(single + _MOST_ROWS, len(start) - 1) - 1, max(single - 2, 0), -1):
        if not all(_may_be_header(cells) for cells in start[min(single, last) : last + 1]):
            continue
        first = last
        highest = max(last - _MOST_ROWS + 1, 0)
        while first > highest and _needs(start[first - 1], start[first : last + 1], first > single):
            first -= 1
        if first < last and first <= single and _ends_header(start, last) and _is_merged(start, last):
            return first, last
    return None


def _may_be_header(cells: list[str]) -> bool:
    return not cells[0].startswith("# ") and (_names_position(cells) or not any(map(_is_value, cells)))


def _is_merged(start: list[list[str]], last: int) -> bool:
    """Whether a row lies under the names above as the lower half of merged cells does, and not as data.

    A name that heads a single column has nothing, itself or a unit under it. Data has other words there.
    """
    if _names_position(start[last]):
        return True
    columns = list(zip_longest(*start[last - 1 :], fillvalue=""))
    groups = {at for at, (above, own, *_) in enumerate(columns) if own and not above}
    groups |= {at - 1 for at in groups}
    counts = Counter(start[last - 1])
    single = [column for at, column in enumerate(columns) if at not in groups and counts[column[0]] == 1]
    merged = sum(own == above or (not own and any(below)) or _is_unit(own) for above, own, *below in single)
    return merged >= sum(own not in ("", above) and not _is_unit(own) for above, own, *_ in single)


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(plain(cell)))


def _ends_header(start: list[list[str]], last: int) -> bool:
    """Whether a row is unlike the data: words over numbers, or empty under a name where they never are."""
    if any(_over_values(start, last)) or any(_POSITION.search(plain(cell)) for cell in start[last]):
        return True
    columns = list(zip_longest(*start[last - 1 :], fillvalue=""))
    tall = any(above and not own and all(below) for above, own, *below in columns)
    return tall and any(not above and own and all(below) for above, own, *below in columns)


def _needs(above: list[str], block: list[list[str]], must_join: bool) -> bool:
    """Whether the row above belongs to a header. With ``must_join`` it is no title, but may be all of it."""
    if not _may_be_header(above):
        return False
    names = _joined(block)
    pairs = list(zip_longest(above, names, fillvalue=""))
    if must_join:
        own = [cell for cell in above if cell]
        spans = any(name and not cell for cell, name in pairs[above.index(own[0]) :])
        return spans or len(set(own)) < len(own)
    named = [name for name in _with_parts_named(names) if name]
    has_bare_unit = any(_PART.fullmatch(plain(name)) and not name.isascii() for name in named)
    unclear = len(set(named)) < len(named) or has_bare_unit
    return unclear or (sum(map(bool, above)) > 1 and any(cell and not name for cell, name in pairs))


def _joined(block: list[list[str]]) -> list[str]:
    """Each column's lowest name, after as many of those above it as are needed to tell it from the others."""
    paths: list[list[str]] = []
    left = [""] * len(block)
    for column in zip_longest(*block, fillvalue=""):
        top = next((row for row, cell in enumerate(column) if cell), None)
        # A merged cell has its text at the left, and the cells to its right are empty.
        left = [""] * len(block) if top is None else [*left[:top], *column[top:]]
        paths.append(list(dict.fromkeys(" ".join(cell.split()) for cell in left if cell)))
    while not paths[-1]:
        paths.pop()
    depths = [_telling(path) for path in paths]
    for _ in block:
        tails = [tuple(path[-depth:]) for path, depth in zip(paths, depths, strict=True)]
        counts = Counter(tails)
        depths = [depth + (counts[tail] > 1) for tail, depth in zip(tails, depths, strict=True)]
    return ["_".join(path[-depth:]) for path, depth in zip(paths, depths, strict=True)]


def _telling(path: list[str]) -> int:
    """How many of the lowest names it takes to say what a column is. A unit alone does not."""
    telling = (depth for depth, name in enumerate(reversed(path), 1) if not _PART.fullmatch(plain(name)))
    return next(telling, max(len(path), 1))


def _with_parts_named(names: list[str]) -> list[str]:
    """Names such as 緯度, 分, 秒, 経度, 分, 秒, with each repeated unit put after the name before it."""
    counts, whole, result = Counter(names), "", []
    for name in names:
        is_part = counts[name] > 1 and plain(name).lower() in ("分", "秒", "min", "sec", "minutes", "seconds")
        whole = whole if is_part else re.sub(r"[ _(（]+(度|deg)[)）]?$", "", name)
        result.append(f"{whole}_{name}" if is_part else name)
    return result


def _is_legend(start: list[list[str]], row: int, names: list[str]) -> bool:
    """Whether a row over numbers holds only units, the names in another language, or e-Stat's labels."""
    if row >= len(start) - 1 or any(map(_is_value, start[row])):
        return False
    filled = [cell for cell in start[row] if cell]
    units = all(map(_is_unit, filled)) and set(filled) != {"-"}
    labels = _names_position(filled) or (names[0].upper() == "KEY_CODE" and not start[row][0])
    return (units or labels) and any(_over_values(start, row))
