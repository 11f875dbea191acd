"""What every kind of repair hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ipfeas.judge.finding import Finding
from ipfeas.judge.optimum import Optimum
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network, Point
from ipfeas.network.records import Change


@dataclass(frozen=True, eq=False)
class Repaired:
    finding: Finding  # feasible, for the changed network
    changes: list[Change]  # largest first
    summary: str
    optimum: Optimum | None = None
    # The same repair, larger by a share and in round numbers. That one has not been checked.
    with_reserve: Callable[[float], list[Change]] | None = None
    limits: tuple[Limit, ...] = ()  # those that it moves, in the order of `changes`
    shed_mw: float = 0.0
    curtailed_mw: float = 0.0
    to_write: tuple[Network, Point] | None = None  # if the finding leaves out islands that the repair switched off


def beyond(old: float, new: float, reserve: float) -> float:
    """A round number further from `old` than `new` is: three digits of the change, and at least four of its own."""
    change = (new - old) * (1 + reserve)
    target = old + change
    decimals = max(2 - _magnitude(change), 3 - _magnitude(target) if target else 0)
    away = math.ceil if change > 0 else math.floor
    return round(away(target * 10.0**decimals) / 10.0**decimals, decimals)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(max(abs(value), 1e-12)))
