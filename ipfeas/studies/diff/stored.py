"""A stored result of any kind, as entries that can be matched and weighed."""

import json
import os
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol, Required, TypedDict, cast

import msgspec

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.text import read_json, shown
from ipfeas.question.options import Options
from ipfeas.records.differences import BrokenLimit, Side, Standing, Subject
from ipfeas.records.result import Lost
from ipfeas.results.entries import WORST_FIRST, only
from ipfeas.words import few

# For each kind of result, the field that lists its entries, if it has several.
KINDS = {
    "ipfeas.contingency/1": "outages",
    "ipfeas.series/1": "steps",
    "ipfeas.batch/1": "cases",
    "ipfeas.headroom/1": "buses",
    "ipfeas.result/1": "",
    "ipfeas.powerflow/1": "",
}
BASE_CASE: Subject = {"label": "base case", "elements": []}
GAINS = ("feasible_mw", "feasible_scale")  # the figures of which more is better


class HasDocument(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Source = FilePath | Mapping[str, Any] | HasDocument


class _Violation(BrokenLimit):
    severity: float


class _Figures(TypedDict, total=False):
    feasible_mw: float | None
    feasible_scale: float | None
    shed_mw: float | None
    curtailed_mw: float | None
    value: float


class _Entry(Subject, _Figures, total=False):
    status: Required[str]
    summary: str
    lost: Lost
    violations: list[_Violation]
    cost: _Figures
    margin: _Figures
    headroom: _Figures
    transfer: _Figures
    repair: _Figures


class Weighed(NamedTuple):
    subject: Subject
    standing: Standing
    broken: dict[Hashable, BrokenLimit]


class Stored(NamedTuple):
    format: str
    as_operated: bool
    side: Side
    entries: dict[Hashable, Weighed]

    @classmethod
    def read(cls, source: Source) -> "Stored":
        file = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        document: Any = read_json(file) if file else source.to_dict() if hasattr(source, "to_dict") else source
        if not isinstance(document, Mapping) or (kind := document.get("format")) not in tuple(KINDS):
            raise InputError(f'is no result that diff compares: "format" must be one of {few(list(KINDS))}', file)
        try:
            options = Options.of_result(stated := msgspec.convert(document.get("options", {}), dict[str, Any]))
            entries = _entries(document, KINDS[kind])
        except (msgspec.ValidationError, InputError) as error:
            raise InputError(f"is damaged: {error}", file) from None
        rating = stated.get("outage_rating", options.rating)
        conditions = options.changes() + [f"at rating {rating} after an outage"] * (rating != options.rating)
        side = Side(
            name=str(document.get("name", "")), file=file, status=str(document.get("status")), conditions=conditions
        )
        return cls(kind, options.as_operated, side, entries)


def _entries(document: Mapping[str, Any], field: str) -> dict[Hashable, Weighed]:
    """Entries with the same subject, such as the hour that a clock change repeats, pair off in order."""
    rows = msgspec.convert(document.get(field) if field else [document], list[_Entry])
    found: dict[Hashable, Weighed] = {}
    if field == "outages":
        found["base"] = _weighed(BASE_CASE, msgspec.convert(document.get("base"), _Entry))
    seen = Counter[Hashable]()
    for row in rows:
        elements = frozenset((each["element"], each["id"]) for each in row.get("elements", ()))
        keys = {
            "outages": (elements, json.dumps(row.get("events"))),
            "steps": row.get("time"),
            "cases": row.get("case"),
        }
        seen[key := keys.get(field, row.get("id"))] += 1
        found[key, seen[key]] = _weighed(only(row, Subject) if field else {"label": "the result"}, row)
    return found


def _weighed(subject: Subject, entry: _Entry) -> Weighed:
    """Its figures come in the order of their weight."""
    if entry["status"] not in WORST_FIRST:
        raise InputError(f"{shown(entry['status'])} is no status")
    violations, figures = entry.get("violations", []), dict[str, float | None]()
    if "lost" in entry:
        figures["lost_load_mw"] = entry["lost"]["load_mw"]
    if violations:
        severities = [each["severity"] for each in violations]
        figures |= {"worst_severity": max(severities), "total_severity": sum(severities)}
    sections = cast(
        list[_Figures], [entry, *(entry.get(name, {}) for name in ("margin", "headroom", "transfer", "repair"))]
    )
    for section in sections:
        if "shed_mw" in section:
            shed = section["shed_mw"]
            figures["cut_mw"] = None if shed is None else shed + (section.get("curtailed_mw") or 0.0)
        figures |= {name: cast(float | None, section.get(name)) or 0.0 for name in GAINS if name in section}
    if "value" in entry.get("cost", {}):
        figures["cost"] = entry["cost"]["value"]
    broken = {
        (each["element"], each["id"], each.get("part"), each["limit"]): only(each, BrokenLimit) for each in violations
    }
    standing = Standing(status=entry["status"], summary=entry.get("summary", ""), figures=figures)
    return Weighed(subject, standing, cast(dict[Hashable, BrokenLimit], broken))
