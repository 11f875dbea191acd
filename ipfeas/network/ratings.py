"""Putting a set of emergency ratings in force."""

from dataclasses import replace

import numpy as np

from ipfeas.network.islands import named
from ipfeas.network.kinds import FLOW_COLUMNS
from ipfeas.network.model import RATING_SETS, Network

FLOW_LIMITS = (*FLOW_COLUMNS, "loading_limit")


def with_rating(network: Network, name: str) -> Network:
    """`network` has the set A in force. Where a branch lacks the set, the one before it holds, with a note."""
    if name == network.rating:
        return network
    branches, bands, rank = network.branches, network.bands, RATING_SETS.index(name)
    limits = {column: branches.columns[column].copy() for column in (*FLOW_LIMITS, "assumed")}
    for earlier in range(1, rank + 1):
        stated = network.ratings.take(network.ratings.rank == earlier)
        limits["assumed"][stated.branch] = False
        for column in FLOW_LIMITS:
            limits[column][..., stated.branch] = stated.columns[column]
    lacking = np.asarray(np.isfinite([limits[column] for column in FLOW_COLUMNS]).any(axis=(0, 1)))
    lacking[stated.branch] = False
    note = f"No rating {name}, so the one before it holds: {named(branches, np.flatnonzero(lacking))}."
    vm_min, vm_max = np.where(bands.emergency > 0, bands.emergency, [bands.vm_min, bands.vm_max])
    interfaces = network.interfaces
    p_min, p_max = interfaces.p_min, interfaces.p_max
    for low, high in zip(interfaces.emergency_min[:rank], interfaces.emergency_max[:rank], strict=True):
        p_min, p_max = np.where(np.isnan([low, high]), [p_min, p_max], [low, high])
    return replace(
        network,
        branches=replace(branches, **limits),
        bands=replace(bands, vm_min=vm_min, vm_max=vm_max, assumed=bands.assumed & (bands.emergency <= 0)),
        interfaces=replace(interfaces, p_min=p_min, p_max=p_max),
        rating=name,
        notes=(*network.notes, *[note] * bool(lacking.any())),
    )
