"""What the header of a column says: `scale_load`, or ELEMENT:ID:FIELD."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from ipfeas.errors import InputError
from ipfeas.formats.editor import (
    FIELDS,
    POSITIONS,
    PRICE,
    RATING_SCALE,
    SCALE,
    SCALE_LOAD,
    SCALING,
    STATUS,
    VOLTAGE,
    Id,
    Key,
)
from ipfeas.formats.profiles.units import in_own_unit, size_of, unit_in, without_unit
from ipfeas.formats.text import shown
from ipfeas.network.ids import Names, by_text, key_in

EVERY = "*"
LARGEST = 1e12
RESTRICTED = (
    STATUS,
    *POSITIONS,
    VOLTAGE,
    "max_i_ka",
    "max_loading_percent",
    SCALE_LOAD,
    RATING_SCALE,
)  # in their values
FORM = f"a header is {SCALE_LOAD}, or ELEMENT:ID:FIELD such as load:3:p_mw or load:*:scale"
_SHAPE = re.compile(r"([\w\s]+):(.+):([\w\s-]+)", re.DOTALL)
_WITHOUT_FIELD = re.compile(r"([\w\s]+):([^:]+)()")
# pandapower's names.
_ALIASES = {"max_p_mw": "p_max_mw", "min_p_mw": "p_min_mw", "max_q_mvar": "q_max_mvar", "min_q_mvar": "q_min_mvar"}
_ALIASES |= {"closed": STATUS, "cp1_eur_per_mw": PRICE}


class Header(NamedTuple):
    element: str
    id: str
    field: str
    place: int | None = None  # of the id among those that have the field; None for all of them
    per_unit: float = 1.0  # how many of the values make one of the field's own unit, as 1000 kW do

    def __str__(self) -> str:
        return f"{self.element}:{self.id}:{self.field}" if self.element else self.field


def _word(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def _parsed(text: str, beside: str | None = None) -> tuple[Header, list[str | None]] | None:
    """Also the unit that the field's name has, and each that is stated: in the text, and `beside` it."""
    if len(text) > 1000:
        return None
    text, unit = without_unit(text)
    if _word(text) == SCALE_LOAD:
        return Header("", "", SCALE_LOAD), [None, unit, beside]
    if not (parts := _SHAPE.fullmatch(text) or ((unit or beside) and _WITHOUT_FIELD.fullmatch(text))):
        return None
    field, named = (word, None) if (word := _word(parts[3])) in _ALIASES else in_own_unit(word, unit or beside)
    if word in FIELDS and field != word:
        field, named = word, None
    field = _ALIASES.get(field, field)
    return Header(_word(parts[1]), parts[2].strip(), field), [named or in_own_unit(field, None)[1], unit, beside]


def is_header(cell: object) -> bool:
    return isinstance(cell, str) and (found := _parsed(cell)) is not None and found[0].field in (*FIELDS, SCALE_LOAD)


def value_fault(field: str, value: float) -> str | None:
    """What a value of this field must be, if it is not."""
    if not abs(value) < LARGEST:
        return f"a finite number below {LARGEST:g}"
    if field == STATUS and value not in (0, 1):
        return "0 or 1"
    if field in POSITIONS and value % 1:
        return "a whole number"
    if field in (VOLTAGE, "max_i_ka", "max_loading_percent") and not value > 0:
        return "above 0"
    return "0 or more" if field in (SCALE_LOAD, RATING_SCALE) and value < 0 else None


class Headers:
    """The headers that one case allows. `ids` holds the ids of its elements that have each field."""

    def __init__(
        self, ids: Mapping[Key, Sequence[Id]], names_of: Callable[[str], Mapping[Id, str]] = lambda _: {}
    ) -> None:
        self._ids, self._names_of, self._names = ids, names_of, dict[str, Names]()
        self._all_ids: dict[Key, dict[str, Id]] = {}
        self._places: dict[Key, tuple[dict[str, int], list[str]]] = {}

    def find(self, text: str, unit: str | None = None) -> Header:
        """The header as the case spells it. Raises InputError if it names nothing, or at odds with a `unit` by it."""
        if (parsed := _parsed(text, unit)) is None:
            lacks_field = _WITHOUT_FIELD.fullmatch(text[:1000]) and _word(text.partition(":")[0]) in self._elements
            raise InputError(f"unknown column{', with no field or unit' if lacks_field else ''}; {FORM}")
        found, (named, *stated) = self._found(text, parsed[0]), parsed[1]
        sizes = {size_of(found.field, named, each) for each in stated if each} or {size_of(found.field, named, None)}
        return found._replace(per_unit=max(sizes))

    def element_of(self, sheet: str) -> tuple[str, str] | None:
        """The element that a sheet is named after, and any field, as in "loads" or "sgen.p_mw"."""
        if not sheet:
            return None
        name, unit = without_unit(sheet)
        word = _word(re.sub(r"[.:/]", " ", name))
        for element in sorted(self._elements, key=len, reverse=True):
            if found := re.fullmatch(rf"{re.escape(element)}(?:e?s)?(?:_(\w+))?", word):
                field = (
                    found[1] if found[1] and is_header(f"{element}:*:{found[1]}" + f" [{unit}]" * bool(unit)) else ""
                )
                unit = unit or (None if field else unit_in(found[1]))
                return element, field + (f" [{unit}]" if unit else "")
        return None

    def completed(self, title: str, sheet: str) -> str:
        """The whole header, if `title` on this sheet is an id or a name, with or without its field."""
        if (owner := self.element_of(sheet)) is None:
            return title
        (element, field), (bare, unit) = owner, without_unit(title)
        if is_header(whole := f"{element}:{title}") and ":" in bare:
            return whole
        key, every = (self._elements[element], STATUS), title == EVERY
        ids = self._every(key) if key in self._ids else {}
        if not (every or bare.strip().isdecimal() or bare.strip() in ids or bare.strip() in self._named(key[0], ids)):
            return title
        return (
            f"{element}:{bare.strip()}"
            + (f":{field}" if field[:1].isalpha() else field)
            + (f" [{unit}]" if unit else "")
        )

    def _found(self, text: str, header: Header) -> Header:
        if not header.element:
            return header
        element = self._elements.get(text.partition(":")[0], self._elements.get(header.element))
        if element is None:
            known = ", ".join(dict.fromkeys(self._elements.values()))
            raise InputError(f"the case has no element {shown(header.element)}; it has {known}")
        if header.field == SCALING and (element, SCALING) not in self._ids:
            header = header._replace(field=SCALE)  # where a format has no such column, it is 1
        key = element, header.field
        if key not in self._ids:
            known = ", ".join(field for field in FIELDS if (element, field) in self._ids)
            raise InputError(f"{element} has no field {shown(header.field)} here; it has {known}")
        if header.id == EVERY:
            return header._replace(element=element)
        places, spelt = self._places_of(key)
        place = places.get(key_in(places, header.id) or _loosely(header.id), -1)
        if place < 0:
            every = self._every(key)
            exists = key_in(every, header.id) is not None
            if not exists and (named := self._named(element, every).key(header.id)) is not None:
                exists, place = True, places.get(key_in(places, named) or named, -1)
        if place < 0:
            fault = f"a profile cannot set {header.field} of" if exists else "the case has no"
            raise InputError(f"{fault} {element} {header.id[:80]}")
        return Header(element, spelt[place], header.field, place)

    def _every(self, key: Key) -> dict[str, Id]:
        """The ids of that element, whether or not they have the field."""
        if key not in self._all_ids:
            self._all_ids[key] = by_text(self._ids.get((key[0], STATUS), self._ids[key]))
        return self._all_ids[key]

    def _named(self, element: str, every: Mapping[str, Id]) -> Names:
        if element not in self._names:
            names = self._names_of(element)
            self._names[element] = Names(element, ((text, names.get(each, "")) for text, each in every.items()))
        return self._names[element]

    @cached_property
    def _elements(self) -> dict[str, str]:
        """A kind's own spelling comes first, since two may differ only in capitals."""
        return {_word(element): element for element, _ in self._ids} | {element: element for element, _ in self._ids}

    def _places_of(self, key: Key) -> tuple[dict[str, int], list[str]]:
        """By each id, and by its spelling without capitals and spaces where no other id shares that; and the texts."""
        if key not in self._places:
            exact = {text: place for place, text in enumerate(by_text(self._ids[key]))}
            loose: dict[str, int] = {}
            for text, place in exact.items():
                loose[_loosely(text)] = -1 if _loosely(text) in loose else place
            self._places[key] = loose | exact, list(exact)
        return self._places[key]


def _loosely(identifier: str) -> str:
    return "".join(identifier.split()).casefold()
