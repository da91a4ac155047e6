"""Which columns of a table hold a position, judged by their names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from netrisk.gis.cells import plain
from netrisk.gis.features import Features

_DEGREES = (
    ("lon", "longitude", "lng", "long", "経度", "東経", "西経"),
    ("lat", "latitude", "緯度", "北緯", "南緯"),
)
_COMPASS = (("easting",), ("northing",))
_XY = (("x", "x座標", "point_x", "xcoord"), ("y", "y座標", "point_y", "ycoord"))
_INSIDE_DEGREES = ("longitude?|long|lon|lng|経度|東経|西経", "latitude?|lat|緯度|北緯|南緯")
_INSIDE_COMPASS = ("easting", "northing")
_INSIDE_XY = ("x", "y")
_ABOUT_POSITION = re.compile("coord|座標|位置|point|(?<![a-z])[xy]?(pos|cent|loc|utm|gps)")
_ABOUT_SOMETHING_ELSE = re.compile("itudinal|(?<![a-z])(epi|hypo)|震央|震源")
_NBI = re.compile(r"long?_?0?17|lat_?0?16")
_NBI_ITEM = re.compile(r"(?<![0-9])0?1[67](?![0-9])")
_NEGATIVE = {"EW": "w|west|西|西経", "NS": "s|south|南|南緯"}
_UNITS = ("deg(?:rees?)?|d|度|°", "min(?:utes?)?|m|分", "sec(?:onds?)?|s|秒")
_HEMISPHERE = "dir(?:ection)?|hem(?:isphere)?|ref|ns|ew|n_s|e_w"


class Axes(NamedTuple):
    """The two columns of a position."""

    east: str
    north: str
    in_degrees: bool


def _words(name: str) -> str:
    return re.sub(r"[\s_.()\[\]/:・-]+", "_", plain(name).lower()).strip("_")


def _base(name: str) -> str:
    return re.sub(f"(_(?:{_UNITS[0]})|(?<=[緯経]度)度)$", "", _words(name))


def _with_suffix(table: Features, name: str, suffixes: str) -> str | None:
    pattern = re.compile(f"{re.escape(_base(name))}_?(?:{suffixes})")
    return next((other for other in table.table.columns if pattern.fullmatch(_words(other))), None)


def minutes_and_seconds(table: Features, name: str) -> list[str]:
    """The columns that may hold the rest of an angle: by their names, or as the two unnamed ones after it."""
    if minutes := _with_suffix(table, name, _UNITS[1]):
        return [minutes, *filter(None, [_with_suffix(table, name, _UNITS[2])])]
    after = list(table.table.columns[table.table.columns.get_loc(name) + 1 :][:2])
    units = zip(after, _UNITS[1:], strict=False)
    are_bare = all(re.fullmatch(rf"column_\d+|{unit}", _words(other)) for other, unit in units)
    return after if len(after) == 2 and are_bare else []


def hemisphere_column(table: Features, name: str) -> str | None:
    """The column that may say N or S, or E or W, for this one."""
    after = table.table.columns[table.table.columns.get_loc(name) + 1 :][:1]
    beside = (other for other in after if re.fullmatch("n_?s|e_?w", _words(other)))
    return _with_suffix(table, name, _HEMISPHERE) or next(beside, None)


def is_negative(cell: object, hemispheres: str) -> bool:
    """Whether a cell says west (of "EW") or south (of "NS")."""
    return bool(re.fullmatch(_NEGATIVE[hemispheres], plain(cell).lower()))


def is_named_negative(name: str, hemispheres: str) -> bool:
    """Whether a column's name says that its degrees are west (of "EW") or south (of "NS").

    >>> [is_named_negative(name, "EW") for name in ("Longitude (°W)", "西経", "Longitude (E/W)", "lon")]
    [True, True, False, False]
    """
    words = _NEGATIVE[hemispheres]
    pattern = rf"[(\[](°|deg\w*)? ?({words})[)\]]|{words.rpartition('|')[2]}"
    return bool(re.search(pattern, plain(name).lower()))


def may_be_longitudinal(axes: Axes) -> bool:
    """Whether the names have "long" and "lat", which also stand for longitudinal and lateral."""
    return bool(re.search("long(?!itud)", axes.east.lower()))


def is_nbi(axes: Axes) -> bool:
    """Whether these are items 16 and 17 of the US National Bridge Inventory."""
    return axes.in_degrees and all(_NBI.fullmatch(_words(name)) for name in axes[:2])


def may_be_northings(axes: Axes) -> bool:
    """Whether the names are x and y, which surveyors in Japan use the other way round."""
    return not axes.in_degrees and "east" not in axes.east.lower()


def usual_columns(table: Features) -> list[Axes]:
    """The pairs with the first of the usual names that the table has, whatever follows in brackets."""
    for names in (_DEGREES, _COMPASS, _XY):
        east, north = (_named(table, words) for words in names)
        if east and north:
            return [Axes(*pair, names is _DEGREES) for pair in zip(east, north, strict=False)]
    return []


def _named(table: Features, words: Sequence[str]) -> list[str]:
    if found := table.find(words):
        return [found]
    names = [name for name in table.table.columns if re.split(r" ?[(\[]", plain(name).lower())[0] in words]
    # Sorted by what is in the brackets, so that several longitudes meet their own latitudes.
    return sorted(_without_parts(table, names), key=lambda name: _words(name).split("_")[1:])


def _without_parts(table: Features, names: list[str]) -> list[str]:
    parts = [hemisphere_column(table, name) for name in names]
    parts += [part for name in names for part in minutes_and_seconds(table, name)]
    return [name for name in names if name not in parts]


def position_columns(table: Features) -> list[Axes]:
    """Every pair that could serve: the usual ones, then any two names that differ only as lon and lat do."""
    pairs = usual_columns(table)
    for words in (_INSIDE_DEGREES, _INSIDE_COMPASS, _INSIDE_XY):
        east, north = (_by_stem(table, word, words is _INSIDE_XY) for word in words)
        pairs += [Axes(east[stem], north[stem], words is _INSIDE_DEGREES) for stem in east if stem in north]
    return list(dict.fromkeys(pairs))


def _by_stem(table: Features, word: str, is_letter: bool) -> dict[str, str]:
    """The columns with this word in their names, by what is left of the name."""
    names = [name for name in table.table.columns if re.search(word, plain(name).lower())]
    names = [name for name in names if not _ABOUT_SOMETHING_ELSE.search(plain(name).lower())]
    if is_letter:
        names = [name for name in names if _ABOUT_POSITION.search(plain(name).lower())]
    stems = {}
    for name in _without_parts(table, names):
        text = _words(name)
        stems[re.sub(word, "*", text)] = name
        if _NBI_ITEM.search(text):  # The inventory numbers its latitude 16 and its longitude 17.
            stems[_NBI_ITEM.sub("#", re.sub(word, "*", text))] = name
        # The word may also be part of another, as in population_lat.
        stems |= {f"{text[: at.start()]}*{text[at.end() :]}": name for at in re.finditer(word, text)}
    return stems
