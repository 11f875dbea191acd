"""Look for a certificate of infeasibility. Only certificates that pass the checker leave this module."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.model import Loads, Network
from ipfeas.network.ties import for_proofs
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.check.checker import check
from ipfeas.proof.check.domain import Domain
from ipfeas.proof.check.weighted import prices
from ipfeas.proof.find import cheap
from ipfeas.proof.find.outcome import Interrupted, Lead, Proved, Reach

__all__ = ["Interrupted", "Proved", "Reach"]

Effort = Literal["cheap", "unique", "cone", "semidefinite"]


def prove(
    network: Network, *, deadline: float, effort: Effort, hint: Floats | None = None, most_buses: float = np.inf
) -> Certificate | None:
    """Run one stage until `deadline`, a reading of `time.monotonic`. `hint` is large at the buses in trouble.

    No region of more than `most_buses` is relaxed.
    """
    network = for_proofs(network)
    with np.errstate(all="ignore"):
        if effort == "cheap":
            return _first_valid(network, cheap.candidates(network))
        weights = np.zeros(len(network.buses)) if hint is None else np.nan_to_num(np.abs(hint))
        if effort == "cone" and (cut := _first_valid(network, cheap.weak_cuts(network, weights))):
            return cut
        # A relaxation takes all positions of taps and shunts at once, and so gives the shorter proof if it gives any.
        is_early = effort == "cone" and not (len(network.taps) or len(network.shunt_controls))
        if effort == "unique":
            return _by_uniqueness(network, deadline)
        if is_early and (unique := _by_uniqueness(network, deadline)):
            return unique
        from ipfeas.proof.find.stages import relaxed_candidates  # a feasible case does not pay for importing Clarabel

        found = _first_valid(
            network, relaxed_candidates(network, weights, deadline, effort == "semidefinite", most_buses)
        )
        # Where the relaxation points to a plain cut, that is the shorter proof and the clearer conflict.
        cuts = cheap.weak_cuts(network, prices(network, found.multipliers).real) if found else ()
        return _first_valid(network, cuts) or found


def _first_valid(network: Network, candidates: Iterable[Certificate]) -> Certificate | None:
    return next((certificate for certificate in candidates if check(network, certificate).valid), None)


def prove_thoroughly(network: Network, *, deadline: float, hint: Floats | None = None) -> Iterator[Lead | Certificate]:
    """Work on a proof with lemmas and splits. It comes last, if at all, after the places where a point may lie."""
    from ipfeas.proof.find.branch import Task
    from ipfeas.proof.find.goals import Nothing
    from ipfeas.proof.find.regions import regions
    from ipfeas.proof.find.stages import fits_semidefinite
    from ipfeas.proof.find.tree import Tree

    weights = np.zeros(len(network.buses)) if hint is None else np.nan_to_num(np.abs(hint))
    if not (parts := [inside for inside in regions(network, weights) if fits_semidefinite(network, inside)]):
        return
    with np.errstate(all="ignore"):
        tree = Tree(Task(Nothing(for_proofs(network)), 0.0, parts, weights, deadline))
        for stuck in tree.grow(0.0):
            yield stuck.lead()
        if found := tree.proof():
            yield found.certificate


def prove_ceiling(
    network: Network,
    added: Loads,
    *,
    feasible: float,
    deadline: float,
    hint: Floats | None = None,
    reach: Reach = "local",
) -> Proved | None:
    """An amount of the further loads `added`, as low as can be found, from which up no point exists.

    `feasible` is the largest amount known to have a point, and `hint` the size of each bus's multipliers there.
    """
    from ipfeas.proof.find.bounds import best_bound
    from ipfeas.proof.find.goals import Ceiling

    goal = Ceiling(for_proofs(network), added, feasible)
    return best_bound(goal, deadline, hint, reach) if added.nominal.any() else None


def prove_load_limit(
    network: Network, *, deadline: float, feasible_scale: float, hint: Floats | None = None, reach: Reach = "wide"
) -> Proved | None:
    """The ceiling on a scale of all the loads."""
    from ipfeas.proof.find.bounds import best_bound
    from ipfeas.proof.find.goals import LoadLimit

    goal = LoadLimit(for_proofs(network), feasible_scale)
    return best_bound(goal, deadline, hint, reach) if network.loads.nominal.any() else None


def prove_cost_floor(
    network: Network, *, feasible: float, deadline: float, hint: Floats | None = None, reach: Reach = "thorough"
) -> Proved | None:
    """A cost, as high as can be found, that every point exceeds. With no costs it is the losses, in MW."""
    from ipfeas.proof.find.bounds import best_bound
    from ipfeas.proof.find.goals import Floor

    return best_bound(Floor(for_proofs(network), feasible), deadline, hint, reach)


def _by_uniqueness(network: Network, deadline: float) -> Certificate | None:
    if not cheap.may_be_unique(network):
        return None
    from ipfeas.proof.find.unique import by_uniqueness  # it imports SciPy

    found = by_uniqueness(Domain(network), deadline)
    return _first_valid(network, [found] if found else [])
