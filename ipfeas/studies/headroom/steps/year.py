"""A profile with nothing added: which steps can take a connection at all, and which are likely to limit it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.formats.profiles.profile import Profile, ProfileSource
from ipfeas.formats.reading import format_of
from ipfeas.judge.finding import Finding
from ipfeas.question.idle import idle_columns
from ipfeas.question.setup import Setup
from ipfeas.question.steps import profile_for
from ipfeas.records.entries import BusEntry, Entry, StepEntry
from ipfeas.results.entries import PASSING, Progress, count_statuses, tally, worst_status
from ipfeas.studies.headroom.steps.screens import Screened, ScreenSteps, question_at
from ipfeas.studies.series.job import typical_finding
from ipfeas.studies.series.study import ALONE
from ipfeas.studies.series.suspects import profile_suspects
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import plural

LARGEST_SHARE = 2.0  # beyond it a column is in some unit, and no share


@dataclass(frozen=True, eq=False)
class Year:
    setup: Setup
    profile: Profile
    shares: Floats
    start: Finding | None  # a point amid the steps
    rows: Indices  # those that pass, and in which the connection has any output
    net_load: Floats  # of each of `rows`
    base: Entry  # what all steps add up to
    skipped: list[StepEntry]
    notes: list[str]

    @classmethod
    def screened(
        cls,
        setup: Setup,
        source: "ProfileSource | None",
        shape: str | None,
        jobs: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> "Year":
        profile = profile_for(setup, source, shape)
        shares = _checked_shares(profile, shape)
        setup = replace(setup, case=format_of(setup.case).without_profiles(setup.case))
        quick, count, as_operated = setup.asking(thorough=False), len(profile), setup.options.as_operated
        statuses, net_load, typical = [""] * count, np.zeros(count), profile.typical_settings()
        skipped: list[StepEntry] = []
        with Sweep(quick, "steps", jobs=jobs, scheduler=scheduler, progress=progress) as sweep:
            start = None if as_operated else typical_finding(sweep, quick, typical)
            questions = (question_at(profile, row) for row in range(count))
            for question, answer in sweep.answers(ScreenSteps(quick, start, False, typical=typical), questions, count):
                entry, row = cast(Screened, answer.entry), int(question.name)
                statuses[row], net_load[row] = entry["status"], entry.pop("net_load", 0.0)
                if entry["status"] not in PASSING:
                    skipped.append({"step": row + 1, "time": profile.times[row], **answer.entry})
        entries: list[Entry] = [{"status": status} for status in statuses]
        summary = tally(count_statuses(entries, as_operated=as_operated), "step")
        rows = np.flatnonzero(np.isin(statuses, PASSING) & (shares > 0))
        notes = [*(each["message"] for each in profile_suspects(setup, profile)), *profile.notes]
        notes += idle_columns(setup, profile)
        base: Entry = {"status": worst_status(entries), "summary": summary}
        skipped.sort(key=lambda step: step["step"])
        return cls(setup, profile, shares, start, rows, net_load[rows], base, skipped, notes)

    def likeliest_first(self, of: str) -> list[int]:
        """A guess, which only saves time: the room is least where the others pull the same way."""
        pull = self.net_load if of == "load" else -self.net_load
        room = 1 + (pull.max() - pull) / (np.ptp(pull) or 1.0)
        return list(self.rows[np.argsort(room / self.shares[self.rows], kind="stable")].tolist())

    @property
    def digest(self) -> str:
        """For resuming."""
        profile = self.profile
        digest = hashlib.sha256(repr((profile.times, profile.headers)).encode())
        for values in (profile.shapes, profile.shape_of, profile.factors, self.shares, self.rows):
            digest.update(np.asarray(values).tobytes())
        return digest.hexdigest()

    def about(self, entries: Sequence[BusEntry]) -> list[str]:
        """Sentences that follow the sizes."""
        if not len(self.rows):
            return [f"No step in which the connection would run passes with nothing added. {self.base['summary']}"]
        step = entries[0].get("limiting_step") if len(entries) == 1 else None
        return [
            self.scope,
            *([f"The limiting step is {step:,} ({self.profile.times[step - 1]})."] if step else []),
            ALONE,
        ]

    @property
    def scope(self) -> str:
        """The steps for which a size holds, in words."""
        count, skipped = len(self.profile), len(self.skipped)
        if not skipped:
            return f"That is for all {plural(count, 'step')}." if count > 1 else "That is for the one step."
        fail, are = ("fails", "is") if skipped == 1 else ("fail", "are")
        rest = f"{skipped:,} {fail} with nothing added, and {are} skipped"
        return f"That is for {count - skipped:,} of the {plural(count, 'step')}: {rest}."


def _checked_shares(profile: Profile, shape: str | None) -> Floats:
    if (shares := profile.shares) is None:
        return np.ones(len(profile))
    for row in np.flatnonzero((shares < 0) | (shares > LARGEST_SHARE))[:1].tolist():
        wanted = "a share of the size, from 0 to about 1"
        raise InputError(f"the shape {shape} is {shares[row]:g} in step {row + 1:,}, but must be {wanted}")
    if not shares.any():
        raise InputError(f"the shape {shape} is 0 in every step")
    return shares
