"""`solve`: is there an operating point?"""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from ipfeas.errors import InputError
from ipfeas.files import guarding_inputs
from ipfeas.judge.finding import Finding
from ipfeas.judge.verdict import Judge
from ipfeas.network.costs import refuse_unmodelled_costs
from ipfeas.proof.find.prover import Interrupted
from ipfeas.question.options import Options, SearchOptions
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.results.result import Result

if TYPE_CHECKING:
    from ipfeas.formats.profiles.profile import ProfileSource


@guarding_inputs()
def solve(
    case: CaseSource,
    *,
    nearest: bool = False,
    cheapest: bool = False,
    remedy: bool = True,
    profile: "ProfileSource | None" = None,
    step: int | str | None = None,
    **options: Unpack[SearchOptions],
) -> Result:
    """Find a checked operating point of `case`, or a checked proof that there is none.

    With `nearest`, the point is a local minimum of the weighted movement from the case's set-points.
    With `cheapest`, it is a local minimum of the cost, or of the losses if the case has no costs, and `thorough` adds
    a proved lower bound.
    `step` asks about one row of `profile`, or of the net's own: its number, counted from 1, or else its time.
    With `remedy`, a case that is not feasible gets a small change that was checked to work, if one is found in a
    second, or in as long again as the verdict took.
    Raises InputError for bad input; a search that fails is a result with the status "unresolved".
    """
    if nearest and cheapest:
        raise InputError("choose either --nearest or --cheapest")
    setup, notes = Setup.read(case, Options.of(options)), list[str]()
    if profile is not None or step is not None:
        from ipfeas.question.steps import at_step

        setup = at_step(setup, profile, step, notes, cheapest=cheapest)
    try:
        result = solve_setup(setup, nearest=nearest, cheapest=cheapest, remedy=remedy)
    except Interrupted as stop:
        result = stop.known
    result.notes[:0] = notes
    return result


def solve_setup(setup: Setup, *, nearest: bool = False, cheapest: bool = False, remedy: bool = False) -> Result:
    """Ctrl-C during a thorough stage raises `Interrupted`, which holds the result so far."""
    began = time.perf_counter()
    judge, network = Judge(setup.options, setup.options.deadline()), setup.network()
    if cheapest:
        refuse_unmodelled_costs(network)
    try:
        finding = judge.verdict(network)
    except Interrupted as stop:
        raise Interrupted(_diagnosed(setup, judge, stop.known, time.perf_counter() - began, False)) from None
    if finding.status != "feasible":
        outcome = _diagnosed(setup, judge, finding, time.perf_counter() - began, remedy)
        if isinstance(outcome, Result):
            return outcome
        finding = outcome
    if cheapest:
        return _cheapest(setup, judge, finding, began)
    if not nearest:
        return Result(setup, finding, time.perf_counter() - began)
    from ipfeas.judge.nearest import move_nearer, unmoved

    finding, section, summary = unmoved(judge, finding) or move_nearer(judge, finding)
    return Result(setup, finding, time.perf_counter() - began, {"nearest": section}, summary=summary)


def _cheapest(setup: Setup, judge: Judge, found: Finding, began: float) -> Result:
    from ipfeas.judge.cheapest import Cheapest, cheapen

    def result(of: Cheapest) -> Result:
        return Result(setup, of.finding, time.perf_counter() - began, {"cost": of.section}, summary=of.summary)

    try:
        return result(cheapen(judge, found, thorough=setup.options.thorough))
    except Interrupted as stop:
        raise Interrupted(result(stop.known)) from None


def _diagnosed(setup: Setup, judge: Judge, finding: Finding, seconds: float, with_remedy: bool) -> Result | Finding:
    """The result, or a feasible finding if the search for a remedy came upon a point that needs none."""
    from ipfeas.judge.diagnosis import Trials, diagnose, try_remedies

    trials = try_remedies(setup, finding, seconds, judge.deadline) if with_remedy else Trials.none(setup, finding)
    # A method or a scheme that was asked for by name is never rescued by another.
    may_rescue = (setup.options.method, setup.options.scheme) == (Options.method, Options.scheme)
    for remedy in trials.remedies:
        if (
            may_rescue
            and not remedy.changes
            and (found := judge.checked(finding.network, remedy.repaired.finding.point))
        ):
            return found
    trials = replace(trials, remedies=[remedy for remedy in trials.remedies if remedy.changes])
    return Result(setup, finding, seconds, diagnosis=diagnose(setup, finding, trials))
