"""Faults in a network's data, all at once and each by element. Crossed limits are a verdict, not a fault."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.errors import MOST_PROBLEMS
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import TABLES, Network
from ipfeas.network.table import Table

_LOWER_LIMITS = {name for kind in KINDS.values() for name in kind.columns[:-1]}
_UPPER_LIMITS = {name for kind in KINDS.values() for name in kind.columns[-1:]}
_MAY_BE_NAN = {("buses", "position"), ("generators", "vm")}
# A shunt is checked as part of its bus, and a cost only where it is asked for. A curve is followed or else noted.
_READ_APART = ("shunts", "costs", "unit_rules")
_CHECKED_APART = {("branches", "series"), ("generators", "slack_range")}
_CHECKED_APART |= {("interfaces", "emergency_min"), ("interfaces", "emergency_max")}


def problems(network: Network) -> list[str]:
    with np.errstate(all="ignore"):
        return list(dict.fromkeys(islice(_faults(network), MOST_PROBLEMS)))


def _faults(network: Network) -> Iterator[str]:
    if not (np.isfinite(network.base_mva) and network.base_mva > 0):
        yield f"the base power must be a positive number, not {network.base_mva}"
    if not len(network.buses):
        yield "there is no bus in service"
    for name in (name for name in TABLES if name not in _READ_APART):
        yield from _bad_numbers(name, getattr(network, name))
    yield from _bad_branches(network)
    yield from _bad_taps(network)
    ratings, controls = network.ratings, network.shunt_controls
    yield from _each(ratings, (ratings.s_max < 0) | (ratings.i_max < 0), "an emergency rating is negative")
    yield from _each(controls, controls.lower > controls.upper, "the shunt's range ends below its start")
    for table in (
        network.buses,
        network.bands,
        network.loads,
        network.generators,
        network.branches,
        network.interfaces,
    ):
        yield from _duplicates(table)


def _each(table: Table, faulty: Mask, fault: str) -> Iterator[str]:
    return (f"{table.label(row)}: {fault}" for row in np.flatnonzero(np.atleast_2d(faulty).any(axis=0)))


def _bad_numbers(table_name: str, table: Table) -> Iterator[str]:
    for name, values in table.columns.items():
        if values.dtype.kind not in "fc" or (table_name, name) in _CHECKED_APART or np.isfinite(values).all():
            continue
        if (table_name, name) not in _MAY_BE_NAN:
            yield from _each(table, np.isnan(values), f"{name} is not a number")
        no_limit = -np.inf if name in _LOWER_LIMITS else np.inf if name in _UPPER_LIMITS else np.nan
        yield from _each(table, np.isinf(values) & (values != no_limit), f"{name} cannot be infinite")


def _bad_branches(network: Network) -> Iterator[str]:
    branches = network.branches
    shorted = np.isinf(branches.series)
    yield from _each(branches, shorted, "the impedance is zero; merge its buses or give it a small reactance")
    yield from _each(branches, np.isnan(branches.series) & ~shorted, "the impedance is not a number")
    yield from _each(branches, branches.series == 0, "the impedance is infinite; take it out of service")
    yield from _each(branches, branches.ratio == 0, "the ratio is zero")
    yield from _each(branches, (branches.s_max < 0) | (branches.i_max < 0), "the rating is negative")


def _bad_taps(network: Network) -> Iterator[str]:
    taps = network.taps
    yield from _each(taps, taps.lower > taps.upper, "the tap range ends below its start")
    yield from _each(taps, np.isinf(taps.lower) | np.isinf(taps.upper), "the tap range must be finite")
    ends = np.array([taps.lower, taps.upper]) - taps.position
    yield from _each(taps, (1 + taps.step * ends).real <= 0, "the tap range takes the ratio to zero or below")


def _duplicates(table: Table) -> Iterator[str]:
    if len(set(table.id.tolist())) == len(table):
        return
    for (element, identifier, _), count in Counter(zip(table.element, table.id, table.part, strict=True)).items():
        if count > 1:
            yield f"{element} {identifier}: the id is used {count} times"
