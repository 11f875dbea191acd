"""Parts of a network: what remains after an outage, and its islands."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.network.model import TABLES, Network
from ipfeas.network.table import Table
from ipfeas.words import few


def subnetwork(network: Network, **kept: Mask | None) -> Network:
    """Keep the marked rows of the tables that are named, less whatever hangs on a row that goes."""
    masks = {name: mask for name, mask in kept.items() if mask is not None and not mask.all()}
    changed: dict[str, Any] = {}
    for name, references in TABLES.items():
        table, keep = getattr(network, name), masks.get(name)
        moved = {}
        for column, named, weight in (each for each in references if each.table in masks and len(table)):
            rows = getattr(table, column)
            present = masks[named][rows]
            if weight:
                rows, moved[weight] = np.where(present, rows, rows[::-1]), getattr(table, weight) * present
            stays = present if present.ndim == 1 else present.any(axis=0) if weight else present.all(axis=0)
            keep, moved[column] = stays if keep is None else keep & stays, np.cumsum(masks[named])[rows] - 1
        if keep is not None:
            changed[name] = replace(table, **moved) if moved else table
            if not keep.all():
                changed[name], masks[name] = changed[name].take(keep), keep
    return replace(network, **changed) if changed else network


def on_islands_with(network: Network, buses: Indices) -> Mask:
    """Mark every bus that shares an island with one of `buses`."""
    marked = np.zeros(len(network.buses), bool)
    marked[network.island[buses]] = True
    return marked[network.island]


def dead_buses(network: Network) -> Mask:
    """The islands with no source and no load, except lone bare buses, which hold any voltage as they are.

    Such an island is simply off, but its shunts would make the balances unsolvable.
    """
    loads = network.loads
    drawing = (loads.power != 0) | (loads.current != 0) | (loads.impedance != 0)
    dead = ~on_islands_with(network, np.concatenate([network.generators.bus, loads.bus[drawing]]))
    if dead.any():
        wired = [np.flatnonzero(network.buses.shunt), network.shunt_controls.bus, network.branches.bus[0]]
        dead &= on_islands_with(network, np.concatenate(wired))
    return ~dead if dead.all() else dead


def energised(network: Network) -> Network:
    """Leave out the dead buses, with a note."""
    if not (dead := dead_buses(network)).any():
        return network
    note = f"Left out as de-energised, with no source and no load: {named(network.buses, np.flatnonzero(dead))}."
    return replace(subnetwork(network, buses=~dead), notes=(*network.notes, note))


def named(table: Table, rows: Indices) -> str:
    """List the first few of `rows` by their labels."""
    return few(rows, name=table.label)
