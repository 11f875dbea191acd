"""`diff`: what does a project break, cure, worsen or ease?"""

from dataclasses import dataclass, field
from typing import ClassVar, cast

from ipfeas.errors import InputError
from ipfeas.files import guarding_inputs
from ipfeas.records.differences import Compared, Side, Standing
from ipfeas.results.document import Document
from ipfeas.results.entries import PASSING
from ipfeas.studies.diff.stored import GAINS, Source, Stored, Weighed
from ipfeas.words import plural

CLASSES = ("newly_failing", "cured", "worse", "better", "undecided", "added", "removed")  # as in DiffResult
NO_VERDICT = ("unresolved", "error")
# Figures differ if they do by this share, and by more than the last digits of a search. Most are local optima.
NOISE, LEAST_CHANGE = 1e-3, 1e-4
_WEIGHTIEST_FIRST = ("lost_load_mw", "worst_severity", "total_severity", "cut_mw", *GAINS, "cost")


@dataclass(frozen=True, eq=False)
class DiffResult(Document):
    """Each public attribute is the field of the same name in the file. `status` is "failed" if any is newly failing."""

    FORMAT: ClassVar[str] = "ipfeas.diff/1"

    status: str
    summary: str
    kind: str = field(repr=False)
    a: Side = field(repr=False)
    b: Side = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    newly_failing: list[Compared] = field(repr=False)
    cured: list[Compared] = field(repr=False)
    worse: list[Compared] = field(repr=False)
    better: list[Compared] = field(repr=False)
    undecided: list[Compared] = field(repr=False)
    added: list[Compared] = field(repr=False)
    removed: list[Compared] = field(repr=False)


@guarding_inputs()
def diff(a: Source, b: Source) -> DiffResult:
    """Compare two results of one kind: files that were stored, their content, or the results themselves.

    Entries are matched by their elements, time, path or bus. Nothing is solved, and neither result is verified.
    """
    old, new = Stored.read(a), Stored.read(b)
    if (old.format, old.as_operated) != (new.format, new.as_operated):
        kinds = (each.format + " as operated" * each.as_operated for each in (old, new))
        raise InputError("diff compares two results of one kind, and these are {} and {}".format(*kinds))
    lists: dict[str, list[Compared]] = {name: [] for name in CLASSES}
    for key, after in new.entries.items():
        if (before := old.entries.get(key)) is None:
            lists["added"].append(_entry(after, after=after.standing))
        elif name := _class_of(
            before.standing, after.standing, breaks_more=bool(after.broken.keys() - before.broken.keys())
        ):
            lists[name].append(_compared(before, after))
    lists["removed"] = [
        _entry(each, before=each.standing) for key, each in old.entries.items() if key not in new.entries
    ]
    for entries in lists.values():
        entries.sort(key=_largest_change_first)
    counts = {name: len(entries) for name, entries in lists.items()}
    counts["unchanged"] = len(new.entries) - sum(counts.values()) + counts["removed"]
    summary = _summary(lists, counts)
    status = "failed" if lists["newly_failing"] else "passed"
    return DiffResult(status, summary, new.format, old.side, new.side, counts, *lists.values())


def _class_of(before: Standing, after: Standing, *, breaks_more: bool) -> str | None:
    """An entry that breaks a further limit is worse, whatever else is eased."""
    passed, passes = before["status"] in PASSING, after["status"] in PASSING
    if passed != passes:
        return "cured" if passes else "newly_failing"
    if before["status"] in NO_VERDICT or after["status"] in NO_VERDICT:
        return "undecided" if before["status"] != after["status"] else None
    if (before["figures"].get("cut_mw", 0) is None) != (after["figures"].get("cut_mw", 0) is None):
        return "undecided"  # a repair was found for only one of them
    harm = next(filter(None, _harms(before, after)), 0.0)
    return "worse" if harm > 0 or breaks_more else "better" if harm < 0 else None


def _harms(before: Standing | None, after: Standing | None) -> list[float]:
    """By how much each figure has changed for the worse; 0 if that is noise."""
    harms = []
    for name in _WEIGHTIEST_FIRST:
        old, new = ((each["figures"].get(name) if each else None) or 0.0 for each in (before, after))
        is_known = name != "cost" or all(each and name in each["figures"] for each in (before, after))
        differs = is_known and abs(new - old) > max(NOISE * max(abs(old), abs(new)), LEAST_CHANGE)
        harms.append((old - new if name in GAINS else new - old) * differs)
    return harms


def _largest_change_first(entry: Compared) -> list[float]:
    return [-abs(harm) for harm in _harms(entry.get("before"), entry.get("after"))]


def _entry(of: Weighed, **standings: Standing) -> Compared:
    return cast(Compared, {**of.subject, **standings})


def _compared(before: Weighed, after: Weighed) -> Compared:
    entry = _entry(after, before=before.standing, after=after.standing)
    if before.standing["status"] in NO_VERDICT or after.standing["status"] in NO_VERDICT:
        return entry
    if newly := [limit for key, limit in after.broken.items() if key not in before.broken]:
        entry["newly_broken"] = newly
    if mended := [limit for key, limit in before.broken.items() if key not in after.broken]:
        entry["no_longer_broken"] = mended
    return entry


def _summary(lists: dict[str, list[Compared]], counts: dict[str, int]) -> str:
    if not any(lists.values()):
        return f"No difference was found in {plural(counts['unchanged'], 'entry', 'entries')}."
    sentences = [", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count) + "."]
    if unproved := sum(each["after"]["status"] in NO_VERDICT for each in lists["newly_failing"]):
        sentences.append(f"Of those newly failing, {unproved:,} only {'has' if unproved == 1 else 'have'} no verdict.")
    if failing := sum(each["after"]["status"] not in PASSING for each in lists["added"]):
        sentences.append(f"Of those added, {failing:,} {'fails' if failing == 1 else 'fail'}.")
    return " ".join(sentences)
