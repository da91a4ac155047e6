"""Matching the names of layers, columns and values with the tables in `rules`."""

import re
from collections.abc import Iterator
from functools import cache

from netrisk.gis.cells import column_ids, plain
from netrisk.gis.features import NAME_BYTES, Features
from netrisk.study.drafting import rules

_UNIT = re.compile(r"[ _]?[(\[](\w+)[)\]]$|[ _](mm|cm|m|in|inch|ft)$|(?<=[^\x00-\x7f])(mm|cm|m)$")
_YEAR = re.compile(r"(?<=[^\d])(19|20)\d\d$")
_SHORTEST_IN_COMPOUND = 5


def role_named(text: str, context: str = "") -> rules.Role | None:
    """What a name says that points are. Its main noun decides: the first plural, or else the last word.

    Words that it shares with the ``context``, such as a town's name, do not count.

    >>> names = "aiBridges", "bridges_near_schools", "船橋市_病院一覧", "school_parking", "Cambridge"
    >>> [found and found.role for found in map(role_named, names)]
    ['bridge', 'bridge', 'target', None, None]
    """
    shared = {word for word in _spaced(context).split() if not role_named(word)} if context else set()
    text = " ".join(word for word in _spaced(text).split() if word not in shared)
    found = [
        ((0, match.end()) if match["plural"] else (1, -match.end()), match.start(), row)
        for row, role in enumerate(rules.ROLES)
        for words, is_vague in ((role.words, False), (role.vague, True))
        for match in _matches(words, text)
        if _is_main_noun(match, is_vague)
    ]
    return rules.ROLES[min(found)[-1]] if found else None  # Of two that end together, the longer.


def _is_main_noun(match: re.Match[str], is_vague: bool) -> bool:
    """A singular must come last, and a vague word first, but for fillers."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    if not match[0].isascii():  # Japanese has no plurals, and a space ends a compound.
        before, after = before.rpartition(" ")[2], after.partition(" ")[0]
    return (not is_vague or _is_filler(before)) and (bool(match["plural"]) or _is_filler(after))


def kind_named(text: str) -> str | None:
    """The kind of network that a name speaks of last.

    >>> [kind_named(name) for name in ("main_roads", "water_street", "gas_pipes", "道路下配管", "main")]
    ['road', 'road', 'gas', 'water', None]
    """
    found = [
        (is_strong, match.end(), -match.start(), name)
        for name, kind in rules.KINDS.items()
        for words, is_strong in ((kind.words, True), (kind.weak, False))
        for match in _matches(words, _spaced(text))
    ]
    kinds = [kind for *_, kind in sorted(found, reverse=True)]
    if kinds[:1] == ["water"]:  # Pipes carry water unless the name says what else.
        return next((kind for kind in kinds if kind in ("gas", "sewer")), "water")
    return kinds[0] if kinds else None


def is_among(value: str, words: str) -> bool:
    """Whether a cell's value is one of a rule's words."""
    return bool(_any_column(words).fullmatch(_bare(value)))


def columns_for(features: Features, meaning: str) -> list[str]:
    """The columns that have a usual name for one of `rules.COLUMNS`. The likeliest comes first."""
    return columns_called(features, rules.COLUMNS[meaning])


def columns_called(features: Features, words: str) -> list[str]:
    """The columns with these names, perhaps cut short by a shapefile, that have something in them."""
    bare = {name: _bare(name) for name in features.table.columns if isinstance(name, str)}
    found = []
    for word in words.split():
        if ".shp" in features.source.lower():
            word = f"{word} {word[:NAME_BYTES]} {_bare(word)[:NAME_BYTES]}"
        pattern = _any_column(word)
        found += [name for name in bare if pattern.fullmatch(bare[name])]
        found += sorted(name for name in bare if pattern.fullmatch(_YEAR.sub("", bare[name])))
    return [name for name in dict.fromkeys(found) if features.table[name].notna().any()]


def unique_column(features: Features, meaning: str) -> str | None:
    """The likeliest column with an id of its own in every row."""
    for column in columns_for(features, meaning):
        if len(set(column_ids(features.table[column])) - {None}) == len(features):
            return column
    return None


def node_columns(features: Features) -> tuple[str, str] | None:
    """The two columns that name the ends of every link."""
    for pair in rules.NODE_PAIRS.split():
        starts, ends = (columns_called(features, word) for word in pair.split("/"))
        if starts and ends and all(None not in column_ids(features.table[c]) for c in (starts[0], ends[0])):
            return starts[0], ends[0]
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


@cache
def _any_column(words: str) -> re.Pattern[str]:
    patterns = (re.escape(_bare(word)).replace(r"\#", r"\d").replace(r"\*", ".*") for word in words.split())
    return re.compile("|".join(patterns) or "(?!)")


def _spaced(text: str) -> str:
    """Lower-case words, with a space wherever the case, the script or punctuation parts them."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain(text)).lower()
    return " ".join(re.findall(r"a?vs30|[a-z]+|[^\W\da-z_]+", text))


def _matches(words: str, text: str) -> Iterator[re.Match[str]]:
    return (match for word in words.split() for match in _word_pattern(word).finditer(text))


@cache
def _word_pattern(word: str) -> re.Pattern[str]:
    """An English word stands alone. Only a long plural may end a compound: nbsrbridges, but not Cambridge."""
    if not word.isascii():
        return re.compile(f"{word}(?P<plural>)")
    stem, one, many = (word[:-1], "y", "ies") if re.search("[^aeo]y$", word) else (word, "", "s")
    stem = stem.replace("_", " ?")
    compound = f"|(?={stem}{many})" if len(word) >= _SHORTEST_IN_COMPOUND and word != "source" else ""
    return re.compile(f"(?:(?<![a-z]){compound}){stem}(?:(?P<plural>{many})|{one})(?![a-z])")


def _is_filler(text: str) -> bool:
    for word in sorted(rules.FILLERS.split(), key=len, reverse=True):
        text = _word_pattern(word).sub("", text)
    return not text.strip()
