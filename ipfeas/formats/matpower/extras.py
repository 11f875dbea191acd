"""Fields beyond the standard tables: those that would change the verdict are refused, and unknown ones noted."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ipfeas.formats.matpower import interfaces
from ipfeas.formats.matpower.columns import COLUMNS, Branch, Gen
from ipfeas.formats.matpower.controls import has_constant_power_factor
from ipfeas.formats.matpower.struct import Struct, as_numbers
from ipfeas.formats.matpower.tables import Tables
from ipfeas.words import noted

_NOT_MODELLED = {
    name: meaning
    for meaning, names in {
        "the user's own constraints": "A user_constraints",
        "callback functions": "userfcn",
        "reserve requirements": "reserves",
        "soft limits": "softlims",
        "a DC grid": "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc source_dc vsc",
        "FACTS devices": "svc tcsc ssc",
        "storage units": "storage",
        "switches": "switch",
        "candidate branches": "ne_branch",
        "a three-phase network": "bus3p gen3p load3p line3p xfmr3p shunt3p buslink",
        "pandapower's further branch data": "branch_g branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
        "limits on current": "branch_currents",
    }.items()
    for name in names.split()
}
# PowerModels adds the columns of a table such as `branch_limits` to the elements that its name starts with.
_MODEL_COLUMNS = re.compile(
    "c_rating_a|rate_a|angmin|angmax|br_r|br_x|br_status|g_fr|b_fr|g_to|b_to|tap|shift|tm_min|tm_max|ta_min|ta_max|"
    "vmin|vmax|bus_type|pmin|pmax|qmin|qmax|gen_status|pd|qd|gs|bs|status"
)
_HARMLESS = re.compile(
    "version|baseMVA|gencost|dclinecost|areas|gentype|genfuel|(bus|gen|branch|dcline)_name|"
    "N|Cw|H|fparm|order|et|success|iterations|f|x|mu|om|var|lin|nle|nli|qdc|nlc|cost|raw|internal"
)


def refusals(struct: Struct) -> Iterator[str]:
    if struct.version not in ("", "1", "2"):
        yield "version must be '1' or '2'"
    for name, value in struct.fields.items():
        if name in _NOT_MODELLED and _holds_data(value):
            yield f"the field {name} holds {_NOT_MODELLED[name]}, which ipfeas does not model; remove it to go without"
        extends = name not in COLUMNS and name.startswith(("bus_", "gen_", "branch_", "dcline_", "load_", "shunt_"))
        if extends and (overridden := list(filter(_MODEL_COLUMNS.fullmatch, struct.column_names.get(name, ())))):
            yield f"the field {name} sets {', '.join(overridden)}, which ipfeas does not read from there"


def _holds_data(value: Any) -> bool:
    numbers = as_numbers(value)
    if numbers is not None:
        return bool(numbers.any())
    return bool(value.size) if isinstance(value, np.ndarray) else not (isinstance(value, dict | list) and not value)


def why_unused(field: str) -> str:
    if field in _NOT_MODELLED:
        return "it holds only zeros"
    return "a label, a result or a cost that sets no limit" if _HARMLESS.fullmatch(field) else "unknown to ipfeas"


def notes(struct: Struct, tables: Tables) -> Iterator[str]:
    known = {*COLUMNS, *_NOT_MODELLED, "if"}
    if unused := [name for name in struct.fields if name not in known and not _HARMLESS.fullmatch(name)]:
        yield f"Fields that ipfeas does not use: {', '.join(unused)}."
    for name, columns in tables.surplus.items():
        if np.nan_to_num(columns).any():
            yield f"Columns of {name} past number {len(COLUMNS[name])} are not used."
    if tables.old_columns:
        yield "Read as version 1 of the format, which has no angle limits or capability curves."
    elif struct.version == "1":
        yield "The case says version 1, but has the columns of version 2 and was read as such."
    gen = tables.gen
    if count := has_constant_power_factor(*gen[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]]).sum():
        yield f"A gen with PMIN < 0, PMAX = 0 and one Q limit of 0 keeps a constant power factor ({count} in all)."
    curve, branch = gen[range(Gen.PC1, Gen.QC2MAX + 1)], tables.branch
    flat = gen.id[curve.any(axis=0) & (curve[0] == curve[1])]
    yield from noted("A capability curve with PC1 equal to PC2 is not applied", ("gen", flat))
    unclear = branch.id[~(branch[[Branch.RATE_B, Branch.RATE_C]] >= 0).all(axis=0)]
    yield from noted("A RATE_B or RATE_C that is negative or NaN is taken as not stated", ("branch", unclear))
    yield from noted("Left out with a bus of type 4, which is out of service", *tables.stranded.items())
    if len(tables.dcline):
        yield "DC lines are modelled, as in MATPOWER after toggle_dcline."
    if (found := interfaces.stated(struct)) and len(found[1]):
        yield interfaces.NOTE
