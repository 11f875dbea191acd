"""What a question adds to a network, as new rows of an `ipfeas.case/1` document."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ipfeas.formats.additions import ADDED, AtBus, Twins, with_twins
from ipfeas.formats.native.rows import plain_number
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.native.writer import to_document
from ipfeas.network.model import Network
from ipfeas.network.table import Label

_TABLES = {"load": ("loads", "p_mw", "q_mvar"), "shunt": ("shunts", "g_mw", "b_mvar")}


def extended_document(
    document: Mapping[str, Any], network: Network, new: Sequence[AtBus], twins: Twins
) -> tuple[dict[str, Any], list[Label]]:
    result, labels = dict(document), []
    for element, bus, mva in new:
        table, real, imaginary = _TABLES[element]
        taken = [*(key[1] for key in Sheet(result, table, []).keys), *getattr(network, table).id]
        own = 1 + max((each for each in taken if isinstance(each, int)), default=0)
        row = {"id": own, "name": ADDED, "bus": bus, real: plain_number(mva.real), imaginary: plain_number(mva.imag)}
        result[table] = [*result.get(table, ()), row]
        labels.append(Label(element, own, ADDED))
    if not twins:
        return result, labels
    before, after = to_document(network), to_document(with_twins(network, twins))
    for table in ("buses", "branches", "shunts", "taps", "ratings"):
        known = {_text(row) for row in before.get(table, ())}
        if added := [
            row for row in after.get(table, ()) if _text(row) not in known and (table != "buses" or "element" in row)
        ]:
            result[table] = [*result.get(table, ()), *added]
    if "interfaces" in after:
        rows = zip(result["interfaces"], before["interfaces"], after["interfaces"], strict=True)
        result["interfaces"] = [
            own | {"members": [*own["members"], *(each for each in now["members"] if each not in was["members"])]}
            for own, was, now in rows
        ]
    return result, labels


def _text(row: Mapping[str, Any]) -> str:
    return json.dumps(row, default=str)
