"""Which elements can go out of service, and how the user names some of them."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, permutations, product
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.case import Case
from ipfeas.formats.text import blamed_on, decode, read_bytes, shown
from ipfeas.network.ids import Id, Names, by_text, key_in, typed
from ipfeas.network.limits import branch_buses, bus_ids
from ipfeas.network.model import Network
from ipfeas.network.table import Label, Table
from ipfeas.question.groups import buses_in
from ipfeas.question.options import Options, Which, which_texts
from ipfeas.question.phrases import event_in_words
from ipfeas.records.result import OutageName, SecureOutage
from ipfeas.words import plural, sentence

BRANCHES, GENERATORS = "branches", "generators"
# What is screened only when it is asked for: controllable loads and equivalents, and then what injects nothing.
_OTHER_SOURCES, _PASSIVE = "other sources", "passive"
_EQUIVALENTS = ("ward", "xward")  # they stand for a whole grid, which does not trip as one
_RANGE = re.compile(r"(\d{1,18})-(\d{1,18})")
MISSING = "missing"  # the status of a listed outage that names what the case lacks
MOST_COMBINATIONS = 1_000_000  # the list is built in memory before any is judged


class _MissingError(InputError):
    """A text names what the case lacks."""


class _Quoted(Label):
    """Its id is text, and another element of its kind has that id as a number."""

    def __str__(self) -> str:
        return str(Label(self.element, typed(self.id), self.name, self.part))


def _text(label: Label) -> str:
    return f"{label.element}:{typed(label.id) if isinstance(label, _Quoted) else label.id}"


def _naming(label: Label) -> dict[str, Any]:
    return {"element": label.element, "id": label.id} | ({"quoted": True} if isinstance(label, _Quoted) else {})


class Outage(NamedTuple):
    """Elements that go out together, and the label that a list gives them."""

    elements: tuple[Label, ...]
    label: str = ""
    events: str = ""  # as JSON, so that an outage can be a key

    @property
    def changes(self) -> dict[str, Any]:
        """The options that pose it."""
        return {"outage": self.texts} | ({"events": json.loads(self.events)} if self.events else {})

    @property
    def texts(self) -> tuple[str, ...]:
        """The option `outage` that takes these elements out."""
        return tuple(map(_text, self.elements))

    def __str__(self) -> str:
        return self.label or " + ".join(
            [*map(str, self.elements), *map(event_in_words, self.changes.get("events", ()))]
        )


class Elements:
    """The elements of a network, however many rows each has: the branches, then the generators, in the case's order."""

    def __init__(self, network: Network) -> None:
        self._network, self._name_was_used = network, False
        self.notes: dict[str, bool] = {}  # on each range, and whether it may have been meant as a pair of buses
        rows = [
            (label, _OTHER_SOURCES if label[0] in _EQUIVALENTS else BRANCHES) for label in _labels(network.branches)
        ]
        signs = network.generators.sign.tolist()
        rows += [
            (label, _group(label[0], sign)) for label, sign in zip(_labels(network.generators), signs, strict=True)
        ]
        buses = network.bands.take(network.bands.element == "bus")
        rows += [(label, _PASSIVE) for table in (network.loads, network.shunts, buses) for label in _labels(table)]
        rows.sort(key=lambda row: row[1] != BRANCHES)
        firsts: dict[str, dict[Id, Label]] = {}
        for label, _ in rows:
            firsts.setdefault(label.element, {}).setdefault(label.id, label)
        self._by_kind = {
            kind: {text: own[key] if text == str(key) else _Quoted(*own[key]) for text, key in by_text(own).items()}
            for kind, own in firsts.items()
        }
        named = {label: label for own in self._by_kind.values() for label in own.values()}
        self._groups = {named[label]: group for label, group in rows if firsts[label.element][label.id] is label}
        self.by_text: dict[str, Label] = {}
        for label in self._groups:
            if self.by_text.setdefault(_text(label), label) is not label:
                raise InputError(f"two elements are both written {shown(_text(label))}; rename one")

    def screened(self) -> list[Outage]:
        return [Outage((label,)) for label, group in self._groups.items() if group in (BRANCHES, GENERATORS)]

    def outages(self, texts: Sequence[str]) -> list[Outage]:
        """The single outages in the case's order, then those of several elements as given. Each comes once."""
        if faults := [fault for text in texts for fault in self.faults(text)]:
            raise InputError(dict.fromkeys(faults))
        chosen: dict[frozenset[Label], Outage] = {}
        for elements in chain.from_iterable(map(self._combinations, texts)):
            chosen.setdefault(frozenset(elements), Outage(tuple(dict.fromkeys(elements))))
        singles = [Outage((label,)) for label in self._groups if frozenset([label]) in chosen]
        return singles + [outage for outage in chosen.values() if len(outage.elements) > 1]

    def faults(self, text: str) -> tuple[str, ...]:
        try:
            self._combinations(text)
        except InputError as error:
            return error.problems
        return ()

    def with_ids(self, text: str) -> list[str]:
        """`text` as it is, or if it holds a name the same outages by their ids."""
        self._name_was_used = False
        combinations = self._combinations(text)
        return ["+".join(map(_text, each)) for each in combinations] if self._name_was_used else [text]

    def label(self, element: str, identifier: object) -> Label | None:
        known = self._by_kind.get(element, {})
        return None if (key := key_in(known, typed(identifier))) is None else known[key]

    def fields(self, outage: Outage) -> OutageName:
        """How an entry names its outage."""
        elements = list(map(_naming, outage.elements))
        single: dict[str, Any] = {}
        if len(elements) == 1:
            row = self._branch_rows.get(outage.elements[0][:2])
            single = outage.elements[0].as_fields() | elements[0] | ({} if row is None else self._ends(row))
        more = {"label": outage.label, "events": outage.changes.get("events")}
        return cast(OutageName, single | {key: value for key, value in more.items() if value} | {"elements": elements})

    def within(self, outages: list[Outage], group: str) -> list[Outage]:
        """Those with an element or an event at a bus of the group."""
        network, nodes, inside = self._network, buses_in(self._network, group), set[tuple[Any, ...]]()
        for name in ("branches", "generators", "loads", "shunts", "bands"):
            table = getattr(network, name)
            table = table.take(
                np.atleast_2d(nodes[table.bus]).any(axis=0) & ((table.element == "bus") | (name != "bands"))
            )
            inside.update(zip(table.element, table.id, strict=True))

        def places(outage: Outage) -> Iterator[tuple[Any, ...]]:
            yield from (element[:2] for element in outage.elements)
            yield from ((event["element"], event["id"]) for event in outage.changes.get("events", ()))

        return [outage for outage in outages if not inside.isdisjoint(places(outage))]

    def present(self, text: str, missing: list[SecureOutage]) -> list[str]:
        """`text`, or if it names what the case lacks, those of its outages that do not. The others go to `missing`."""
        try:
            self._combinations(text)
        except _MissingError as error:
            for place, part in enumerate(parts := _parts(text)):
                element, colon, names = part.partition(":")
                if colon and "," in names and self.faults(part):
                    singly = (
                        "+".join([*parts[:place], f"{element}:{name}", *parts[place + 1 :]])
                        for name in names.split(",")
                    )
                    return [each for single in singly for each in self.present(single, missing)]
            missing.append(_skipped(text, "; ".join(error.problems)))
            return []
        except InputError:
            pass  # it is reported with the others of its kind
        return [text]

    def _ends(self, rows: list[int]) -> dict[str, Any]:
        """Those of a three-winding transformer are the buses of its first two windings."""
        ends = [branch_buses(self._network, row) for row in rows[:2]]
        if len(ends) == 1:
            return ends[0]
        inner = self._network.buses.element[self._network.branches.bus[0, rows[:2]]] != "bus"
        return {
            f"{side}_{field}": end[key]
            for side, end, is_inner in zip(("from", "to"), ends, inner, strict=True)
            for field in ("bus", "name")
            if (key := f"{'to' if is_inner else 'from'}_{field}") in end
        }

    @cached_property
    def _branch_rows(self) -> dict[tuple[Any, ...], list[int]]:
        rows: dict[tuple[Any, ...], list[int]] = {}
        for row, label in enumerate(_labels(self._network.branches)):
            rows.setdefault(label[:2], []).append(row)
        return rows

    @cached_property
    def _names(self) -> dict[str, Names]:
        return {
            kind: Names(kind, ((text, label.name) for text, label in own.items()))
            for kind, own in self._by_kind.items()
        }

    def _combinations(self, text: str) -> Iterator[tuple[Label, ...]]:
        """An id may itself hold a plus sign, so one parts the text only before the name of a kind."""
        if whole := self.by_text.get(text):
            return iter([(whole,)])
        element, _, name = text.partition(":")
        if "+" in name and name in self._names.get(element, ()):
            return product(self._named(text))
        parts = list(map(self._named, _parts(text)))
        if prod(map(len, parts)) > MOST_COMBINATIONS:
            raise InputError(f"{shown(text)} stands for over {MOST_COMBINATIONS:,} outages")
        return product(*parts)

    def _named(self, text: str) -> list[Label]:
        if text in (BRANCHES, GENERATORS):
            return _some([label for label, group in self._groups.items() if group == text], f"any of the {text}")
        element, *rest = re.split(r"\s*:\s*|\s+", text, maxsplit=1)
        if (known := self._by_kind.get(element)) is None:
            kinds = ", ".join(self._by_kind) or "none"
            raise InputError(
                f"an outage is ELEMENT:ID, and {shown(element)} is not an element in service here: {kinds}"
            )
        # Where a kind has both, as pandapower's loads do, only an id of its own chooses one that injects nothing.
        many = [label for label in known.values() if self._groups[label] != _PASSIVE] or list(known.values())
        if not rest:
            return many
        found, faults = [], []
        for name in (
            rest if rest[0] in known or self._is_whole(element, rest[0]) else map(str.strip, rest[0].split(","))
        ):
            labels = _in_range(many, name) if (key := key_in(known, name)) is None else [known[key]]
            if not labels and (key := self._names[element].key(name)) is not None:
                labels, self._name_was_used = [known[key]], True
            if not labels and (key := next(filter(known.__contains__, _reversals(name)), None)):
                labels, self._name_was_used = [known[key]], True
            found += labels
            if key is None and (len(labels) > 1 or self._joining(element, name)) and labels:
                counted = f"{element}:{name} is a range of ids, and stands for {plural(len(labels), 'element')}"
                self.notes[f"{counted}{self._joining(element, name)}."] = bool(self._joining(element, name))
            faults += (
                [f"the case does not have {element} {name} in service{self._joining(element, name)}"]
                if not labels
                else []
            )
        if faults:
            raise _MissingError(faults)
        return found

    def _joining(self, element: str, name: str) -> str:
        """Advice, if `name` is also a pair of buses with such a branch between them."""
        if not (span := _RANGE.fullmatch(name)):
            return ""
        branches, ends, pair = (
            self._network.branches,
            bus_ids(self._network),
            np.array([[int(span[1])], [int(span[2])]]),
        )
        ids = branches.id[
            ((ends == pair).all(axis=0) | (ends == pair[::-1]).all(axis=0)) & (branches.element == element)
        ]
        return f"; what joins buses {span[1]} and {span[2]} is {element}:{','.join(map(str, ids))}" * bool(len(ids))

    def _is_whole(self, element: str, text: str) -> bool:
        """Whether it is a name with commas, and no list of ids."""
        is_list = all(key_in(self._by_kind[element], each.strip()) is not None for each in text.split(","))
        return not is_list and text in self._names[element]


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split(r"\+(?=\s*[a-z][a-z_\d]*\s*(?::|\+|$|\s\d))", text)]


def _reversals(name: str) -> Iterator[str]:
    """The id of a PSS/E branch, with its buses in every order."""
    *buses, circuit = name.split("-")
    if len(buses) in (2, 3) and all(map(str.isdecimal, buses)):
        yield from ("-".join([*order, circuit]) for order in permutations(buses))


def _skipped(label: str, reason: str) -> SecureOutage:
    return {"label": label, "elements": [], "status": MISSING, "summary": sentence(reason)}


def _labels(table: Table) -> Iterator[Label]:
    return map(Label, table.element, table.id, table.name)


def _group(element: str, sign: float) -> str:
    if element == "dcline":
        return BRANCHES
    return GENERATORS if element == "storage" or (sign > 0 and element not in _EQUIVALENTS) else _OTHER_SOURCES


def _some(labels: list[Label], description: str) -> list[Label]:
    if not labels:
        raise InputError(f"the case does not have {description} in service")
    return labels


def _in_range(labels: list[Label], name: str) -> list[Label]:
    if not (span := _RANGE.fullmatch(name)):
        return []
    return [label for label in labels if isinstance(label.id, int) and int(span[1]) <= label.id <= int(span[2])]


def elements_out(network: Network, texts: Sequence[str], notes: list[str] | None = None) -> list[Label]:
    """Every element that any of `texts` names. Raises InputError for one that names nothing."""
    outages = (elements := Elements(network)).outages(texts)
    if notes is not None:
        notes += elements.notes
    return list(dict.fromkeys(element for outage in outages for element in outage.elements))


def with_outage_ids(network: Network, options: Options) -> Options:
    """A result records ids, so that it does not depend on the names. A fault is left for the question to report."""
    if options.outage:
        with suppress(InputError):
            elements = Elements(network)
            return replace(options, outage=tuple(each for text in options.outage for each in elements.with_ids(text)))
    return options


def outage_texts(outages: Iterable[Which] | None, options: Options) -> list[str] | None:
    """A study of many outages takes its list as `outages`, or under the name of the flag."""
    if outages is None and options.outage is None:
        return None
    return [*which_texts(() if outages is None else outages), *(options.outage or ())]


class Reading(NamedTuple):
    """How a list is read. Outages that name what the case lacks go to `missing`; if that is None they are refused."""

    subsystems: FilePath | None = None
    missing: list[SecureOutage] | None = None
    events: bool = False  # whether the study applies what an outage does beside taking elements out


def listed_outages(
    case: Case,
    elements: Elements,
    texts: list[str] | None,
    file: FilePath | None,
    notes: list[str],
    reading: Reading = Reading(),  # noqa: B008
) -> list[Outage]:
    """Those that `texts` and a file name. With neither, every branch and every generator. The file may add `notes`."""
    if texts is None and file is None:
        return elements.screened()
    labelled: list[Outage] = []
    if reading.missing is not None:
        texts = [each for text in texts or () for each in elements.present(text, reading.missing)]
    if file is not None:
        with blamed_on(str(file)):
            labelled, lines = _read(case, elements, file, notes, reading)
        texts = [*(texts or ()), *lines]
    if not (outages := elements.outages(texts or ()) + labelled):
        raise InputError(
            "every listed outage names what the case lacks" if reading.missing else "the list of outages is empty"
        )
    notes += [note for note, is_pair in elements.notes.items() if is_pair]  # the count is plain from the study itself
    return outages


def _read(
    case: Case, elements: Elements, file: FilePath, notes: list[str], reading: Reading
) -> tuple[list[Outage], list[str]]:
    """The outages of a list in another tool's format, or the lines of a list in ours."""
    from ipfeas.formats.outage_lists import read_list

    subsystems, missing, with_events = reading
    if (listed := read_list(file, case, notes, subsystems, skip_missing=missing is not None)) is not None:
        outages = []
        for each in listed:
            if each.missing and missing is not None:
                missing.append(_skipped(each.label, each.missing))
                continue
            if each.events and not with_events:
                raise InputError(f"line {each.line}: this study takes elements out, and does not close or change any")
            # An element on an island that is switched off is out already.
            labels = dict.fromkeys(filter(None, (elements.label(*element) for element in each.elements)))
            outages.append(Outage(tuple(labels), each.label, json.dumps(each.events) if each.events else ""))
        return outages, []
    lines = enumerate(map(str.strip, decode(read_bytes(file)).content.split("\n")), 1)
    choices = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if missing is not None:
        choices = [(number, text) for number, line in choices for text in elements.present(line, missing)]
    if faults := [f"line {number}: {fault}" for number, line in choices for fault in elements.faults(line)]:
        raise InputError(faults)
    return [], [line for _, line in choices]
