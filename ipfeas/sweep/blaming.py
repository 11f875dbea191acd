"""The worst failures of a study, blamed by trial as `solve` blames them."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from ipfeas.judge.verdict import Judge
from ipfeas.question.setup import Setup
from ipfeas.records.entries import Entry

# Each costs about ten optimisations. A count, unlike a clock, gives the same entries on any machine.
TRIED_BUSES, MOST_TRIED = 1000, 20


def blame_worst(failures: Iterable[tuple[Setup, Entry]], buses: int) -> None:
    """Rank anew the conflict of the first few, each with the question that it answers."""
    for setup, entry in islice(failures, min(TRIED_BUSES // buses, MOST_TRIED)):
        from ipfeas.explain.conflict import explain
        from ipfeas.judge.diagnosis import blame_by_trial

        options = replace(setup.options, thorough=False)
        judge = Judge(options, options.deadline(), semidefinite=False)
        finding = judge.verdict(setup.network())
        if finding.certificate and (ranking := blame_by_trial(judge, finding)):
            conflict = explain(finding.network, finding.certificate, ranking)
            entry["conflict"] = conflict.entries
            if not entry.keys() & {"islands", "lost"}:
                entry["summary"] = conflict.summary
