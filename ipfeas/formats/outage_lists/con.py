"""PSS/E's contingency lists: blocks of events, and rules that stand for many outages."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from math import comb

from ipfeas.errors import InputError
from ipfeas.formats.outage_lists.inventory import Item
from ipfeas.formats.outage_lists.listed import Element, Listed, MissingError
from ipfeas.formats.outage_lists.script import BUS, ENDS, SCOPES, Script
from ipfeas.formats.outage_lists.statements import NUMBER, Statement, statements
from ipfeas.formats.text import shown
from ipfeas.network.records import Event, Participant

MOST_FROM_A_RULE = 1_000_000
_SWITCH = re.compile(rf"(?:OPEN|CLOSE) (?:BRANCH|THREEWINDING) ({ENDS})")
_REMOVE = re.compile(rf"(?:REMOVE|OPEN) (MACHINE|LOAD|SHUNT|SWSHUNT)(?: (\S+))? (?:FROM|AT) {BUS}")
_DISCONNECT = re.compile(r"OPEN BUS (\d{1,18})")
_CHANGE = re.compile(
    rf"(SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE) {BUS} (LOAD|GENERATION) (TO|BY) ({NUMBER}) "
    r"(MW|PERCENT)( DISPATCH)?"
)
_PARTICIPANT = re.compile(rf"BUS (\d{{1,18}}) ({NUMBER})")
_RULE = re.compile(rf"(SINGLE|DOUBLE|PARALLEL) (?:(BRANCH|MACHINE|BUS) IN|TIE FROM) {SCOPES}")
_OPENINGS = ("CONTINGENCY", "SINGLE", "DOUBLE", "PARALLEL", "SKIP")
_SUPPORTED = (
    "ipfeas reads OPEN or CLOSE BRANCH, REMOVE MACHINE, LOAD, SHUNT or SWSHUNT, DISCONNECT BUS, and a change to a "
    "bus's LOAD or GENERATION in MW or PERCENT, by bus numbers"
)

Step = tuple[Statement, list[Statement]]  # an event, and the lines of its DISPATCH


def is_con(text: str) -> bool:
    return any(statement.keyword in (*_OPENINGS, "INCLUDE") for statement in statements(text))


class ConFile(Script):
    def outages(self, *, skip_missing: bool) -> list[Listed]:
        blocks, skipped = list(self._blocks()), set[Element]()
        for opening, steps in blocks:  # wherever it stands, a SKIP holds for every rule
            for line, _ in steps if opening.keyword == "SKIP" else ():
                with self.reading(line), suppress(*[MissingError] * skip_missing):
                    if not (found := self.branch(line.text)):
                        raise InputError(f"{shown(str(line))} is not supported: a SKIP lists branches")
                    skipped.update(item.element for item in found[1])
        outages = []
        for opening, steps in blocks:
            if opening.keyword == "CONTINGENCY":
                outages.append(self._contingency(opening, steps, skip_missing))
            elif opening.keyword != "SKIP":
                with self.reading(opening):
                    outages += self._by_rule(opening, skipped)
        return outages

    def _blocks(self) -> Iterator[tuple[Statement, list[Step]]]:
        opening, steps, dispatching = None, list[Step](), False
        for statement in self.lines:
            if opening and statement.keyword in _OPENINGS:
                self.complain(opening, f"{shown(str(opening))} has no END")
                opening, dispatching = None, False
            if dispatching:
                if dispatching := statement.text != "END":
                    steps[-1][1].append(statement)
            elif statement.text == "END":
                yield from [(opening, steps)] if opening else []
                opening = None
            elif opening and steps and statement.text == "DISPATCH" and _CHANGE.fullmatch(steps[-1][0].text):
                dispatching = True
            elif opening:
                steps.append((statement, []))
                dispatching = bool((change := _CHANGE.fullmatch(statement.text)) and change[7])
            elif statement.keyword in ("CONTINGENCY", "SKIP"):
                opening, steps = statement, []
            else:
                yield statement, []
        if opening:
            self.complain(opening, f"{shown(str(opening))} has no END; the file may be cut off")

    def _contingency(self, opening: Statement, steps: list[Step], skip_missing: bool) -> Listed:
        if not steps:
            self.remark(opening, "A contingency with no event is the base case")
        out, events, missing, live = dict[Element, None](), list[Event](), [], self.inventory.live
        for line, dispatch in steps:
            try:
                if change := _CHANGE.fullmatch(line.text):
                    events.append(self._change(change, dispatch))
                    continue
                for element in (item.element for item in self._items(line)):
                    closing = Event(change="close", element=element[0], id=element[1])
                    # Of two events on one branch, the later holds.
                    events = [each for each in events if each != closing]
                    out.pop(element, None)
                    if line.keyword != "CLOSE" and element in live:
                        out[element] = None
                    elif line.keyword == "CLOSE" and element not in live:
                        events.append(closing)
            except InputError as error:
                if skip_missing and isinstance(error, MissingError):
                    missing.append(f"{line.where}: {error}")
                else:
                    self.complain(line, str(error))
        label = " ".join(opening.words[1:]) or opening.where
        return Listed(label, tuple(out), opening.line, tuple(events), "; ".join(missing))

    def _items(self, event: Statement) -> list[Item]:
        if (match := _SWITCH.fullmatch(event.text)) and (branch := self.branch(match[1])):
            return branch[1]
        if match := _REMOVE.fullmatch(event.text):
            found = self.inventory.find(match[1], [int(match[3])], match[2])
            if len(found) > 1 and not match[2]:
                self.remark(event, "An event with no id removes all of that kind from its bus")
            return found
        if match := _DISCONNECT.fullmatch(event.text):
            return self.inventory.find("BUS", [int(match[1])], None)
        raise InputError(f"{shown(str(event))} is not supported: {_SUPPORTED}")

    def _change(self, match: re.Match[str], dispatch: list[Statement]) -> Event:
        verb, bus, what, how, amount, unit, _ = match.groups()
        self._in_service("BUS", int(bus))
        if what == "GENERATION":
            self._in_service("MACHINE", int(bus))
        if (verb, how) == ("SET", "BY"):
            raise InputError("SET takes TO; to change a power BY an amount, use INCREASE or DECREASE")
        size = float(amount) * (-1 if how == "BY" and verb in ("DECREASE", "REDUCE") else 1)
        scale, add_mw = float(how == "BY") + size / 100 * (unit != "MW"), size * (unit == "MW") + 0.0
        event = Event(change="load" if what == "LOAD" else "generation", element="bus", id=int(bus))
        event |= {"scale": scale, "add_mw": add_mw}
        return event | {"dispatch": list(map(self._participant, dispatch))} if dispatch else event

    def _participant(self, line: Statement) -> Participant:
        if not (match := _PARTICIPANT.fullmatch(line.text)) or float(match[2]) <= 0:
            raise InputError(f"{line.where}, in its DISPATCH, must be BUS, a number and a weight above 0")
        self._in_service("BUS", int(match[1]))
        return {"bus": int(match[1]), "weight": float(match[2])}

    def _in_service(self, kind: str, bus: int) -> None:
        if self.inventory.live.isdisjoint(item.element for item in self.inventory.find(kind, [bus], None)):
            raise MissingError(f"bus {bus} {'is not' if kind == 'BUS' else 'has no machine'} in service")

    def _by_rule(self, rule: Statement, skipped: set[Element]) -> list[Listed]:
        if not (match := _RULE.fullmatch(rule.text)) or (match[2] and match[6]):
            raise InputError(
                f"{shown(str(rule))} is not supported: outside a CONTINGENCY, ipfeas reads SKIP, and SINGLE, DOUBLE or "
                "PARALLEL with BRANCH IN, MACHINE IN, BUS IN or TIE FROM"
            )
        order, taken = match[1], {item.element: item.buses for item in self.scoped(match[2], match.groups()[2:])}
        elements = [each for each in taken if each in self.inventory.live and each not in skipped]
        if order == "PARALLEL":
            between = defaultdict(list)
            for each in elements:
                between[frozenset(taken[each])].append(each)
            groups = [tuple(group) for group in between.values() if len(group) > 1]
        elif comb(len(elements), size := 1 + (order == "DOUBLE")) > MOST_FROM_A_RULE:
            raise InputError(f"{shown(str(rule))} stands for over {MOST_FROM_A_RULE:,} outages")
        else:
            groups = list(combinations(elements, size))
        if not groups:
            self.remark(rule, "A rule stands for no outage")
        return [Listed(" + ".join(f"{element} {n}" for element, n in group), group, rule.line) for group in groups]
