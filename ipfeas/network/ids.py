"""Ids as a user types them. The number 1 and the text "1" differ, so where a case has both, the text takes quotes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ipfeas.errors import InputError
from ipfeas.words import few

Id = int | str
_NUMERAL = re.compile(r"0|-?[1-9][0-9]{0,99}")
_UUID = re.compile(r"[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)


def is_opaque(identifier: object) -> bool:
    """Whether a program made it up, so that no person knows an element by it."""
    return isinstance(identifier, str) and bool(_UUID.search(identifier))


def in_words(element: str, identifier: Id, name: str, *details: object) -> str:
    """Such as "line 7 (Mill Lane)". A name takes the place of an opaque id, whose start tells apart equal names."""
    if name and (opaque := _UUID.search(str(identifier))):
        identifier, name = name, "" if element == "bus" else opaque[0][:8]
    inside = ", ".join(str(each) for each in (name, *details) if each)
    return f"{element} {identifier}" + (f" ({inside})" if inside else "")


def by_text(ids: Iterable[Id]) -> dict[str, Id]:
    """The ids of one kind of element in their order, each under the shortest text that names it alone."""
    distinct = dict.fromkeys(ids)
    numbers = {str(each) for each in distinct if not isinstance(each, str)}
    known: dict[str, Id] = {}
    for each in distinct:
        if known.setdefault(text := f'"{each}"' if each in numbers else str(each), each) != each:
            raise InputError(f"two ids are both written {text}; rename one")
    return known


def typed(identifier: object) -> str:
    """The text for an id in any case, whichever others it has."""
    return f'"{identifier}"' if isinstance(identifier, str) and _NUMERAL.fullmatch(identifier) else str(identifier)


def id_of(entry: Mapping[str, Any]) -> str:
    """As it is typed. An entry is `quoted` if its id is text that would otherwise name a number."""
    return f'"{entry["id"]}"' if entry.get("quoted") else str(entry["id"])


def untyped(text: str) -> Id:
    return int(text) if _NUMERAL.fullmatch(text) else text


class Names:
    """The names of one kind of element. One that only a single element has may be typed for its id."""

    def __init__(self, element: str, named: Iterable[tuple[str, str]]) -> None:
        """`named` has each id as it is typed, with its name."""
        self._element, self._ids = element, dict[str, dict[str, None]]()
        for text, name in named:
            if name := name.strip():
                self._ids.setdefault(name, {})[text] = None

    def __contains__(self, name: str) -> bool:
        return name in self._ids

    def key(self, name: str) -> str | None:
        """The id of the element so named, if any. Ask only for a text that is no id."""
        if len(ids := list(self._ids.get(name, ()))) > 1:
            raise InputError(f"{name[:80]} is the name of {self._element} {few(ids, 10)}; give the id of one")
        return ids[0] if ids else None


def key_in(known: Mapping[str, object], text: str) -> str | None:
    """Where `text` stands among keys from `by_text`. Quotes that the case does not need are allowed."""
    if text in known:
        return text
    return text[1:-1] if text[1:-1] in known and typed(text[1:-1]) == text else None
