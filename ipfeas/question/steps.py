"""The profile that goes with a case, and the question that one of its steps asks."""

import re

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.profiles.headers import Headers
from ipfeas.formats.profiles.profile import Profile, read_profile
from ipfeas.formats.reading import format_of
from ipfeas.formats.text import blamed_on
from ipfeas.network.ids import by_text
from ipfeas.question.changes import assumptions_of
from ipfeas.question.setup import Setup
from ipfeas.words import few


def profile_for(setup: Setup, path: FilePath | None) -> Profile:
    """That in the file `path`, or else the case's own."""
    case = setup.case
    if path is not None:
        editor = format_of(case).editor(case, assumptions_of(setup.options))
        return read_profile(path, Headers(editor.ids, editor.names))
    with blamed_on(str(case.path or "the case")):
        if profile := format_of(case).own_profile(case):
            return profile
        raise InputError("has no profiles of its own, as a SimBench net has; give a profile as CSV or a workbook")


def at_step(setup: Setup, path: FilePath | None, step: int | str | None) -> Setup:
    """`setup` with the settings of one step. A whole number counts from 1, and any other text is the step's time."""
    if step is None:
        raise InputError("a profile needs the step to solve, counted from 1; ipfeas series solves them all")
    profile = profile_for(setup, path)
    return setup.asking(settings=profile.settings(_row_of(profile, str(step).strip())))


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


def idle_columns(setup: Setup, profile: Profile) -> list[str]:
    """A note on the columns that move only a set-point, or the user would believe that the output follows them."""
    units, idle = setup.network().generators, []
    movable = ~units.windowed.any(axis=0) & (units.part == "")
    if format_of(setup.case).fixed_units_follow_set_points:
        movable &= units.p_min < units.p_max
    free = set(zip(units.element[movable], units.id[movable], strict=True))
    ids = {
        kind: {text for text, key in by_text(units.id[units.element == kind]).items() if (kind, key) in free}
        for kind in set(units.element)
    }
    for header in profile.headers:
        element, _, rest = header.partition(":")
        identifier, _, field = rest.rpartition(":")
        if field in ("p_mw", "scale") and ids.get(element) and (identifier == "*" or identifier in ids[element]):
            idle.append(header)
    if not idle:
        return []
    return [
        f"A set-point does not hold a dispatchable unit, which may take any output within its limits: {few(idle)}. "
        "To bind it, give p_max_mw and p_min_mw, or --redispatch."
    ]
