"""The remedy of a case that is not feasible: a small repair in round numbers, which was solved again from scratch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ipfeas.explain.ranking import IN_TROUBLE, Ranking, ranked
from ipfeas.judge.finding import Finding
from ipfeas.judge.repairs.compensating import compensate
from ipfeas.judge.repairs.curtailing import curtail, forced_buses
from ipfeas.judge.repairs.outcome import Repaired
from ipfeas.judge.repairs.relaxing import relax_limits, relax_ratings, relaxation_size
from ipfeas.judge.repairs.shedding import shed_load
from ipfeas.judge.repairs.trials import ranked_by_trial
from ipfeas.judge.verdict import Judge
from ipfeas.network.islands import energised
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network, Point
from ipfeas.network.records import Change
from ipfeas.question.amendments import amended
from ipfeas.records.result import Way

# A repair lies on the very edge, where a search may find nothing. These shares of it are added, until one does.
RESERVES = (1e-3, 1e-2, 5e-2)
WIDEST_VOLTAGE_MOVE = 0.15  # p.u.; no equipment bears a band moved further
_OF_ACTIVE_POWER = ("p_balance", "p_min", "p_max", "p_fixed")
_SURPLUS = ("vm_max", "p_min", "q_min")


@dataclass(frozen=True, eq=False)
class Remedy:
    by: Way
    changes: list[Change]  # none, if the repair came upon a point of the network as it is
    repaired: Repaired  # the same without the reserve
    network: Network  # with `changes` typed in
    point: Point

    def is_alternative_to(self, other: "Remedy") -> bool:
        """Not if it is curtailment over again, which may even go below zero, or if no equipment bears its voltages."""
        if self.by == "reactive":
            return bool(self.changes)
        lowers_outputs = all(each.quantity == "p" and not each.upper for each in self.repaired.limits)
        moves = [abs(each["new_value"] - each["value"]) for each in self.changes if each["limit"].startswith("vm_")]
        return not (other.by == "generation" and lowers_outputs) and max(moves, default=0.0) <= WIDEST_VOLTAGE_MOVE


def likely_ways(finding: Finding) -> list[Way]:
    """Every way, likeliest first."""
    return list(dict.fromkeys([*ways_pointed_to(finding), "generation", "load"]))


def buildable_ways(finding: Finding) -> list[Way]:
    """Those that could be built, and that might help."""
    names = [entry["limit"] for entry in finding.explanation.conflict]
    if not names or names[0] in _OF_ACTIVE_POWER:
        return []
    on_flow = any(name in ("rating", "current", "flow_min", "flow_max") for name in names)
    return ["ratings", "reactive"] if on_flow else ["reactive"]


def ways_pointed_to(finding: Finding) -> list[Way]:
    """Those that go in the direction of the conflict, likeliest first."""
    network = finding.network
    if finding.conflict:
        ranking = finding.conflict.ranking
        too_much_load = bool(ranking.burden_of_demand(network).any())
        gives = network.at_buses(network.loads.bus, network.loads.nominal).real < 0
        surplus = np.where(gives, ranking.strain, -ranking.strain)[forced_buses(network)] > IN_TROUBLE
    else:
        names = [entry["limit"] for entry in finding.explanation.conflict]
        too_much_load = not any(name in _SURPLUS for name in names[:1]) and "vm_max" not in names
        surplus = np.ones(len(forced_buses(network)), bool)
    return ["load", "limits"] if too_much_load else ["generation", "limits"] if surplus.any() else ["limits"]


def remedy_by(judge: Judge, finding: Finding, by: Way) -> Remedy | None:
    """A repair that the deadline cut short is not small, and does not count."""
    network = finding.network
    if by == "limits":
        repaired = relax_limits(judge, network, finding.conflict.cut if finding.conflict else ())
    elif by in ("ratings", "reactive"):
        repaired = relax_ratings(judge, network) if by == "ratings" else compensate(judge, network)
    else:
        repaired = shed_load(judge, network, others="never") if by == "load" else curtail(judge, network)
    if repaired is None and by in ("load", "generation") and (found := _both_cuts(judge, network)):
        repaired, by = found, "load" if found.shed_mw else "generation"
    if repaired and (time.monotonic() < judge.deadline or not repaired.optimum or repaired.optimum.converged):
        return _with_room(judge, network, by, repaired)
    return None


def _both_cuts(judge: Judge, network: Network) -> Repaired | None:
    """There may be too much load in one place, and too much negative load in another."""
    if not (network.loads.nominal.real < 0).any():
        return None
    repaired = shed_load(judge, network, others="alike")
    return repaired if repaired and repaired.curtailed_mw else None


def _with_room(judge: Judge, network: Network, by: Way, repaired: Repaired) -> Remedy | None:
    """It is the changes as they are stated that are tried. With no reserve to be had, the repair's own point stands."""
    if repaired.changes and repaired.with_reserve:
        for changes in filter(None, map(repaired.with_reserve, RESERVES)):
            finding = judge.verdict(energised(amended(network, changes)[0]))
            if finding.status == "feasible" and finding.point:
                return Remedy(by, changes, repaired, finding.network, finding.point)
    changed, point = energised(amended(network, repaired.changes)[0]), repaired.finding.point
    if point and len(point.vm) == len(changed.buses) and judge.checked(changed, point):
        return Remedy(by, repaired.changes, repaired, changed, point)
    return None


def ranking_by(judge: Judge, finding: Finding, remedy: Remedy) -> Ranking | None:
    """The limits that were seen to help: those that the remedy moves, or that lessen the load which it sheds."""
    repaired, optimum = remedy.repaired, remedy.repaired.optimum
    if finding.conflict is None or optimum is None or remedy.by == "reactive":
        return None
    proved = finding.conflict.ranking
    if remedy.by == "load":
        same_rows = len(optimum.state.problem.network.buses) == len(finding.network.buses)
        triable = same_rows and optimum.converged and not repaired.curtailed_mw
        if not triable:
            return None
        # Other limits may save more, by steering flow round a weak cut, but they are not what is wrong.
        cut = finding.conflict.cut
        if cut and judge.find(_lifted(finding.network, cut), optimum.point):
            return ranked_by_trial(judge, optimum, cut, no_others=True)
        return ranked_by_trial(judge, optimum, proved.limits)
    sizes = {
        limit: relaxation_size(optimum.state.problem, repaired.finding.network, limit) for limit in repaired.limits
    }
    if not (total := sum(sizes.values())):
        return None
    groups = ranked(((limit,), size / total) for limit, size in sizes.items())
    return Ranking(groups, proved.strain, {limit: {} for limit in sizes})


def _lifted(network: Network, cut: Sequence[Limit]) -> Network:
    branches = network.branches
    in_cut = np.isin(np.arange(len(branches)), [limit.row for limit in cut])
    s_max, i_max = (np.where(in_cut, np.inf, rating) for rating in (branches.s_max, branches.i_max))
    return replace(network, branches=replace(branches, s_max=s_max, i_max=i_max))
