"""The sets of buses that a .sub file defines."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import InputError
from ipfeas.formats.outage_lists.statements import Statement, inside, plain, with_included
from ipfeas.formats.text import decode, read_bytes, shown
from ipfeas.words import few

_ONE = ("BUS", "AREA", "ZONE", "OWNER", "KV")
_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "KVRANGE": "KV"}
_UNITED = "KV or KVRANGE adds its buses to those of the other selectors; to narrow them instead, put both in a JOIN"


class Subsystem(NamedTuple):
    buses: set[int]
    unites_voltages: bool  # it has a range of voltages beside other selectors, which its author may mean to narrow them


def beside(path: Path) -> Path | None:
    """The .sub file that goes with a .con or a .mon file: the one with its name."""
    return next((file for suffix in (".sub", ".SUB", ".Sub") if (file := path.with_suffix(suffix)).is_file()), None)


class Subsystems:
    """Those of one file. A name is found whatever its case and its blanks."""

    def __init__(self, path: Path, places: Mapping[str, Floats]) -> None:
        self._file, self._found, self._uniting = path.name, dict[str, Subsystem](), dict[str, None]()
        try:
            lines = with_included(decode(read_bytes(path)).content, path)
            for statement in lines:
                if statement.keyword == "SUBSYSTEM":
                    if (name := statement.text.partition(" ")[2].replace(" ", "")) in self._found and name:
                        raise statement.fault("defines a subsystem for the second time")
                    self._found[name] = _subsystem(statement, lines, places)
                elif statement.text != "END":
                    raise statement.fault("stands outside a SUBSYSTEM")
        except InputError as error:
            raise InputError(f"{path.name}: {problem}" for problem in error.problems) from None

    def buses(self, name: str) -> set[int]:
        if (subsystem := self._found.get(plain(name))) is None:
            known = few([each for each in self._found if each]) or "none"
            raise InputError(f"{self._file} defines no subsystem {shown(name)}; it has {known}")
        if subsystem.unites_voltages:
            self._uniting[f"subsystem {shown(name)}"] = None
        return subsystem.buses

    def notes(self) -> list[str]:
        """On those that were asked for."""
        return [f"{_UNITED}: {few(list(self._uniting))}."] * bool(self._uniting)


def _subsystem(opening: Statement, lines: Iterator[Statement], places: Mapping[str, Floats]) -> Subsystem:
    """Its selectors unite. With none, it is the buses that participate in it."""
    selected: list[tuple[str, Mask]] = []
    participating: list[tuple[str, Mask]] = []
    skipped = np.zeros(len(places["BUS"]), bool)
    for statement in inside(opening, lines):
        if statement.keyword == "JOIN":
            selected.append(("JOIN", _join(statement, lines, places)))
        elif statement.keyword == "PARTICIPATE":
            for line in inside(statement, lines):  # the weight, which ends it, plays no part in an outage
                participating += _selections(line._replace(text=" ".join(line.text.split()[:2])), places)
        elif statement.keyword == "SKIP":
            for _, chosen in _selections(statement._replace(text=statement.text.removeprefix("SKIP")), places):
                skipped |= chosen
        else:
            selected += _selections(statement, places)
    if not selected and not participating:
        raise opening.fault("selects nothing")
    kinds, masks = zip(*selected or participating, strict=True)
    buses = places["BUS"][np.any(masks, axis=0) & ~skipped]
    return Subsystem(set(buses.astype(int).tolist()), "KV" in kinds and len(set(kinds)) > 1)


def _join(opening: Statement, lines: Iterator[Statement], places: Mapping[str, Floats]) -> Mask:
    """Selectors of one kind unite, and the kinds intersect."""
    kinds: dict[str, Mask] = {}
    for statement in inside(opening, lines):
        for kind, chosen in _selections(statement, places):
            kinds[kind] = kinds.get(kind, False) | chosen
    if not kinds:
        raise opening.fault("selects nothing")
    return np.asarray(np.all(list(kinds.values()), axis=0))


def _selections(statement: Statement, places: Mapping[str, Floats]) -> Iterator[tuple[str, Mask]]:
    words = statement.text.split()
    if not words:
        raise statement.fault("names no bus")
    while words:
        keyword, count = words[0], 2 if words[0] in _RANGES else 1
        numbers, words = words[1 : 1 + count], words[1 + count :]
        kind = _RANGES.get(keyword, keyword)
        if kind not in _ONE or len(numbers) < count or not all(n.replace(".", "", 1).isdecimal() for n in numbers):
            raise statement.fault("is not supported: ipfeas reads BUS, AREA, ZONE, OWNER, their ranges, and KVRANGE")
        if kind not in places:
            raise statement.fault("cannot be applied: only a PSS/E case has owners")
        chosen = (float(numbers[0]) <= places[kind]) & (places[kind] <= float(numbers[-1]))
        if keyword == "BUS" and not chosen.any():
            raise statement.fault("names a bus that the case does not have")
        yield kind, chosen
