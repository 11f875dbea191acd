"""What a .con and a .mon file share: how they name branches and sets of buses, and how their faults are gathered."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import permutations
from pathlib import Path
from typing import TypeVar

from ipfeas.errors import InputError, Problems
from ipfeas.files import FilePath
from ipfeas.formats.case import Case
from ipfeas.formats.outage_lists.inventory import Inventory, Item
from ipfeas.formats.outage_lists.statements import Statement, with_included
from ipfeas.formats.outage_lists.subsystems import Subsystems, beside
from ipfeas.words import few

T = TypeVar("T")
BUS = r"(?:BUS )?(\d{1,18})"
ENDS = rf"(?:FROM )?{BUS} TO {BUS}(?: TO {BUS})?(?: CIRCUIT (\S+))?"
SCOPE = "(SUBSYSTEM|AREA|ZONE|OWNER|KV)"
SCOPES = rf"{SCOPE} (.+?)(?: TO (?:{SCOPE} )?(.+?))?( 3WLOWVOLTAGE)?"
_BRANCH = re.compile(rf"(?:(?:OPEN |MONITOR )?BRANCH )?{ENDS}")
_BARE_BRANCH = re.compile(r"(\d{1,18}) (\d{1,18})(?: (\d{1,18})(?= \S+$))?(?: (?:CIRCUIT )?(\S+))?")


class Script:
    def __init__(self, text: str, path: Path, case: Case, subsystems: FilePath | None) -> None:
        self.path, self.inventory, self.lines = path, Inventory(case), with_included(text, path)
        self._subsystem_file = subsystems
        self._problems: list[tuple[Statement, str]] = []
        self._remarks: dict[str, dict[str, None]] = defaultdict(dict)  # for each, where it applies

    @property
    def has_faults(self) -> bool:
        return bool(self._problems)

    def complain(self, statement: Statement, fault: str) -> None:
        self._problems.append((statement, fault))

    @contextmanager
    def reading(self, statement: Statement) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.complain(statement, str(error))

    def remark(self, statement: Statement, remark: str) -> None:
        self._remarks[remark][f"line {statement.line} of {statement.file or self.path.name}"] = None

    def checked(self, outcome: T, notes: list[str]) -> T:
        """Raise every fault that was found, or else add the remarks to `notes`."""
        problems = Problems()
        for statement, fault in sorted(self._problems, key=lambda each: (each[0].file, each[0].line)):
            problems.append(f"{statement.where}: {fault}")
        if problems:
            raise InputError(problems)
        notes += [f"{remark}: {few(list(where))}." for remark, where in self._remarks.items()]
        notes += self._subsystems.notes() if "_subsystems" in vars(self) else []
        return outcome

    def branch(self, text: str) -> tuple[list[int], list[Item]] | None:
        """The buses as they are written and what stands between them, if `text` names a branch."""
        if not (match := _BRANCH.fullmatch(text) or _BARE_BRANCH.fullmatch(text)):
            return None
        buses = [int(bus) for bus in match.groups()[:3] if bus]
        return buses, self.inventory.find("BRANCH", buses, match[4])

    def buses(self, by: str, name: str) -> set[int]:
        places = self.inventory.places
        if by == "SUBSYSTEM":
            buses = self._subsystems.buses(name)
        else:
            is_number = by in places and name.replace(".", "", 1).isdecimal()
            buses = set(places["BUS"][places[by] == float(name)].astype(int).tolist()) if is_number else set()
        if not buses:
            raise InputError(f"the case has no bus {f'in {by.lower()} ' * (by != 'BUS')}{name}")
        return buses

    def scoped(self, kind: str | None, scopes: tuple[str, ...]) -> list[Item]:
        """Those of a kind that lie wholly in a scope, or with no kind its ties. `scopes` are the groups of SCOPES."""
        by, name, far_by, far_name, by_lowest = scopes
        near, far = self.buses(by, name), far_name and self.buses(far_by or by, far_name)
        base_kv = dict(zip(*(self.inventory.places[key].tolist() for key in ("BUS", "KV")), strict=True))

        def is_taken(item: Item) -> bool:
            inside = [bus in near for bus in item.buses]
            if far:
                return any(one in near and other in far for one, other in permutations(item.buses, 2))
            if not kind:
                return any(inside) and not all(inside)
            return all(inside) or bool(
                by_lowest and len(inside) == 3 and min(item.buses, key=base_kv.__getitem__) in near
            )

        return [item for item in self.inventory.items if item.kind == (kind or "BRANCH") and is_taken(item)]

    @cached_property
    def _subsystems(self) -> Subsystems:
        if (file := self._subsystem_file or beside(self.path)) is None:
            raise InputError(
                f"a subsystem is defined in {self.path.with_suffix('.sub').name}, which is not beside this file; "
                "or give --subsystems FILE"
            )
        return Subsystems(Path(file), self.inventory.places)
