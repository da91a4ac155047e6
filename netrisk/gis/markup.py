"""XML that cannot grow or fetch anything while it is read."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from netrisk.errors import InputError
from netrisk.gis.datasets import Dataset
from netrisk.gis.files import text_of

_MOST_DEPTH = 200


def elements(dataset: Dataset, root: str) -> Iterator[tuple[Element, list[Element]]]:
    """Each element as it closes, with those still open around it. Tags lose their namespaces."""
    with dataset.path.open("rb") as file:
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", file.read(200), re.IGNORECASE)
    text = text_of(
        dataset.path, dataset.name, dataset.encoding or (declared[1].decode() if declared else None)
    )
    around: list[Element] = []
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.strip()), ("start", "end")):
            if event == "end":
                yield around.pop(), around
                continue
            element.tag = element.tag.rpartition("}")[2]
            around.append(element)
            if around[0].tag != root or len(around) > _MOST_DEPTH:
                raise InputError(f"{dataset.name}: is not a .{root} file. Export it again.")
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{dataset.name}: is not plain, whole XML ({error}). Export it again.") from None
