"""The fields of a profile that no file needs to have: a factor on a branch's ratings, and a unit's price."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.editor import PRICE, RATING_SCALE, Edits, Id, Key
from ipfeas.network.kinds import FLOW_COLUMNS
from ipfeas.network.model import Branches, Costs, Network, Ratings
from ipfeas.network.table import Table


def overlaid(network: Network, edits: Edits, ids: dict[Key, list[Id]]) -> Network:
    def by_row(table: Table, field: str) -> Floats:
        values = np.full(len(table), np.nan)
        for key in (key for key in edits if key[1] == field):
            given, rows = dict(zip(ids[key], edits[key].tolist(), strict=True)), table.element == key[0]
            values[rows] = [given.get(each, np.nan) for each in table.id[rows]]
        return values

    if any(field == RATING_SCALE for _, field in edits):
        factors = np.nan_to_num(by_row(network.branches, RATING_SCALE), nan=1.0)
        branches, ratings = (
            _rerated(network.branches, factors),
            _rerated(network.ratings, factors[network.ratings.branch]),
        )
        network = replace(network, branches=branches, ratings=ratings)
    if any(field == PRICE for _, field in edits):
        units = network.generators
        network = _priced(network, np.where(units.part == "", by_row(units, PRICE), np.nan))
    return network


def _rerated(table: Branches | Ratings, factors: Floats) -> Any:
    """No limit stays no limit, even times 0."""
    limits = {name: table.columns[name] for name in FLOW_COLUMNS}
    return replace(table, **{name: old * np.where(np.isinf(old), 1.0, factors) for name, old in limits.items()})


def _priced(network: Network, prices: Floats) -> Network:
    """The price replaces the linear term of a polynomial, and the whole of a piecewise-linear cost."""
    units, costs, rows = network.generators, network.costs, np.flatnonzero(~np.isnan(prices))
    of_p = np.isin(costs.generator, rows) & ~costs.reactive
    in_pieces = np.isin(costs.generator, costs.generator[of_p & np.isfinite(costs.knee)])
    labels = {name: units.columns[name][rows] for name in ("element", "id", "name")}
    slopes = Costs.of(len(rows), **labels, generator=rows, coefficient=(prices * units.sign)[rows] * network.base_mva)
    return replace(network, costs=Costs.joined([costs.take(~(of_p & (in_pieces | (costs.degree == 1)))), slopes]))
