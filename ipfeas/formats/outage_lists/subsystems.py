"""The sets of buses that a .sub file defines."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import InputError
from ipfeas.formats.outage_lists.statements import Statement, statements
from ipfeas.formats.text import decode, read_bytes, shown

_ONE = ("BUS", "AREA", "ZONE", "OWNER", "KV")
_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "KVRANGE": "KV"}


class Subsystem(NamedTuple):
    buses: set[int]
    unites_voltages: bool  # it has a range of voltages beside other selectors, which its author may mean to narrow them


def read_subsystems(con: Path, places: Mapping[str, Floats]) -> dict[str, Subsystem]:
    """From the file that has the name of `con` and the extension .sub. Names are in capitals, without blanks."""
    beside = [path for suffix in (".sub", ".SUB", ".Sub") if (path := con.with_suffix(suffix)).is_file()]
    if not beside:
        raise InputError(f"a subsystem is defined in {con.with_suffix('.sub').name}, which is not beside this file")
    found = {}
    try:
        lines = statements(decode(read_bytes(beside[0])).content)
        for statement in lines:
            if statement.keyword == "SUBSYSTEM":
                if (name := statement.text.partition(" ")[2].replace(" ", "")) in found and name:
                    raise _fault(statement, "defines a subsystem for the second time")
                found[name] = _subsystem(statement, lines, places)
            elif statement.text != "END":
                raise _fault(statement, "stands outside a SUBSYSTEM")
    except InputError as error:
        raise InputError(f"{beside[0].name}: {problem}" for problem in error.problems) from None
    return found


def _fault(statement: Statement, fault: str) -> InputError:
    return InputError(f"line {statement.line}: {shown(str(statement))} {fault}")


def _inside(opening: Statement, lines: Iterator[Statement]) -> Iterator[Statement]:
    for statement in lines:
        if statement.text == "END":
            return
        yield statement
    raise _fault(opening, "has no END; the file may be cut off")


def _subsystem(opening: Statement, lines: Iterator[Statement], places: Mapping[str, Floats]) -> Subsystem:
    """Its selectors unite. With none, it is the buses that participate in it."""
    selected: list[tuple[str, Mask]] = []
    participating: list[tuple[str, Mask]] = []
    skipped = np.zeros(len(places["BUS"]), bool)
    for statement in _inside(opening, lines):
        if statement.keyword == "JOIN":
            selected.append(("JOIN", _join(statement, lines, places)))
        elif statement.keyword == "PARTICIPATE":
            for line in _inside(statement, lines):  # the weight, which ends it, plays no part in an outage
                participating += _selections(line._replace(text=" ".join(line.text.split()[:2])), places)
        elif statement.keyword == "SKIP":
            for _, chosen in _selections(statement._replace(text=statement.text.removeprefix("SKIP")), places):
                skipped |= chosen
        else:
            selected += _selections(statement, places)
    if not selected and not participating:
        raise _fault(opening, "selects nothing")
    kinds, masks = zip(*selected or participating, strict=True)
    buses = places["BUS"][np.any(masks, axis=0) & ~skipped]
    return Subsystem(set(buses.astype(int).tolist()), "KV" in kinds and len(set(kinds)) > 1)


def _join(opening: Statement, lines: Iterator[Statement], places: Mapping[str, Floats]) -> Mask:
    """Selectors of one kind unite, and the kinds intersect."""
    kinds: dict[str, Mask] = {}
    for statement in _inside(opening, lines):
        for kind, chosen in _selections(statement, places):
            kinds[kind] = kinds.get(kind, False) | chosen
    if not kinds:
        raise _fault(opening, "selects nothing")
    return np.asarray(np.all(list(kinds.values()), axis=0))


def _selections(statement: Statement, places: Mapping[str, Floats]) -> Iterator[tuple[str, Mask]]:
    words = statement.text.split()
    if not words:
        raise _fault(statement, "names no bus")
    while words:
        keyword, count = words[0], 2 if words[0] in _RANGES else 1
        numbers, words = words[1 : 1 + count], words[1 + count :]
        kind = _RANGES.get(keyword, keyword)
        if kind not in _ONE or len(numbers) < count or not all(n.replace(".", "", 1).isdecimal() for n in numbers):
            raise _fault(statement, "is not supported: ipfeas reads BUS, AREA, ZONE, OWNER, their ranges, and KVRANGE")
        if kind not in places:
            raise _fault(statement, "cannot be applied: a MATPOWER case has no owners")
        chosen = (float(numbers[0]) <= places[kind]) & (places[kind] <= float(numbers[-1]))
        if keyword == "BUS" and not chosen.any():
            raise _fault(statement, "names a bus that the case does not have")
        yield kind, chosen
