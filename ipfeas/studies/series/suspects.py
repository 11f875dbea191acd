"""Values of a profile that look like slips, by the tests that the case's own values get."""

from contextlib import suppress

import numpy as np

from ipfeas.errors import InputError
from ipfeas.explain.suspects import find_suspects
from ipfeas.formats.editor import STATUS
from ipfeas.formats.profiles.profile import Profile
from ipfeas.network.records import SuspectEntry
from ipfeas.question.setup import Setup

MOST_STEPS = 8  # that are looked over


def profile_suspects(setup: Setup, profile: Profile) -> list[SuspectEntry]:
    """Those that the case has not, in the steps at which a column stands out most. Each message names its step."""
    known = {(each.label, each.kind) for each in find_suspects(setup.stated())}
    found: list[SuspectEntry] = []
    for row in _extreme_rows(profile):
        with suppress(InputError):
            for each in find_suspects(setup.asking(settings=profile.settings(row)).stated(), is_edited=True):
                if (each.label, each.kind) not in known:
                    known.add((each.label, each.kind))
                    message = f"In step {row + 1:,} ({profile.times[row]}), {each.message[0].lower()}{each.message[1:]}"
                    found.append(each.as_fields() | {"message": message})
    return found


def _extreme_rows(profile: Profile) -> list[int]:
    """For each kind of column, the row with its largest value, and that with the largest against the column's usual."""
    sizes, kinds = np.abs(profile.shapes), dict[tuple[str, str], list[int]]()
    for column, header in enumerate(profile.headers):
        kinds.setdefault((header.partition(":")[0], header.rpartition(":")[2]), []).append(column)
    peaks, at = sizes.max(axis=0)[profile.shape_of], sizes.argmax(axis=0)[profile.shape_of]
    means, rows = sizes.mean(axis=0)[profile.shape_of], list[int]()
    for measure in (peaks * np.abs(profile.factors), peaks / np.where(means > 0, means, 1)):
        for (_, field), columns in kinds.items():
            rows += [int(at[columns][measure[columns].argmax()])] * (field != STATUS)
    return list(dict.fromkeys(rows))[:MOST_STEPS]
