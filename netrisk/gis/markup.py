"""XML that cannot grow or fetch anything while it is read."""

import io
import re
from collections import deque
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from netrisk.errors import InputError
from netrisk.gis.datasets import Dataset
from netrisk.gis.files import first_bytes, text_of

_MOST_DEPTH = 200
_CURE = "Export or download it again."


def root_of(dataset: Dataset) -> Element:
    """The root of a whole file. Tags lose their namespaces."""
    return deque(_closing(dataset), maxlen=1)[0][0]


def elements(dataset: Dataset, root: str) -> Iterator[tuple[Element, list[Element]]]:
    """Each element as it closes, with those still open around it. Tags lose their namespaces."""
    for element, around in _closing(dataset):
        if (around[0] if around else element).tag != root:
            raise dataset.error(f"is not a .{root} file. Export it again.")
        yield element, around


def _closing(dataset: Dataset) -> Iterator[tuple[Element, list[Element]]]:
    path, name, encoding = dataset.path, dataset.name, dataset.encoding
    declared = re.match(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", first_bytes(path, 200))
    text = text_of(path, name, encoding or (declared[1].decode() if declared else None))
    around: list[Element] = []
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.strip()), ("start", "end")):
            if event == "end":
                yield around.pop(), around
                continue
            element.tag = element.tag.rpartition("}")[2]
            around.append(element)
            if len(around) > _MOST_DEPTH:
                raise InputError(f"{name}: its elements are nested too deeply. {_CURE}")
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{name}: is not plain, whole XML ({error}). {_CURE}") from None
