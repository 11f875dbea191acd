"""What became of each row of an `ipfeas.case/1` document. An unknown field is refused, so none is ignored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.formats.ledger import LedgerRow, Tally
from ipfeas.formats.native.fields import LAYOUTS
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.state import keys
from ipfeas.network.model import Network

# The table that each reference leads to.
_TARGETS = {"bus": "buses", "from": "buses", "to": "buses", "generator": "generators", "branch": "branches"}


def ledger_of(document: Mapping[str, Any], network: Network) -> list[LedgerRow]:
    sheets, off, tally = {table: Sheet(document, table, []) for table in LAYOUTS}, dict[str, Mask](), Tally()
    held = {
        "buses": (network.buses, network.bands),
        "voltage_setpoints": (network.bands,),
        **{table: (getattr(network, table),) for table in ("loads", "generators", "branches", "couplings", "shunts")},
        "interfaces": (network.interfaces,),
    }
    for table, sheet in sheets.items():
        off[table] = ~sheet["in_service"] if "in_service" in sheet.layout.fields else np.zeros(len(sheet), bool)
        for name in sheet.layout.fields.keys() & _TARGETS.keys():
            off[table] |= np.append(off[_TARGETS[name]], False)[sheet.locate(name, sheets[_TARGETS[name]])]
        found = ~off[table]  # a row with no label of its own goes with the one that it names
        if table == "couplings":  # it holds as long as one of its terms is left
            off[table] &= off["generators"][sheet.locate("other_generator", sheets["generators"])]
            found = ~off[table]
        if table in held:
            labels = {key for rows in held[table] for key in keys(rows)}
            found &= np.array([key in labels for key in sheet.keys], bool)
        if table == "costs" and network.cost_problems:
            reason = "not all costs can be used, so --cheapest is refused"
            tally.add(table, len(sheet), out_of_service=off[table].sum(), reason=reason)
        else:
            why = {"reason": "its terms in service have no weight"} if table == "couplings" else {}
            tally.add(table, len(sheet), modelled=found.sum(), out_of_service=off[table].sum(), **why)
    return tally.rows()
