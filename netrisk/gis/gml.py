"""GML 2 and 3, with a layer for each type of feature.

No schema is read, and only links within the file are followed. GDAL builds the shapes, from a copy that holds
nothing but their elements and coordinates.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
import pyproj
import shapely

from netrisk import notes
from netrisk.arrays import Array
from netrisk.errors import InputError, listing
from netrisk.gis.columns import as_text
from netrisk.gis.datasets import Dataset
from netrisk.gis.geodesy import declared_crs, with_xy
from netrisk.gis.geometry import warn_of_invalid
from netrisk.gis.limits import require_size
from netrisk.gis.markup import root_of
from netrisk.gis.ogr import EXPORT_AGAIN, read_copy
from netrisk.gis.tables import Table, table_of_records

_LINE = re.compile(r"(Multi)?LineString|(Multi|Composite|Orientable)?Curve|MultiGeometry")
_SHAPE = re.compile(rf"{_LINE.pattern}|(Multi)?(Point|Polygon)|(Multi|Composite|Orientable)?Surface")
_MEMBERS = ("featureMember", "featureMembers", "member", "cityObjectMember")
_SHAPE_ATTRIBUTES = ("srsDimension", "dimension", "decimal", "cs", "ts", "orientation", "uom")
_JAPANESE = re.compile(r"\b(td|jgd2000|jgd2011|jgd2024)\W+(?:b\W*l\b|(1\d|[1-9])\s*\(\s*x\W*y\s*\))")
_JGD2011 = (6668, 6668)
_JAPANESE_CODES = {"td": (4301, 30160), "jgd2000": (4612, 2442), "jgd2011": _JGD2011, "jgd2024": _JGD2011}
"""Each datum's EPSG code for latitude and longitude, and the number to which a plane zone's is added."""
_ALIASES = {"crs:84": "OGC:CRS84", "crs84": "OGC:CRS84", "osgb:bng": "EPSG:27700"}
_MOST_DEPTH = 30
_MOST_REUSE = 40


def read_gml(dataset: Dataset) -> Table:
    """The features of one type, indexed by position. Nested properties are named as in ``name_text``."""
    root = root_of(dataset)
    links = _Links(root, dataset.name)
    layers: dict[str, list[tuple[Element, Element | None]]] = defaultdict(list)
    for feature in _features(root):
        layers[feature.tag].append((feature, links.shape_of(feature)))
    if dataset.suffix == ".xml" and not any(shape is not None for one in layers.values() for _, shape in one):
        raise dataset.error("is XML, but not GML with geometry. Name a layer or a table.")
    has_lines = {
        name: any(shape is not None and bool(_LINE.fullmatch(shape.tag)) for _, shape in features)
        for name, features in layers.items()
    }
    features = layers[dataset.choose(has_lines)]
    require_size(dataset.name, len(features), "features")
    rows = [_properties(feature, links) for feature, _ in features]
    table = table_of_records(rows, pd.RangeIndex(len(rows)), dataset.name)
    return table.with_shapes(*_geometry(dataset, root, features, links))


class _Links:
    """Follows ``xlink:href`` within one file, as Japan's national data need: their shapes stand apart."""

    def __init__(self, root: Element, name: str) -> None:
        self._name = name
        self._by_id = {f"#{own}": one for one in root.iter() if (own := _attribute(one, "id"))}
        self._budget = _MOST_REUSE * sum(len(one.text or "") + 20 for one in root.iter())

    def children(self, element: Element) -> list[Element]:
        """The element's own, or else the shape that it links to."""
        target = None if len(element) else self._by_id.get(_attribute(element, "href"))
        return [target] if target is not None and _SHAPE.fullmatch(target.tag) else list(element)

    def shape_of(self, feature: Element) -> Element | None:
        """The feature's first line, or else its first shape. A repeated property gives a multipart one."""
        found = list(self._shapes(feature, ""))
        chosen = next((path for path, one in found if _LINE.fullmatch(one.tag)), found[0][0] if found else "")
        shapes = [one for path, one in found if path == chosen]
        if len(shapes) < 2:
            return shapes[0] if shapes else None
        whole = Element("MultiGeometry")
        for one in shapes:
            SubElement(whole, "geometryMember").append(one)
        return whole

    def _shapes(self, element: Element, path: str) -> Iterator[tuple[str, Element]]:
        for child in self.children(element):
            if _is_shape(child):
                yield path, child
            elif child.tag != "boundedBy":
                yield from self._shapes(child, f"{path}/{child.tag}")

    def lists_of_unstated_width(self, element: Element, depth: int = 0) -> Iterator[Element]:
        """The lists of positions in a shape that do not say how many numbers a position has."""
        self._spend(element, depth)
        if not {"srsDimension", "dimension"} & element.attrib.keys():
            if element.tag == "posList":
                yield element
            for child in self.children(element):
                yield from self.lists_of_unstated_width(child, depth + 1)

    def _spend(self, element: Element, depth: int) -> None:
        self._budget -= len(element.text or "") + 20
        if depth > _MOST_DEPTH or self._budget < 0:
            raise InputError(f"{self._name}: its shapes refer to each other without end. {EXPORT_AGAIN}")

    def markup(self, element: Element, depth: int = 0) -> str:
        """A shape with what it links to written in, and with no links, ids or names of CRSs."""
        self._spend(element, depth)
        given = element.attrib
        kept = "".join(f" {key}={quoteattr(given[key])}" for key in _SHAPE_ATTRIBUTES if key in given)
        inside = "".join(self.markup(child, depth + 1) for child in self.children(element))
        tag = "gml:" + re.sub("[^A-Za-z0-9]", "_", element.tag)
        return f"<{tag}{kept}>{escape((element.text or '').strip())}{inside}</{tag}>"


def _is_shape(element: Element) -> bool:
    """A column may be called Surface or Point too, but it holds only text."""
    return len(element) > 0 and bool(_SHAPE.fullmatch(element.tag))


def _attribute(element: Element, name: str) -> str:
    return next((value for key, value in element.attrib.items() if key.rpartition("}")[2] == name), "")


def _features(collection: Element) -> Iterator[Element]:
    members = [feature for child in collection if child.tag in _MEMBERS for feature in child]
    for feature in members or [one for one in collection if _attribute(one, "id") and not _is_shape(one)]:
        if feature.tag.endswith("FeatureCollection"):
            yield from _features(feature)
        else:
            yield feature


def _properties(feature: Element, links: _Links) -> dict[str, str]:
    """A link to another feature gives that feature's id, and a repeated property a JSON list."""
    values: dict[str, list[str]] = defaultdict(list)
    if own := _attribute(feature, "id") or _attribute(feature, "fid"):
        values["gml_id"].append(own)

    def gather(element: Element, path: str) -> None:
        if element.tag == "boundedBy" or _is_shape(element):
            return
        children = links.children(element)
        for child in children:
            gather(child, f"{path}_{child.tag}")
        if not children:
            values[path].append((element.text or "").strip() or _attribute(element, "href").removeprefix("#"))

    for element in feature:
        gather(element, element.tag)
    return {name: one[0] if len(one) == 1 else str(as_text(one)) for name, one in values.items()}


def _geometry(
    dataset: Dataset, root: Element, features: list[tuple[Element, Element | None]], links: _Links
) -> tuple[Array, pyproj.CRS | None]:
    geometry = np.full(len(features), None)
    shapes = {row: shape for row, (_, shape) in enumerate(features) if shape is not None}
    if not shapes:
        return geometry, None
    whole = _stated(root.find("boundedBy"), "srsName")
    names = {row: _stated(shapes[row], "srsName") or _stated(features[row][0], "srsName") for row in shapes}
    whole = whole or next(filter(None, names.values()), "")
    systems = {name: _system(name or whole) for name in dict.fromkeys(names.values())}
    crs = next(iter(systems.values()))[0]
    if any(other != crs for other, _ in systems.values()):
        raise dataset.error(f"mixes the CRSs {listing(systems)}. Export it in one CRS.")
    _note_axis_order(dataset.name, whole, *_system(whole))
    _state_dimension(list(shapes.values()), links, _stated(root.find("boundedBy"), "srsDimension"))
    members = "".join(
        f"<gml:featureMember><f><row>{row}</row><shape>{links.markup(shape)}</shape></f></gml:featureMember>\n"
        for row, shape in shapes.items()
    )
    copy = f'<FeatureCollection xmlns:gml="http://www.opengis.net/gml">\n{members}</FeatureCollection>'
    built = notes.unheard(lambda: read_copy(dataset, copy, ".gml", {"GML_SKIP_CORRUPTED_FEATURES": "YES"}))
    geometry[built["row"].to_numpy(int)] = np.asarray(built.geometry.array)
    warn_of_invalid(dataset.name, [row for row in shapes if geometry[row] is None])
    swap = [row for row, name in names.items() if systems[name][1]]
    geometry[swap] = with_xy(geometry[swap], shapely.get_coordinates(geometry[swap])[:, ::-1])
    return geometry, crs


def _stated(element: Element | None, key: str) -> str:
    inside = () if element is None else element.iter()
    return next((one.attrib[key] for one in inside if key in one.attrib), "")


def _state_dimension(shapes: list[Element], links: _Links, stated: str) -> None:
    """Mark the lists of positions that have heights and do not say so.

    A CRS's name is no guide: files often add heights to a plane CRS, or leave them out of a compound one.
    Read with the wrong width, a list mixes its axes, and so scatters its points far and wide.
    """
    lists = [one for shape in shapes for one in links.lists_of_unstated_width(shape)]
    if stated == "2" or not lists or any(len((one.text or "").split()) % 3 for one in lists):
        return
    numbers = [pd.to_numeric((one.text or "").split(), errors="coerce") for one in lists]

    @np.errstate(all="ignore")
    def length(width: int) -> float:
        return sum(float(np.abs(np.diff(one.reshape(-1, width)[:, :2], axis=0)).sum()) for one in numbers)

    if stated == "3" or any(len(one) % 2 for one in numbers) or length(3) < length(2) / 10:
        for one in lists:
            one.set("srsDimension", "3")


def _note_axis_order(source: str, name: str, crs: pyproj.CRS | None, north_first: bool) -> None:
    """Say which coordinate was taken for east, where the name of the CRS does not settle it."""
    if name and crs is None:
        notes.warn(
            f"{source}: its CRS '{name}' is not known, so the first coordinate of a position is taken to be "
            "east. Look at the map: if north comes first, export the file again with an EPSG code."
        )
    elif crs and not north_first and _starts_north(crs):
        notes.assume(f"{source}: positions in '{name}' were read east first, as is usual for that spelling.")


def _starts_north(crs: pyproj.CRS) -> bool:
    return [axis.direction for axis in crs.axis_info[:2]] == ["north", "east"]


def _system(name: str) -> tuple[pyproj.CRS | None, bool]:
    """The CRS, and whether north comes first: a URN or an opengis.net/def URL means the CRS's own order.

    >>> [_system(name)[1] for name in ("EPSG:4326", "urn:ogc:def:crs:EPSG::4326", "JGD2011 / (B, L)")]
    [False, True, True]
    """
    name = _ALIASES.get(name.strip().lower(), name.strip())
    if found := _JAPANESE.search(name.lower().replace("jgd ", "jgd")):
        degrees, zones = _JAPANESE_CODES[found[1]]
        return declared_crs(zones + int(found[2]) if found[2] else degrees), True
    if code := re.fullmatch(r"(?i)(?:EPSG:|.*/epsg\.xml#)(\d+)", name):
        return declared_crs(f"EPSG:{code[1]}"), False
    name = re.sub(r"(?i)^urn:EPSG:\w+CRS:", "urn:ogc:def:crs:EPSG::", name.replace("https:", "http:"))
    crs = declared_crs(name) if name[:4].lower() in ("urn:", "http", "ogc:") else None
    return crs, bool(crs and _starts_north(crs))
