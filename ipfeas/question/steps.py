"""The profile that goes with a case, and the question that one of its steps asks."""

import re

from ipfeas.errors import InputError, Problems
from ipfeas.formats.profiles.headers import Headers
from ipfeas.formats.profiles.profile import Profile, ProfileSource, read_profile
from ipfeas.formats.reading import format_of
from ipfeas.formats.text import blamed_on, shown
from ipfeas.question.changes import assumptions_of
from ipfeas.question.idle import idle_columns
from ipfeas.question.setup import Setup


def profile_for(setup: Setup, source: "ProfileSource | None", shape: str | None = None) -> Profile:
    """That of `source`, or else the case's own. `shape` is the title of its column of shares, if it is to have one."""
    case = setup.case
    editor = format_of(case).editor(case, assumptions_of(setup.options))
    known = Headers(editor.every_id, editor.names)
    if source is not None:
        return read_profile(source, known, shape)
    with blamed_on(str(case.path or "the case")):
        if (profile := format_of(case).own_profile(case, shape)) is None:
            raise InputError(
                "has no profiles of its own, as a SimBench net or a ConstControl has; give one as CSV or a workbook"
            )
        problems = Problems()
        if shape is not None and profile.shares is None:
            problems.append(f"its own profiles have no column {shown(shape)} for the shape")
        for header in profile.headers:
            try:
                known.find(header)
            except InputError as error:
                problems.append(f"its own profile sets {header}: {error}")
        if problems:
            raise InputError(problems)
        return profile


def at_step(
    setup: Setup,
    source: "ProfileSource | None",
    step: int | str | None,
    notes: list[str],
    *,
    cheapest: bool = False,
) -> Setup:
    """`setup` with the settings of one step, adding any notes on the profile to `notes`.

    A whole number counts from 1, and any other text is the step's time.
    """
    if step is None:
        raise InputError("a profile needs the step to solve, counted from 1; ipfeas series solves them all")
    profile = profile_for(setup, source)
    settings = profile.settings(_row_of(profile, str(step).strip()))
    notes += [*profile.notes, *idle_columns(setup, profile, cheapest=cheapest)]
    return setup.asking(settings=settings)


def _row_of(profile: Profile, step: str) -> int:
    if re.fullmatch("[0-9]{1,9}", step) and 1 <= int(step) <= len(profile):
        return int(step) - 1
    rows = [row for row, time in enumerate(profile.times) if time.strip() == step and not step.isdigit()]
    if len(rows) > 1:
        raise InputError(f"the steps {rows[0] + 1} and {rows[1] + 1} both have the time {step!r}; give the number")
    if not rows:
        times = f"{profile.times[0]!r} to {profile.times[-1]!r}"
        raise InputError(f"the profile has the steps 1 to {len(profile):,}, at {times}, and no step {step!r}")
    return rows[0]
