"""PSS/E's contingency lists: blocks of events, and rules that stand for many outages."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, permutations
from math import comb
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.formats.case import Case
from ipfeas.formats.outage_lists.inventory import Inventory, Item
from ipfeas.formats.outage_lists.listed import Element, Listed
from ipfeas.formats.outage_lists.statements import Statement, statements
from ipfeas.formats.outage_lists.subsystems import Subsystem, read_subsystems
from ipfeas.formats.text import shown
from ipfeas.words import few

MOST_FROM_A_RULE = 1_000_000
_BUS = r"(?:BUS )?(\d{1,18})"
_ENDS = rf"(?:FROM )?{_BUS} TO {_BUS}(?: TO {_BUS})?(?: CIRCUIT (\S+))?"
_OPEN, _SKIPPED = re.compile(rf"OPEN (?:BRANCH|THREEWINDING) {_ENDS}"), re.compile(rf"(?:(?:OPEN )?BRANCH )?{_ENDS}")
_REMOVE = re.compile(rf"(?:REMOVE|OPEN) (MACHINE|LOAD|SHUNT|SWSHUNT)(?: (\S+))? (?:FROM|AT) {_BUS}")
_DISCONNECT = re.compile(r"OPEN BUS (\d{1,18})")
_SCOPE = "(SUBSYSTEM|AREA|ZONE|OWNER|KV)"
_RULE = re.compile(
    rf"(SINGLE|DOUBLE|PARALLEL) (?:(BRANCH|MACHINE|BUS) IN|TIE FROM) {_SCOPE} (.+?)"
    rf"(?: TO (?:{_SCOPE} )?(.+?))?( 3WLOWVOLTAGE)?"
)
_OPENINGS = ("CONTINGENCY", "SINGLE", "DOUBLE", "PARALLEL", "SKIP")
_SUPPORTED = "ipfeas reads OPEN BRANCH, REMOVE MACHINE, LOAD, SHUNT or SWSHUNT, and DISCONNECT BUS, by bus numbers"
_UNITED = "KV or KVRANGE adds its buses to those of the other selectors; to narrow them instead, put both in a JOIN"


def is_con(text: str) -> bool:
    return any(statement.keyword in _OPENINGS for statement in statements(text))


def read_con(text: str, path: Path, case: Case, notes: list[str]) -> list[Listed]:
    listing = _List(text, path, Inventory(case))
    outages = listing.outages()
    notes += [f"{remark}: {few(list(where))}." for remark, where in listing.remarks.items()]
    return outages


class _List:
    def __init__(self, text: str, path: Path, inventory: Inventory) -> None:
        self._path, self._inventory = path, inventory
        self._problems: list[tuple[int, str]] = []
        self._skipped: set[Element] = set()
        self.remarks: dict[str, dict[str, None]] = defaultdict(dict)  # for each, where it applies
        self._blocks = list(self._in_blocks(statements(text)))

    def _complain(self, statement: Statement, fault: str) -> None:
        self._problems.append((statement.line, fault))

    def _remark(self, statement: Statement, remark: str) -> None:
        self.remarks[remark][f"line {statement.line} of {self._path.name}"] = None

    def _in_blocks(self, lines: Iterator[Statement]) -> Iterator[tuple[Statement, list[Statement]]]:
        opening, inside = None, list[Statement]()
        for statement in lines:
            if opening and statement.keyword in _OPENINGS:
                self._complain(opening, f"{shown(str(opening))} has no END")
                opening = None
            if statement.text == "END":
                yield from [(opening, inside)] if opening else []
                opening = None
            elif opening:
                inside.append(statement)
            elif statement.keyword in ("CONTINGENCY", "SKIP"):
                opening, inside = statement, []
            else:
                yield statement, []
        if opening:
            self._complain(opening, f"{shown(str(opening))} has no END; the file may be cut off")

    def outages(self) -> list[Listed]:
        for opening, inside in self._blocks:  # wherever it stands, a SKIP holds for every rule
            if opening.keyword == "SKIP":
                self._skipped.update(self._elements(inside, _SKIPPED))
        outages = []
        for opening, inside in self._blocks:
            if opening.keyword == "CONTINGENCY":
                if not inside:
                    self._remark(opening, "A contingency with no event is the base case")
                label = " ".join(opening.words[1:]) or f"line {opening.line}"
                outages.append(Listed(label, self._elements(inside, _OPEN), opening.line))
            elif opening.keyword != "SKIP":
                try:
                    outages += self._by_rule(opening)
                except InputError as error:
                    self._complain(opening, str(error))
        if self._problems:
            raise InputError(f"line {line}: {fault}" for line, fault in sorted(self._problems))
        return outages

    def _elements(self, events: list[Statement], branch: re.Pattern[str]) -> tuple[Element, ...]:
        found = []
        for event in events:
            try:
                found += [item.element for item in self._items(event, branch)]
            except InputError as error:
                self._complain(event, str(error))
        return tuple(dict.fromkeys(filter(self._inventory.live.__contains__, found)))

    def _items(self, event: Statement, branch: re.Pattern[str]) -> list[Item]:
        if match := branch.fullmatch(event.text):
            return self._inventory.find("BRANCH", [int(bus) for bus in match.groups()[:3] if bus], match[4])
        if match := _REMOVE.fullmatch(event.text):
            found = self._inventory.find(match[1], [int(match[3])], match[2])
            if len(found) > 1 and not match[2]:
                self._remark(event, "An event with no id removes all of that kind from its bus")
            return found
        if match := _DISCONNECT.fullmatch(event.text):
            return self._inventory.find("BUS", [int(match[1])], None)
        raise InputError(f"{shown(str(event))} is not supported: {_SUPPORTED}")

    def _by_rule(self, rule: Statement) -> list[Listed]:
        if not (match := _RULE.fullmatch(rule.text)) or (match[2] and match[6]):
            raise InputError(
                f"{shown(str(rule))} is not supported: outside a CONTINGENCY, ipfeas reads SKIP, and SINGLE, DOUBLE or "
                "PARALLEL with BRANCH IN, MACHINE IN, BUS IN or TIE FROM"
            )
        order, kind, by, name, far_by, far_name, by_lowest = match.groups()
        near, far = self._buses(by, name), far_name and self._buses(far_by or by, far_name)
        base_kv = dict(zip(*(self._inventory.places[key].tolist() for key in ("BUS", "KV")), strict=True))

        def is_taken(item: Item) -> bool:
            inside = [bus in near for bus in item.buses]
            if far:
                return any(one in near and other in far for one, other in permutations(item.buses, 2))
            if not kind:
                return any(inside) and not all(inside)
            return all(inside) or bool(
                by_lowest and len(inside) == 3 and min(item.buses, key=base_kv.__getitem__) in near
            )

        items = (item for item in self._inventory.items if item.kind == (kind or "BRANCH") and is_taken(item))
        taken = {item.element: frozenset(item.buses) for item in items}
        elements = [each for each in taken if each in self._inventory.live and each not in self._skipped]
        if order == "PARALLEL":
            between = defaultdict(list)
            for each in elements:
                between[taken[each]].append(each)
            groups = [tuple(group) for group in between.values() if len(group) > 1]
        elif comb(len(elements), size := 1 + (order == "DOUBLE")) > MOST_FROM_A_RULE:
            raise InputError(f"{shown(str(rule))} stands for over {MOST_FROM_A_RULE:,} outages")
        else:
            groups = list(combinations(elements, size))
        if not groups:
            self._remark(rule, "A rule stands for no outage")
        return [Listed(" + ".join(f"{element} {n}" for element, n in group), group, rule.line) for group in groups]

    def _buses(self, by: str, name: str) -> set[int]:
        places = self._inventory.places
        if by == "SUBSYSTEM":
            if (subsystem := self._subsystems.get(name.replace(" ", ""))) is None:
                raise InputError(f"the .sub file defines no subsystem {shown(name)}")
            buses = subsystem.buses
            if subsystem.unites_voltages:
                self.remarks[_UNITED][f"subsystem {shown(name)}"] = None
        else:
            is_number = by in places and name.replace(".", "", 1).isdecimal()
            buses = set(places["BUS"][places[by] == float(name)].astype(int).tolist()) if is_number else set()
        if not buses:
            raise InputError(f"the case has no bus in {by.lower()} {name}")
        return buses

    @cached_property
    def _subsystems(self) -> dict[str, Subsystem]:
        return read_subsystems(self._path, self._inventory.places)
