"""`margin`: how far can the load grow?"""

import time
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np

from ipfeas.errors import InputError
from ipfeas.files import guarding_inputs
from ipfeas.judge.bounds import confirm_ceiling
from ipfeas.judge.finding import Finding
from ipfeas.judge.optimum import Optimum, Study, caveat, optimise
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.proof.find.prover import Interrupted, Proved, prove_load_limit
from ipfeas.question.options import CaseOptions, Options
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.result import Reason
from ipfeas.results.result import Result
from ipfeas.rounding import rounded
from ipfeas.search.effort import log
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.formulation.variables import LoadShares
from ipfeas.search.optimisation.descent import Descent, Objective
from ipfeas.search.optimisation.weights import binding_limits

LARGEST_SCALE = 1e6
MOST_BINDING = 10
_CAUSES = {"time_limit": "The time limit ran out", "interrupted": "The run was interrupted"}


@guarding_inputs()
def margin(case: CaseSource, **options: Unpack[CaseOptions]) -> Result:
    """The largest load scale found (a local optimum), with its point, and a scale above which none exists.

    If no scale has a point, the result is the verdict on the case as it is, and `feasible_scale` is None.
    """
    setup = Setup.read(case, Options.of(options, CaseOptions))
    began = time.perf_counter()
    judge, network = Judge(setup.options, setup.options.deadline()), setup.unscaled()
    if not network.loads.nominal.any():
        raise InputError("there is no fixed load to scale", str(setup.case.path or "") or None)
    base = judge.checked(network, judge.find(network))
    optimum = optimise(judge, Study(_scaled_problem, _raise_scale), network, base.point if base else None)
    scale = float(optimum.state.shares[0]) if optimum else 1.0
    finding = optimum and judge.checked(network.with_load_scale(scale), optimum.point)
    if not finding or (base and scale < 1):
        optimum, scale, finding = None, 1.0, base or _verdict(judge, network)
    feasible_scale = scale if finding.status == "feasible" else None
    limit, stopped = (
        (None, finding.reason) if finding.reason == "interrupted" else _ceiling(judge, network, feasible_scale, optimum)
    )
    confirm_ceiling(limit, feasible_scale, "a load scale")

    binding = binding_limits(optimum.descent.engine, MOST_BINDING) if optimum else []
    section: dict[str, Any] = {
        "feasible_scale": feasible_scale,
        "infeasible_scale": limit and limit.value,
        "stopped": stopped or (None if optimum and optimum.converged else "stalled"),
        "binding": [limit.describe(network) | {"share": share} for limit, share in binding],
        **({"certificate": limit.certificate.to_json()} if limit else {}),
    }
    summary = " ".join(_sentences(section, finding, optimum))
    seconds = time.perf_counter() - began
    return Result(setup.asking(scale_load=scale), finding, seconds, {"margin": section}, summary=summary)


def _verdict(judge: Judge, network: Network) -> Finding:
    try:
        return judge.verdict(network)
    except Interrupted as stop:
        finding: Finding = stop.known
        return finding


def _ceiling(
    judge: Judge, network: Network, feasible_scale: float | None, optimum: Optimum | None
) -> tuple[Proved | None, Reason | None]:
    """The proved limit, and what cut the work on it short, if anything did."""
    log.info("looking for a scale above which no point exists")
    thorough = judge.options.thorough
    try:
        limit = prove_load_limit(
            network,
            deadline=judge.deadline,
            feasible_scale=feasible_scale or 0.0,
            hint=optimum.hint if optimum else None,
            reach="thorough" if thorough else "wide",
        )
    except Interrupted as stop:
        if not thorough:
            raise
        return stop.known, "interrupted"
    return limit, "time_limit" if time.monotonic() >= judge.deadline else None


def _sentences(section: dict[str, Any], finding: Finding, optimum: Optimum | None) -> Iterator[str]:
    scale, ceiling, cause = section["feasible_scale"], section["infeasible_scale"], _CAUSES.get(section["stopped"])
    if optimum:
        if scale < 1 and ceiling is not None and ceiling <= 1:
            yield "The case cannot carry its own load."
        elif scale < 1 and cause and not optimum.converged:
            yield "The search was stopped before it reached the case's own load."
        elif scale < 1:
            yield "No point was found at the case's own load."
        yield f"A point exists at {rounded(scale, 6, upwards=False):g} times the load ({caveat(optimum)})."
    else:
        yield f"As the case stands: {finding.explanation.summary}"
        sought = "a larger load scale" if scale else "any load scale"
        if not cause:
            yield f"The search found no point at {sought}."
    if ceiling is not None:
        yield f"None exists above {rounded(ceiling, 6, upwards=True):g} (proved)."
    elif not cause:
        yield "No upper limit was proved."
    if cause and not (optimum and optimum.converged):
        yield f"{cause} before the search for the largest load scale was finished."
    elif cause:
        yield f"{cause} before " + (
            "an upper limit could be proved." if ceiling is None else "the gap could be narrowed further."
        )


def _scaled_problem(network: Network) -> Problem:
    loads = np.arange(len(network.loads))
    return Problem(network, LoadShares(loads, np.zeros_like(loads), np.zeros(1), np.full(1, LARGEST_SCALE)))


def _raise_scale(start: State) -> Descent:
    return Descent.within_limits(start, Objective(start.problem.variables.on_shares(-1.0)))
