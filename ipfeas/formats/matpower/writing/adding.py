"""Second circuits, as new rows of a MATPOWER case. A new load or shunt needs none: it adds to those of its bus."""

from dataclasses import replace

import numpy as np

from ipfeas.formats.additions import Twins
from ipfeas.formats.matpower import interfaces
from ipfeas.formats.matpower.struct import Struct


def with_circuits(struct: Struct, twins: Twins) -> Struct:
    """Every table with a row for each branch gets one more."""
    fields, count = dict(struct.fields), len(struct.table("branch"))
    likes = [int(like.id) for like in twins.values()]
    for name, value in (struct.fields | {"branch": struct.table("branch")}).items():
        if name.startswith("branch") and np.ndim(value) and count in (len(value), np.size(value)):
            table = np.asarray(value, getattr(value, "dtype", None)).reshape(count, -1)
            added = table[np.array(likes) - 1]
            fields[name] = np.vstack([table, np.full_like(added, "") if name == "branch_name" else added])
    if (stated := interfaces.stated(struct)) and len(members := stated[0]):
        joining = [
            [interface, np.sign(row) * int(twin.id)]
            for twin, like in zip(twins, likes, strict=True)
            for interface, row in members[np.abs(members[:, 1]) == like]
        ]
        fields["if"] = {**fields["if"], "map": np.vstack([members, *joining])}
    return replace(struct, fields=fields)
