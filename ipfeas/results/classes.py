"""What many entries as operated add up to: how many are fine, cured or impossible. It loads no numerics."""

from collections import Counter
from collections.abc import Sequence

from ipfeas.errors import InputError
from ipfeas.records.entries import Classes, Entry
from ipfeas.records.operated import Breach
from ipfeas.records.result import StoredOptions
from ipfeas.results.entries import count_statuses, tally
from ipfeas.words import listed, plural

CLASS_WORDS = {
    "fine": "fine as it stands",
    "cured": "cured by moves",
    "possible": "possible, but with no moves found",
    "impossible": "impossible (proved)",
    "undecided": "undecided",
}


def own_options(*, as_operated: bool, remedy: bool, cheapest: bool = False) -> StoredOptions:
    """What a study as operated records beside the question. Refuses options that would have no effect."""
    if not (as_operated or remedy):
        raise InputError("--no-remedy needs --as-operated: without it, this study looks for no moves")
    if as_operated and cheapest:
        raise InputError("--cheapest moves the controls and --as-operated moves none; choose one")
    return {"remedy": bool(remedy)} if as_operated else {}


def class_of(entry: Entry) -> str:
    if entry["status"] == "within_limits":
        return "fine"
    if (corrected := entry.get("corrected")) is None or corrected["status"] == "unresolved":
        return "undecided"
    return "impossible" if corrected["status"] == "infeasible" else "cured" if "actions" in corrected else "possible"


def new_violations(entry: Entry) -> list[Breach]:
    """With no base case to compare with, that is all of them."""
    return [each for each in entry.get("violations", ()) if each.get("new", True)]


def adds_harm(entry: Entry) -> bool:
    return bool(new_violations(entry) or ("lost" in entry and entry["lost"]["load_mw"]))


def summed_up(entries: Sequence[Entry], noun: str, *, as_operated: bool) -> tuple[dict[str, int], Classes | None, str]:
    """The counts by status and by class, and both in words."""
    counts, freed = count_statuses(entries, as_operated=as_operated), about_freedoms(entries)
    if not as_operated:
        return counts, None, " ".join([tally(counts, noun), *freed])
    found = Counter(map(class_of, entries))
    classes = Classes(**{name: found[name] for name in CLASS_WORDS})  # type: ignore[typeddict-item]
    if not any("corrected" in entry for entry in entries):
        return counts, classes, tally(counts, noun)
    failing = [f"{found[name]:,} {words}" for name, words in CLASS_WORDS.items() if name != "fine" and found[name]]
    return counts, classes, " ".join([tally(counts, noun), f"With the controls free: {'; '.join(failing)}.", *freed])


def about_freedoms(entries: Sequence[Entry]) -> list[str]:
    """Sentences on the failures that are down to controls which the question holds still."""
    found = Counter(entry["passes_with"] for entry in entries if "passes_with" in entry)
    return [f"With {flags}, {count:,} of those that fail would pass." for flags, count in found.most_common()]


def about_base(base: Entry, outages: Sequence[Entry]) -> str:
    """A sentence that follows the tally. Every outage is likely to break what the base case does."""
    if base["status"] == "within_limits":
        return ""
    if base["status"] != "violated":
        return " No power flow was found for the base case, so no violation can be told to be new."
    faults = [f"breaks {plural(len(base['violations']), 'limit')}"] * bool(base["violations"])
    faults += ["has load that is cut off"] * bool("lost" in base and base["lost"]["load_mw"])
    count = sum(map(adds_harm, outages))
    harm = f"{plural(count, 'outage')} {'breaks a new limit or cuts' if count == 1 else 'break a new limit or cut'}"
    return f" The base case itself {listed(faults)}; {harm} off load."


def about_islands(outages: Sequence[Entry], *, as_operated: bool) -> str:
    """A sentence that follows the tally, so that the count of failures is not taken for that of real problems."""
    if as_operated:
        count = sum(each["status"] == "violated" and adds_harm(each) and not new_violations(each) for each in outages)
        return f" {count:,} of those violated only cut{'s' * (count == 1)} off load." * bool(count)
    if count := sum("cut_off" in each for each in outages):
        cut = "cuts off an island" if count == 1 else "cut off islands"
        return f" {count:,} of those that fail only {cut}, and the rest of the network has a point."
    count = sum("lost" in each for each in outages)
    return f" After {plural(count, 'outage')}, what is cut off trips and is lost." * bool(count)
