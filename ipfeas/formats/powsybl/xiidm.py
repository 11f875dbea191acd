"""What the text of XIIDM says and pypowsybl's tables do not."""

import csv
import re
from collections import Counter
from xml.parsers import expat

from ipfeas.formats.powsybl.xml import parse

_SELECTION = "selectedOperationalLimitsGroupIds"
_SEVERAL = re.compile(rf"""{_SELECTION}\d?\s*=\s*(?:"[^",]*,|'[^',]*,)""".encode())
_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}


def selected_groups(content: bytes) -> set[tuple[str, str, str]]:
    """The id, side and group of each selection where a terminal has several: pypowsybl shows only the last."""
    found: set[tuple[str, str, str]] = set()

    def on_element(_: str, attributes: dict[str, str]) -> None:
        for number, side in _SIDES.items():
            if listed := attributes.get(_SELECTION + number):
                found.update((attributes["id"], side, group) for group in next(csv.reader([listed])))

    if _SEVERAL.search(content):
        parse(content, "", lambda parser: setattr(parser, "StartElementHandler", on_element))
    return found


def counted_tags(content: bytes) -> Counter[str]:
    """How many elements there are of each name. An extension counts as one, as "extension NAME", whatever it holds."""
    counts: Counter[str] = Counter()
    path: list[str] = []

    def on_element(tag: str, _: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if path[-1:] == ["extension"]:
            counts[f"extension {name}"] += 1
        elif "extension" not in (*path, name):
            counts[name] += 1
        path.append(name)

    def prepare(parser: expat.XMLParserType) -> None:
        parser.StartElementHandler, parser.EndElementHandler = on_element, lambda _: path.pop()

    parse(content, "", prepare)
    return counts
