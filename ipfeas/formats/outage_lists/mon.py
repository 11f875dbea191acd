"""PSS/E's lists of what is monitored: branches, interfaces, voltage ranges and voltage deviations."""

import re
from collections.abc import Iterator

from ipfeas.errors import InputError
from ipfeas.formats.outage_lists.listed import Element
from ipfeas.formats.outage_lists.script import SCOPES, Script
from ipfeas.formats.outage_lists.statements import NUMBER, Statement, inside
from ipfeas.formats.text import shown
from ipfeas.network.records import Id, Monitored, MonitoredInterface, MonitoredMember

HIGHEST_PU, WIDEST_DEVIATION = 2.0, 1.0  # more is in percent, or in kV
_RULE = re.compile(rf"(?:ALL )?(?:(BRANCH)ES IN|TIES FROM) {SCOPES}")
_VOLTAGE = re.compile(
    r"VOLTAGE (RANGE|LIMIT|DEVIATION) (?:ALL BUSES|(SUBSYSTEM|AREA|ZONE|OWNER|KV|BUS) (.+?))"
    rf"(?: ({NUMBER}))?(?: ({NUMBER}))?"
)
_INTERFACE = re.compile(rf"INTERFACE \S+(?: RATINGS?((?: {NUMBER}){{1,3}}))?(?: MW)?")
_SUPPORTED = "ipfeas reads BRANCH, BRANCHES, TIES, INTERFACE, SKIP, and VOLTAGE RANGE, LIMIT or DEVIATION"
_BOTH_WAYS = "An interface's rating binds both directions, and each member counts at the end that is written first"


class MonFile(Script):
    def monitored(self) -> Monitored:
        found = Monitored(file=self.path.name, branches={}, voltages=[], deviations=[], interfaces=[])
        branches, skipped = dict[Element, None](), dict[Element, None]()
        for statement in self.lines:
            if (text := _bare(statement)) in ("BRANCHES", "SKIP"):
                for line in inside(statement, self.lines):
                    (skipped if text == "SKIP" else branches).update({element: None for element, _ in self._of(line)})
            elif text.startswith("INTERFACE"):
                self._interface(statement, list(inside(statement, self.lines)), found["interfaces"])
            elif text.startswith("VOLTAGE"):
                with self.reading(statement):
                    self._voltage(statement, found)
            elif text != "END":
                branches.update({element: None for element, _ in self._of(statement)})
        for element, identifier in (each for each in branches if each not in skipped):
            found["branches"].setdefault(element, []).append(identifier)
        if not (self.has_faults or any(found[kind] for kind in ("branches", "voltages", "deviations", "interfaces"))):
            raise InputError("monitors nothing, so that nothing would be judged")
        return found

    def _of(self, line: Statement) -> Iterator[tuple[Element, list[int]]]:
        """The branches that a line names, each with the buses from which its flow is counted."""
        with self.reading(line):
            if (text := _bare(line)) == "ALL BRANCHES":
                yield from ((item.element, []) for item in self.inventory.items if item.kind == "BRANCH")
            elif branch := self.branch(text):  # a multi-section line has several, and power enters the first
                yield from ((item.element, [bus for bus in branch[0][:1] if bus in item.buses]) for item in branch[1])
            elif (rule := _RULE.fullmatch(text)) and not (rule[1] and rule[5]):
                near = set() if rule[1] else self.buses(rule[2], rule[3])
                if not (items := self.scoped(rule[1], rule.groups()[1:])):
                    self.remark(line, "A rule stands for no branch")
                yield from ((item.element, [bus for bus in item.buses if bus in near]) for item in items)
            else:
                raise InputError(f"{shown(str(line))} is not supported: {_SUPPORTED}")

    def _interface(self, opening: Statement, lines: list[Statement], interfaces: list[MonitoredInterface]) -> None:
        members: dict[tuple[Element, int], MonitoredMember] = {}
        for line in lines:
            found = list(self._of(line))
            if found and not any(buses for _, buses in found):
                self.complain(line, f"{shown(str(line))} gives no direction: an interface takes branches and TIES")
            for element, bus in ((element, bus) for element, buses in found for bus in buses):
                members[element, bus] = {"element": element[0], "id": element[1], "from_bus": bus}
        with self.reading(opening):
            if not (match := _INTERFACE.fullmatch(_bare(opening))) or "-" in (match[1] or ""):
                raise InputError(f"{shown(str(opening))} must be INTERFACE, a name, and RATING x MW or RATINGS a b c")
            name = opening.words[1 + (opening.keyword == "MONITOR")]
            if not lines or any(each["id"] == name for each in interfaces):
                raise InputError(f"interface {shown(name)} {'is defined twice' if lines else 'has no member'}")
            ratings = [float(word) or None for word in (match[1] or "").split()]
            self.remark(opening, _BOTH_WAYS if any(ratings) else "An interface with no rating is only reported")
            interfaces.append({"id": name, "members": list(members.values()), "ratings_mw": ratings})

    def _voltage(self, line: Statement, found: Monitored) -> None:
        match = _VOLTAGE.fullmatch(_bare(line))
        if not match or (match[1] == "LIMIT") == bool(match[4]):
            raise InputError(
                f"{shown(str(line))} is not supported: VOLTAGE RANGE and DEVIATION take a scope and one or two "
                "numbers, and VOLTAGE LIMIT a scope alone"
            )
        kind, by, name, *numbers = match.groups()
        buses = list[Id](sorted(self.buses(by, name) if by else map(int, self.inventory.places["BUS"])))
        if kind == "LIMIT":
            found["voltages"].append({"buses": buses})
            return
        first, second = float(numbers[0]), float(numbers[1]) if numbers[1] else None
        if kind == "RANGE":
            if not 0 <= first <= (HIGHEST_PU if second is None else second) <= HIGHEST_PU:
                raise InputError("a range is the lowest and then the highest voltage in p.u., such as 0.95 1.05")
            found["voltages"].append({"buses": buses, "vm_pu": [first, second]})
        elif 0 < first < WIDEST_DEVIATION and (second is None or 0 < second < WIDEST_DEVIATION):
            found["deviations"].append({"buses": buses, "drop_pu": first, "rise_pu": second})
        else:
            raise InputError("a deviation is the largest drop and then the largest rise in p.u., such as 0.05 0.03")


def _bare(statement: Statement) -> str:
    return statement.text.removeprefix("MONITOR ")
