"""Colouring the buses of a diagram by any value, such as a price or the room for a new load."""

from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, totals
from ipfeas.formats.state import rows_in
from ipfeas.network.model import Network, Point
from ipfeas.question.changes import transfer_shares
from ipfeas.question.setup import Setup
from ipfeas.words import number

SHADES = 7  # the classes s0, s1… of the style sheet, from light to dark


class Shading(NamedTuple):
    title: str
    unit: str
    values: Floats  # for each row of `Network.buses`; NaN leaves a bus white

    def classes(self) -> tuple[list[str], list[tuple[str, str]]]:
        """The class of each bus, and the key: each class with the range that it holds.

        Classes hold about equally many buses, so that one outlier does not wash out the others.
        """
        known = np.isfinite(self.values)
        if not known.any():
            return ["unknown"] * len(known), []
        shown = np.array([float(f"{value:.3g}") for value in self.values])
        starts = np.unique(np.quantile(shown[known], np.arange(SHADES) / SHADES, method="lower"))
        if len(levels := np.unique(shown[known])) <= SHADES:
            starts = levels
        place = np.searchsorted(starts, shown, side="right") - 1
        styles = [f"s{shade:.0f}" for shade in np.linspace(0, SHADES - 1, len(starts))]
        key = []
        for at, style in enumerate(styles):
            held = shown[known & (place == at)]
            key.append((style, " to ".join(dict.fromkeys((number(held.min()), number(held.max()))))))
        return [styles[at] if is_known else "unknown" for at, is_known in zip(place, known, strict=True)], key


def by_price(network: Network, point: Point | None) -> Shading | None:
    if point is None or point.prices is None:
        return None
    title, unit = ("Price", "per MWh") if len(network.costs) else ("Marginal loss", "MW per MW")
    return Shading(title, unit, point.prices.real)


def by_transfer(setup: Setup, network: Network) -> Shading | None:
    """What a transfer adds at each bus, if the question has one."""
    if not (transfer := setup.options.transfer) or not transfer["mw"]:
        return None
    shares = transfer_shares(setup.case, setup.options)
    stated, count = shares.network, len(shares.network.buses)
    added = totals(stated.generators.bus, shares.units, count)
    added -= totals(stated.loads.bus, shares.growth * stated.loads.nominal.real, count)
    mw = np.append(np.where(added != 0, added * transfer["mw"], np.nan), np.nan)
    return Shading("Transferred", "MW", mw[rows_in(stated.buses, network.buses)])
