"""The claims of a remedy, which holds a point of the changed case, and of a repair, whose case is the changed one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ipfeas.errors import InputError
from ipfeas.network.islands import energised
from ipfeas.network.model import Network
from ipfeas.question.amendments import Finder, amended, load_change
from ipfeas.question.setup import Setup
from ipfeas.studies.verify.claims import Claims, is_number
from ipfeas.studies.verify.figures import point_in
from ipfeas.studies.verify.outcome import Verification, of_point

# A format may hold a limit in fewer digits than a result does.
AS_WRITTEN = 1e-4
_PLACE = ("unit", "from_bus", "to_bus", "from_kv", "to_kv")


def verify_remedy(setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    """Earlier releases kept no point with a remedy, and theirs stay on trust."""
    network, first = setup.network(), claims.part("remedy")
    remedies = [remedy for remedy in (first, *first.rows("alternatives")) if "point" in remedy]
    for remedy in remedies:
        changed, right = amended(network, [change.fields for change in remedy.rows("changes")])
        for change, fields in zip(remedy.rows("changes"), right, strict=True):
            change.confirm(fields)
        live = energised(changed)
        if not (outcome := of_point(live, point_in(remedy.part("point"), live))):
            return replace(outcome, claim=so_far.claim, summary=f"A remedy does not work. {outcome.summary}")
    works = " Each remedy has a point." if len(remedies) > 1 else " The remedy has a point." * len(remedies)
    return replace(so_far, summary=so_far.summary + works)


def verify_repair(setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    """The old values are in a case that is not at hand. The new ones are in this, and the totals follow from both."""
    section, network = claims.part("repair"), setup.network()
    finder, shed_mw, curtailed_mw = Finder(network), 0.0, 0.0
    for change in section.rows("changes"):
        old, new = change.get("value"), change.get("new_value")
        if not (is_number(old) and is_number(new)):
            raise InputError("a change needs a value and a new_value")
        present = _as_it_stands(network, finder, change)
        change.confirm({name: present[name] for name in _PLACE if name in present})
        if (value := present.get("value")) is not None:
            change.confirm({"new_value": value}, AS_WRITTEN * max(abs(value), AS_WRITTEN))
        if "served" in change:
            change.confirm({"served": new / old} if old else {})
            drawn = old - new if change.get("limit") == "load" else -abs(old - new)
            shed_mw, curtailed_mw = shed_mw + max(drawn, 0.0), curtailed_mw + max(-drawn, 0.0)
    section.confirm({"shed_mw": shed_mw, "curtailed_mw": curtailed_mw}, 1e-9)
    return so_far


def _as_it_stands(network: Network, finder: Finder, change: Claims) -> Mapping[str, Any]:
    """Nothing, if the repaired case does not show it plainly, as with a load that is gone."""
    if change.get("limit") == "load":
        rows = finder.rows(network.loads, change.fields)
        return load_change(network, rows[0], 1.0) if len(rows) == 1 else {}
    limit = finder.limit({**change.fields, "value": change.get("new_value")})
    return limit.describe(network) if limit and change.get("limit") != "redispatch" else {}
