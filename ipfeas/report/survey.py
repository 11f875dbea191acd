"""Many entries as operated, as the tables that a planner hands in. What the base case breaks anyway is kept apart."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from rich.console import Console
from rich.text import Text

from ipfeas.explain.naming import Row, label
from ipfeas.records.entries import CaseEntry, Entry, StepEntry
from ipfeas.records.operated import Area, Breach, Totals
from ipfeas.report.console import say, say_left_out, status_text
from ipfeas.report.listings import Figure, Listing
from ipfeas.report.operated import TOTALS, actions_listing, totals_listing, violation_text, violations_listing
from ipfeas.report.screening import MOST_ROWS, Verdict
from ipfeas.report.terminal import print_listing
from ipfeas.report.text import safe
from ipfeas.results.classes import CLASS_WORDS, adds_harm, class_of, new_violations
from ipfeas.results.entries import cure_in_words, worst_first
from ipfeas.words import number, plural

if TYPE_CHECKING:
    from ipfeas.studies.contingency import ContingencyResult

MOST_ENTRIES, MOST_VIOLATIONS = 6, 3  # in the terminal
NOISE = 1e-4  # an excess that grows by less than this share of itself is no worse
_LIMIT = ("element", "id", "part", "limit")


class Worst(NamedTuple):
    """The worst violation of one limit, the entry that has it, and how many entries break that limit."""

    violation: Breach
    entry: Entry | None
    entries: int


class Section(NamedTuple):
    title: str
    rows: Sequence[Worst]


@dataclass(frozen=True)
class Survey:
    """`entries` are worst first, and `name` tells one from the others."""

    noun: str
    entries: Sequence[Entry]
    name: Callable[[Any], str]
    base: Entry | None = None

    @classmethod
    def of_outages(cls, result: "ContingencyResult") -> "Survey":
        return cls("outage", worst_first(result.outages), _outage_name, result.base)

    @classmethod
    def of_steps(cls, steps: Sequence[StepEntry]) -> "Survey":
        return cls("step", worst_first(steps), lambda step: f"step {step['step']} ({step['time']})")

    @classmethod
    def of_cases(cls, cases: Sequence[CaseEntry]) -> "Survey":
        return cls("case", worst_first(cases), lambda case: case["case"])

    @property
    def compared(self) -> bool:
        """Whether violations can be told to be new."""
        return self.base is not None and self.base["status"] in ("within_limits", "violated")

    def violations(self) -> Listing:
        found = [(each, entry) for entry in self.entries for each in new_violations(entry)]
        found.sort(key=lambda pair: -pair[0]["severity"])
        title = f"{'New violations' if self.compared else 'Violations'} ({len(found):,})"
        listing = self._listing(title, found[:MOST_ROWS], self.noun.capitalize())
        more = f" The first {MOST_ROWS:,}; --violations writes all." * (len(found) > MOST_ROWS)
        return replace(listing, caption=listing.caption + more)

    @cached_property
    def worst_for_each_element(self) -> Section:
        """Cases need not share any element."""
        found = [] if self.noun == "case" else self._worst(new_violations).values()
        title = f"The worst {self.noun} for each element" + ", of the new violations" * bool(self._of_base)
        return Section(title, sorted(found, key=lambda each: -each.violation["severity"]))

    @cached_property
    def already_broken(self) -> Section:
        """Each violation of the base case, with the outage that makes most of it."""
        worst = self._worst(lambda entry: filter(_has_grown, entry.get("violations", ()))) if self._of_base else {}
        found = [
            worst.get(_key(each)) or Worst(each | {"base": each["actual"], "actual": None}, None, 0)
            for each in self._of_base
        ]
        return Section(f"Already broken in the base case ({len(found):,})", found)

    def table(self, section: Section, counted: str) -> Listing:
        """`counted` says what the entries of the last column do to a limit."""
        shown = section.rows[:MOST_ROWS]
        listing = self._listing(section.title, [each[:2] for each in shown], f"Worst {self.noun}")
        return replace(
            listing,
            headers=[*listing.headers, f"{self.noun.capitalize()}s"],
            rows=[
                [*row, Figure(f"{each.entries:,}", each.entries)] for row, each in zip(listing.rows, shown, strict=True)
            ],
            caption=f"The last column counts the {self.noun}s that {counted}.",
        )

    def cut_off(self) -> Listing:
        found = [entry for entry in self.entries if "lost" in entry]
        found.sort(key=lambda entry: (-entry["lost"]["load_mw"], -entry["lost"]["generation_mw"]))
        rows = [
            [self.name(entry), *(Figure(number(mw), mw) for mw in (lost["load_mw"], lost["generation_mw"]))]
            for entry in found[:MOST_ROWS]
            for lost in [entry["lost"]]
        ]
        title = f"Cut off, in MW ({plural(len(found), self.noun)})"
        return Listing(title, [self.noun.capitalize(), "Load", "Generation"], rows, caption="What is cut off trips.")

    def unsolved(self) -> Listing:
        found = [entry for entry in self.entries if entry["status"] in ("unresolved", "error")]
        rows = [[self.name(entry), entry["summary"].replace("\n  ", " · ")] for entry in found[:MOST_ROWS]]
        caption = "Their violations are not known, so no table of violations has them."
        errors = ", or an error" * any(entry["status"] == "error" for entry in found)
        title = f"No power flow found{errors} ({plural(len(found), self.noun)})"
        return Listing(title, [self.noun.capitalize(), "What is known"], rows, caption=caption)

    def totals(self) -> Listing:
        if self.base is not None:
            listing = totals_listing(self.base.get("totals"), self.base.get("areas", []))
            return replace(listing, title="Totals of the base case, in MW")
        solved = [entry for entry in self.entries if "totals" in entry]
        if self.noun == "step":
            by_area: dict[object, list[Totals]] = {}
            for area in (area for entry in solved for area in entry["areas"]):
                by_area.setdefault(area["area"], []).append(area)
            areas = [cast(Area, {"area": name, **_mean(found)}) for name, found in by_area.items()]
            listing = totals_listing(_mean([entry["totals"] for entry in solved]) if solved else None, areas)
            return replace(listing, title="Totals, in MW: the mean of the steps that have a power flow")
        empty = totals_listing(None, [])
        rows = [
            [self.name(entry), *row] for entry in solved for row in totals_listing(entry["totals"], entry["areas"]).rows
        ]
        return replace(empty, headers=["Case", *empty.headers], rows=rows[:MOST_ROWS])

    def outcomes(self) -> Listing:
        headers = [self.noun.capitalize(), "Status", "Violations", *["New"] * self.compared]
        cured = any("corrected" in entry for entry in self.entries)
        rows = []
        for entry in self.entries[:MOST_ROWS]:
            counts = [len(entry.get("violations", ())), *[len(new_violations(entry))] * self.compared]
            known = entry["status"] in ("within_limits", "violated")
            figures = [Figure(f"{count:,}", count) if known else Figure("-", None) for count in counts]
            rows.append([self.name(entry), Verdict(entry["status"]), *figures, *[_cure(entry)] * cured])
        caption = f"The first {MOST_ROWS:,}, with the worst first." if len(self.entries) > MOST_ROWS else ""
        title = f"All {self.noun}s ({len(self.entries):,})"
        return Listing(title, headers + ["With the controls free"] * cured, rows, caption=caption)

    @property
    def _of_base(self) -> list[Breach]:
        return self.base.get("violations", []) if self.base else []

    def _worst(self, violations: Callable[[Entry], Iterable[Breach]]) -> dict[Hashable, Worst]:
        worst: dict[Hashable, tuple[Breach, Entry]] = {}
        counts = Counter[Hashable]()
        for entry in self.entries:
            for each in violations(entry):
                counts[key := _key(each)] += 1
                if key not in worst or each["severity"] > worst[key][0]["severity"]:
                    worst[key] = each, entry
        return {key: Worst(*pair, counts[key]) for key, pair in worst.items()}

    def _listing(self, title: str, found: Sequence[tuple[Breach, Entry | None]], header: str) -> Listing:
        listing = violations_listing(title, [each for each, _ in found], wide=True)
        names = (self.name(entry) if entry else "" for _, entry in found)
        rows = [[*row, name] for row, name in zip(listing.rows, names, strict=True)]
        return replace(listing, headers=[*listing.headers, header], rows=rows)


def _key(violation: Row) -> Hashable:
    return tuple(map(violation.get, _LIMIT))


def _has_grown(each: Row) -> bool:
    return each.get("base") is not None and (each["actual"] - each["base"]) / (each["actual"] - each["value"]) > NOISE


def _outage_name(outage: Row) -> str:
    ends = [f"{outage['from_bus']} to {outage['to_bus']}"] if "from_bus" in outage else []
    return label(outage, *ends) or "no outage"


def _mean(found: Sequence[Totals]) -> Totals:
    return cast(Totals, {key: fmean(cast(Row, each)[key] for each in found) for key in TOTALS})


def _cure(entry: Entry) -> str:
    """In full, since the moves are what is handed in."""
    if (corrected := entry.get("corrected")) is None:
        return ""
    moves = [
        f"{element} {set_point} to {new}"
        for element, set_point, _, new, _ in actions_listing(corrected.get("actions", [])).rows
    ]
    return f"{_class_text(entry).capitalize()}: {'; '.join(moves)}" if moves else corrected["summary"]


def _class_text(entry: Entry) -> str:
    corrected = entry["corrected"]
    if "actions" in corrected:
        return f"cured by {plural(len(corrected['actions']), 'move')}"
    return ", ".join(filter(None, [CLASS_WORDS[class_of(entry)], cure_in_words(corrected)]))


def print_survey(console: Console, survey: Survey) -> None:
    harmful = [entry for entry in survey.entries if entry["status"] == "violated" and adds_harm(entry)]
    if harmful:
        console.print()
    for entry in harmful[:MOST_ENTRIES]:
        _print_entry(console, survey.name(entry), entry)
    which = "break a new limit" if survey.compared else "break a limit"
    say_left_out(console, len(harmful) - MOST_ENTRIES, f" that {which} or cut off load; see --violations or --html", "")
    for section in (survey.worst_for_each_element, survey.already_broken):
        _print_section(console, survey, section)
    for listing in (survey.cut_off(), survey.unsolved(), survey.totals()):
        print_listing(console, listing)


def _print_section(console: Console, survey: Survey, section: Section) -> None:
    """As lines, since a terminal is too narrow for the page's table."""
    if section.rows:
        console.print()
        say(console, section.title, "bold")
    for violation, entry, _ in section.rows[:MOST_ENTRIES]:
        cause = f"; {'after' if survey.base else 'in'} {survey.name(entry)}" if entry else "; no outage makes it worse"
        shown: Breach = violation if entry else violation | {"base": None, "actual": violation["base"]}
        say(console, violation_text(shown | {"new": False}) + cause, prefix="  - ")
    say_left_out(console, len(section.rows) - MOST_ENTRIES, ", which --html lists", "    ")


def _print_entry(console: Console, name: str, entry: Entry) -> None:
    remarks = [f"{number(entry['lost']['load_mw'])} MW of load cut off"] if entry.get("lost", {}).get("load_mw") else []
    remarks += [_class_text(entry)] if "corrected" in entry else []
    words = safe("".join(f", {remark}" for remark in remarks))
    say(console, Text.assemble((safe(name), "bold"), ": ", status_text(entry["status"]), words))
    shown = new_violations(entry)[:MOST_VIOLATIONS]
    for each in shown:
        say(console, violation_text(each), prefix="  - ")
    old = sum(not each.get("new", True) for each in entry["violations"])
    of_base = f", {'all' if old == len(entry['violations']) - len(shown) else f'{old:,}'} as in the base case"
    say_left_out(console, (len(entry["violations"]) - len(shown)) * bool(shown), of_base * bool(old), "    ")
