"""Patch the user's own bytes, then read them again to see that they state what was meant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.psse.network import to_network
from ipfeas.formats.psse.original import Original
from ipfeas.formats.psse.update import edits_for
from ipfeas.formats.read_back import as_asked, broken_by_writing
from ipfeas.formats.state import rows_in
from ipfeas.network.islands import named
from ipfeas.network.model import Network, Point

_COMPARED: dict[str, dict[str, tuple[str, ...]]] = {
    "bands": {"voltage limit": ("vm_min", "vm_max")},
    "loads": {"load": ("power", "current", "impedance")},
    "generators": {"limit on output": ("p_min", "p_max", "q_min", "q_max")},
    "couplings": {"power factor or loss": ("weight", "lower", "upper")},
    "branches": {
        "rating": ("s_max", "i_max", "p_min", "p_max"),
        "limit on angle": ("angle_min", "angle_max"),
        "impedance": ("series",),
    },
}


def written(original: Original, before: Network, after: Network, point: Point) -> bytes:
    sheet, meant = original.sheet(), _as_a_file_states_it(after, point)
    new = original.patched(sheet, edits_for(sheet, before, meant, point))
    again = as_asked(to_network(new.sheet(sheet), original.assumptions), after)
    lost = list(_differences(meant, again))
    if not lost and (label := broken_by_writing(after, point, again)):
        lost = [f"the state of {label}"]
    if lost:
        name = "RAWX" if original.is_json else f"RAW version {sheet.version}"
        raise InputError(f"{name} cannot hold {what}; convert the case to ipfeas JSON first" for what in lost)
    return new.data


def _as_a_file_states_it(network: Network, point: Point) -> Network:
    """Distributed generation has an output, and no limits."""
    sources = network.generators
    is_output = sources.element == "load"
    p_min, p_max = np.where(is_output, point.p, [sources.p_min, sources.p_max])
    q_min, q_max = np.where(is_output, point.q, [sources.q_min, sources.q_max])
    return replace(network, generators=replace(sources, p_min=p_min, p_max=p_max, q_min=q_min, q_max=q_max))


def _differences(meant: Network, again: Network) -> Iterator[str]:
    for name, groups in _COMPARED.items():
        table, stated = getattr(meant, name), getattr(again, name)
        rows = rows_in(stated, table)
        lacking = rows < 0
        if name == "generators":  # distributed generation of zero is no element
            lacking &= (table.element != "load") | (table.p_max != 0) | (table.q_max != 0)
        if lacking.any():
            yield f"the addition of {named(table, np.flatnonzero(lacking))}"
        table, stated = table.take(rows >= 0), stated.take(rows[rows >= 0])
        for what, columns in groups.items():
            pairs = ((table.columns[column], stated.columns[column]) for column in columns)
            same = np.vstack([np.isclose(first, second, rtol=1e-9, atol=1e-9) for first, second in pairs]).all(axis=0)
            if not same.all():
                yield f"the changed {what} of {named(table, np.flatnonzero(~same))}"
