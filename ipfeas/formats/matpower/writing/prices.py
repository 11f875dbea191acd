"""The cost and the prices of a cheapest point, in the fields where `runopf` puts them."""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.matpower.columns import Branch, Bus, DcLine, Gen
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.matpower.tables import Tables
from ipfeas.network.check import branch_flows
from ipfeas.network.costs import cost_of
from ipfeas.network.model import Network, Point


def priced(struct: Struct, network: Network, point: Point) -> Struct:
    """`struct` has been updated to the point. One without prices leaves it as it is."""
    if point.prices is None:
        return struct
    fields: dict[str, object] = {"f": cost_of(network, point), "success": 1.0}
    if "internal" in struct.fields and struct.table("bus").shape[1] > len(Bus):
        return replace(struct, fields=struct.fields | fields)  # pandapower's exports use those columns otherwise
    bus = _cleared(struct.table("bus"), Bus.LAM_P, len(Bus))
    order = np.argsort(bus[:, Bus.BUS_I])
    rows = order[np.searchsorted(bus[order, Bus.BUS_I], network.buses.id.astype(float))]
    bus[rows, Bus.LAM_P], bus[rows, Bus.LAM_Q] = point.prices.real, point.prices.imag
    if on_limits := point.limit_prices:
        for column, price in zip((Bus.MU_VMIN, Bus.MU_VMAX), on_limits["vm"], strict=True):
            np.add.at(bus[:, column], rows[network.bands.bus], price)
        if not Tables(struct).old_columns:
            fields |= _of_sources(struct, network, on_limits) | _of_branches(struct, network, point, on_limits)
    return replace(struct, fields=struct.fields | fields | {"bus": bus})


def _cleared(table: Floats, first: int, width: int) -> Floats:
    """With zeros in the columns from `first` up to `width`, which are added if need be."""
    table = np.pad(table, ((0, 0), (0, max(width - table.shape[1], 0))))
    table[:, first:width] = 0
    return table


def _of_sources(struct: Struct, network: Network, prices: dict[str, Floats]) -> dict[str, Floats]:
    """A DC line's from terminal draws PF, so there the two sides change places."""
    tables = {
        "gen": _cleared(struct.table("gen"), Gen.MU_PMAX, len(Gen)),
        "dcline": _cleared(struct.table("dcline"), DcLine.MU_PMIN, len(DcLine)),
    }
    sources = network.generators
    for element, part, quantity, columns in (
        ("gen", "", "p", [Gen.MU_PMIN, Gen.MU_PMAX]),
        ("gen", "", "q", [Gen.MU_QMIN, Gen.MU_QMAX]),
        ("dcline", "from", "p", [DcLine.MU_PMAX, DcLine.MU_PMIN]),
        ("dcline", "from", "q", [DcLine.MU_QMINF, DcLine.MU_QMAXF]),
        ("dcline", "to", "q", [DcLine.MU_QMINT, DcLine.MU_QMAXT]),
    ):
        own = (sources.element == element) & (sources.part == part)
        price = prices[quantity] * (~sources.windowed if quantity == "p" else 1) / network.base_mva
        tables[element][np.ix_(sources.id[own].astype(np.intp) - 1, columns)] = price[:, own].T
    return {name: table for name, table in tables.items() if len(table)}


def _of_branches(struct: Struct, network: Network, point: Point, prices: dict[str, Floats]) -> dict[str, Floats]:
    branch = _cleared(struct.table("branch"), Branch.PF, len(Branch))
    at_from, at_to = branch_flows(network, point) * network.base_mva
    flows = [at_from.real, at_from.imag, at_to.real, at_to.imag]
    limits = [*prices["rating"][1] / network.base_mva, *prices["angle"] * np.radians(1)]
    branch[network.branches.id.astype(np.intp) - 1, Branch.PF : len(Branch)] = np.transpose([*flows, *limits])
    return {"branch": branch} if len(branch) else {}
