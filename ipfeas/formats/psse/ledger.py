"""What became of each record of a file. Those that count as modelled are the ones found again in the network."""

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.formats.ledger import UNEXPLAINED, LedgerRow, Tally
from ipfeas.formats.psse.branches import RATE_SETS, rating_set_rows
from ipfeas.formats.psse.buses import LOCKED
from ipfeas.formats.psse.placing import KINDS
from ipfeas.formats.psse.text.layouts import RATINGS, WINDINGS
from ipfeas.formats.psse.text.rawx import MULTI_TERMINAL_PARTS, SETTINGS
from ipfeas.formats.psse.text.records import TITLES, Records, Sheet
from ipfeas.formats.psse.transformers import LEGS
from ipfeas.formats.psse.windings import Windings
from ipfeas.network.model import Network
from ipfeas.network.table import Table

_WITHIN_BUSES = "a substation's switches keep each bus whole"
_NOT_ENFORCED = "interfaces are not enforced"
_THREE_SETS = "only the first three sets can be chosen"
_NO_PART = {
    "voltagedroop": "a control, not a limit",
    "area": "its interchange is the target of a control, not a limit",
    "msline": "it only groups branches, which a .con list can open together",
    "zone": "only a name",
    "iatrans": "a schedule, not a limit",
    "owner": "only a name",
    "loadtype": "only a name",
    "interface": _NOT_ENFORCED,
    "itfelmt": _NOT_ENFORCED,
    **dict.fromkeys(("sub", "subnode", "subswd", "subterm"), _WITHIN_BUSES),
}
_LEFT_OUT = {"generator": "on a bus of type 1", "facts": "SHMX is 0"}


def ledger(sheet: Sheet, network: Network) -> list[LedgerRow]:
    tally = Tally()
    _elements(tally, sheet, network)
    _ratings(tally, sheet)
    _other_limits(tally, sheet, network)
    _tables(tally, sheet)
    for kind, reason in _NO_PART.items():
        tally.add(TITLES[kind], len(sheet[kind]) if kind in sheet.tables else sheet.unread[kind], reason=reason)
    for kind, count in sheet.unread.items():
        if kind in SETTINGS:
            tally.add(TITLES["general"], count, reason="settings of PSS/E, of which only THRSHZ is used")
        elif kind in MULTI_TERMINAL_PARTS:
            tally.add(f"part of a {TITLES['ntermdc']}", count, out_of_service=count)
        elif kind not in _NO_PART:
            tally.add(f"table {kind}", count, reason="unknown to ipfeas")
    return tally.rows()


def _among(records: Records, *tables: Table) -> Mask:
    labels = {label for table in tables for label in zip(table.element, table.id, strict=True)}
    found = np.array([label in labels for label in zip(records["element"], records["id"], strict=True)], bool)
    return np.asarray(found & records["live"])


def _add(tally: Tally, kind: str, stated: Mask, live: Mask, modelled: Mask | bool, reason: str = UNEXPLAINED) -> None:
    counts = {"modelled": np.sum(stated & live & modelled), "out_of_service": np.sum(stated & ~live)}
    tally.add(kind, np.sum(stated), **counts, reason=reason)


def _running(records: Records) -> Mask:
    """In service by the file's own flags."""
    if records.kind == "vscdc":
        return np.asarray(records["live"] & (records.several("type{}", (1, 2)) != 0).all(axis=0))
    return np.asarray(records["live"] | records.columns.get("on_load_bus", False))


def _elements(tally: Tally, sheet: Sheet, network: Network) -> None:
    for kind in ("bus", *KINDS):
        records = sheet[kind]
        found = _among(records, network.buses, network.loads, network.generators, network.branches, network.shunts)
        _add(
            tally, TITLES[kind], np.ones(len(records), bool), _running(records), found, _LEFT_OUT.get(kind, UNEXPLAINED)
        )
    for kind, status in (("ntermdc", "mdc"), ("gne", "stat")):
        tally.add(TITLES[kind], len(sheet[kind]), out_of_service=np.sum(sheet[kind][status] == 0))
    load = sheet["load"]
    running = load["live"] & (load["dgenm"] == 1)
    _add(
        tally, "distributed generation", load.complex("dgenp", "dgenq") != 0, running, _among(load, network.generators)
    )


def _ratings(tally: Tally, sheet: Sheet) -> None:
    def add(records: Records, prefix: str, live: Mask, exists: Mask | bool = True) -> None:
        for k in RATINGS:
            stated = (records[f"{prefix}rate{k}"] > 0) & exists
            _add(tally, "branch rating", stated, live, k in RATE_SETS, _THREE_SETS)

    switch, transformer, inner = sheet["sysswd"], sheet["transformer"], sheet["subswd"]
    add(sheet["acline"], "", sheet["acline"]["live"])
    for k, node in zip(WINDINGS, transformer["node"], strict=True):
        add(transformer, f"wdg{k}", transformer["live"] & (node >= 0), (transformer["kbus"] != 0) | (k == 1))
    sets = rating_set_rows(sheet, switch)
    add(switch, "", switch["live"], sets < 0)
    add(sheet["swdratset"].take(sets[sets >= 0]), "", switch["live"][sets >= 0])
    _add(
        tally, "branch rating", (sets < 0) & (switch["rsetnam"] != ""), switch["live"], False, "its set is not defined"
    )
    for stated in (*(inner.several("rate{}", RATE_SETS) > 0), inner["rsetnam"] != ""):
        _add(tally, "rating of a substation switch", stated, inner["stat"] != 0, False, "not enforced")
    used = len(set(sets[switch["live"]].tolist()) - {-1})
    tally.add(
        TITLES["swdratset"], len(sheet["swdratset"]), modelled=used, reason="no switching device in service has it"
    )
    units = sheet["swdratnam"]["irate"]
    tally.add(TITLES["swdratnam"], len(units), modelled=np.isin(units, RATE_SETS).sum(), reason=_THREE_SETS)


def _other_limits(tally: Tally, sheet: Sheet, network: Network) -> None:
    bus, line, shunt, transformer = sheet["bus"], sheet["vscdc"], sheet["swshunt"], sheet["transformer"]
    for name in ("nvlo", "nvhi", "evlo", "evhi"):
        _add(tally, "voltage limit", bus[name] > 0, bus["live"], _among(bus, network.bands))
    for name in ("smax1", "imax1", "smax2", "imax2"):
        _add(tally, "converter rating", line[name] > 0, _running(line), _among(line, network.branches))
    for k, node, part in zip(WINDINGS, transformer["node"], LEGS, strict=True):
        exists = (transformer["kbus"] != 0) | (k == 1)
        free = _among(transformer, network.taps.take((network.taps.part == part) | (network.taps.part == "")))
        reason = "held: COD is negative or 4, it has no range, or a note says why"
        _add(
            tally, "tap range", exists & (transformer[f"cod{k}"] != 0), transformer["live"] & (node >= 0), free, reason
        )
    free = _among(shunt, network.shunt_controls)
    _add(tally, "switched shunt range", shunt["modsw"] != LOCKED, shunt["live"], free, "it has no block to switch")


def _tables(tally: Tally, sheet: Sheet) -> None:
    stated = np.unique(sheet["impcor"]["itable"])
    with np.errstate(all="ignore"):
        used = np.isin(stated, Windings(sheet).table).sum()
    tally.add(TITLES["impcor"], len(stated), modelled=used, reason="no transformer in service uses it")
