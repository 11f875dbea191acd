"""A GROUP of buses, as the user types it: area:1,3, zone:4, kv:230-500, bus:10-19, subsystem:NAME, and `+` for both."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from ipfeas.arrays import Mask, Objects
from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.case import Case
from ipfeas.formats.reading import format_of
from ipfeas.formats.text import shown
from ipfeas.network.ids import Names, by_text, key_in
from ipfeas.network.model import Network
from ipfeas.question.phrases import GROUP_KIND
from ipfeas.words import few

_TERM, _PLUS = re.compile(rf"{GROUP_KIND}(.*\S.*)", re.IGNORECASE), re.compile(rf"\+(?={GROUP_KIND})", re.IGNORECASE)
_SPAN = re.compile(r"(\d{1,18}(?:\.\d+)?)(?:\s*-\s*(\d{1,18}(?:\.\d+)?))?")
_EXAMPLES = "area:1,3, zone:4, kv:230-500, bus:10-19 or subsystem:NAME, and area:1+kv:230-500 for what lies in both"
_SAME_KV = 1e-6  # relative; a file may hold 13.8 in single precision


def checked_group(case: Case, text: str, subsystems: FilePath | None = None, notes: list[str] | None = None) -> str:
    """`text` as a result records it: a subsystem, which the file `subsystems` defines, is replaced by its buses.

    Raises InputError if any part of it names nothing. `notes` gets a line if a subsystem could be read otherwise.
    """
    terms = []
    for kind, listing in _terms(text):
        if kind == "subsystem":
            kind, listing = "bus", _subsystem_buses(case, listing, subsystems, [] if notes is None else notes)
        elif kind in ("area", "zone") and re.search(r"[^\d\s,-]", listing):
            names = Names(kind, ((str(own), name.upper()) for own, name in format_of(case).region_names(case, kind)))
            listing = ",".join(names.key(item.strip().upper()) or item for item in listing.split(","))
        for item, chosen in _choices(case.network, kind, listing):
            if not chosen.any():
                raise InputError(f"the group {shown(text)}: {_lacking(case.network, kind, item)}")
        terms.append(f"{kind}:{listing}")
    if not buses_in(case.network, recorded := "+".join(terms)).any():
        raise InputError(f"the group {shown(text)} is empty: + keeps what lies in both, and a comma unites")
    return recorded


def buses_in(network: Network, group: str) -> Mask:
    """Mark the rows of `network.buses` in a group from `checked_group`. An inner node goes with any bus beside it."""
    inside = np.zeros(len(network.buses), bool)
    inside[network.bands.bus[bands_in(network, group)]] = True
    ends, inner = network.branches.bus, network.buses.element != "bus"
    inside[ends[inner[ends] & inside[ends[::-1]]]] = True
    return inside


def bands_in(network: Network, group: str) -> Mask:
    """Mark the rows of `network.bands` that are the user's buses in the group."""
    chosen = network.bands.element == "bus"
    for kind, listing in _terms(group):
        if kind == "subsystem":
            raise InputError(f"the group {shown(group)} needs the file that defines its subsystem")
        chosen = chosen & np.any([each for _, each in _choices(network, kind, listing)], axis=0)
    return np.asarray(chosen)


def as_ranges(numbers: Iterable[int]) -> str:
    """Such as "1-5,9"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _terms(text: str) -> Iterator[tuple[str, str]]:
    for term in _PLUS.split(text)[::2] if isinstance(text, str) else [""]:
        if not (match := _TERM.fullmatch(term)):
            raise InputError(f"{shown(text)} is no group; write {_EXAMPLES}")
        yield match[1].lower(), match[2].strip()


def _values(network: Network, kind: str) -> Objects:
    """For each band; "" where the file says nothing, or the band is not that of a bus."""
    bands, buses = network.bands, network.buses
    kv = np.where(buses.base_kv > 0, buses.base_kv.astype(object), "")
    values = bands.id if kind == "bus" else (kv if kind == "kv" else buses.columns[kind])[bands.bus]
    return np.where(bands.element == "bus", values, "")


def _choices(network: Network, kind: str, listing: str) -> Iterator[tuple[str, Mask]]:
    """Each item of a list, with the bands that it names. An id comes before a range, and that before a name."""
    values = _values(network, kind)
    known = {} if kind == "kv" else by_text(each for each in values.tolist() if each != "")
    numbers = np.array([np.nan if isinstance(each, str) else each for each in values.tolist()], float)
    text_of = {each: text for text, each in known.items()}
    named = zip(values, network.bands.name, strict=True) if kind == "bus" else ()
    names = Names(kind, ((text_of[each], name) for each, name in named if each != ""))
    is_whole = listing in known or ("," in listing and listing in names)
    for item in [listing] if is_whole else map(str.strip, listing.split(",")):
        key, span, slack = key_in(known, item), _SPAN.fullmatch(item), _SAME_KV * (kind == "kv")
        chosen = np.zeros(len(values), bool)
        if span and (key is None or not isinstance(known[key], str)):
            chosen = (numbers >= float(span[1]) * (1 - slack)) & (numbers <= float(span[2] or span[1]) * (1 + slack))
        if not chosen.any() and (key := key or names.key(item)) is not None:
            chosen = values == known[key]
        yield item, chosen


def _lacking(network: Network, kind: str, item: str) -> str:
    if kind == "bus":
        return f"the case does not have bus {shown(item)} in service"
    known = sorted(set(_values(network, kind).tolist()) - {""}, key=lambda each: (isinstance(each, str), each))
    if not known:
        return f"the case gives no bus {'a nominal voltage' if kind == 'kv' else f'its {kind}'}"
    texts = [f"{each:g}" if kind == "kv" else each for each in known]
    return f"no bus has the {'kV' if kind == 'kv' else kind} {shown(item)}; the case has {few(texts, 12)}"


def _subsystem_buses(case: Case, listing: str, file: FilePath | None, notes: list[str]) -> str:
    from ipfeas.formats.outage_lists import read_subsystem

    if file is None:
        raise InputError(f"subsystem {shown(listing)} needs the file that defines it: give --subsystems FILE")
    buses = {bus for name in listing.split(",") for bus in read_subsystem(file, name, case, notes)}
    if not (live := buses & set(_values(case.network, "bus").tolist())):
        raise InputError(f"the case has no bus of subsystem {shown(listing)} in service")
    return as_ranges(live)
