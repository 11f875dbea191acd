"""What a question adds to a network, as new records of its RAW or RAWX file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.additions import AtBus, Twins
from ipfeas.formats.case import Case
from ipfeas.formats.psse.network import to_network
from ipfeas.formats.psse.placing import CIRCUITS, KINDS
from ipfeas.formats.psse.text.inserting import NewRecord
from ipfeas.formats.psse.text.records import Sheet
from ipfeas.network.table import Label


def extended(case: Case, new: Sequence[AtBus], twins: Twins) -> tuple[Case, list[Label]]:
    sheet, records, labels = case.original.sheet(), [], []
    for element, bus, mva in new:
        kind, parts = ("load", ("pl", "ql")) if element == "load" else ("fixshunt", ("gl", "bl"))
        if kind == "fixshunt" and sheet.version == 30:
            raise InputError("RAW version 30 has no record for a new shunt; convert the case to ipfeas JSON first")
        own = next(text for text in map(str, count(1)) if f"{bus}-{text}" not in sheet[kind]["id"].tolist())
        values = {"ibus": bus, KINDS[kind].id: own, "stat": 1, **dict(zip(parts, (mva.real, mva.imag), strict=True))}
        records.append(NewRecord(kind, values | _area_and_zone(sheet, bus) if kind == "load" else values))
        labels.append(Label(element, f"{bus}-{own}"))
    for twin, like in twins.items():
        for kind in CIRCUITS:
            table = sheet[kind]
            for row in np.flatnonzero((table["id"] == like.id) & (table["element"] == like.element) & table["live"]):
                records.append(NewRecord(kind, {"ckt": str(twin.id).rpartition("-")[2], "name": ""}, int(row)))
    original = case.original.extended(sheet, records)
    return replace(case, network=to_network(original.sheet(), case.assumptions), original=original), labels


def _area_and_zone(sheet: Sheet, bus: int | str) -> dict[str, float | str]:
    return {name: int(sheet["bus"][name][sheet["bus"]["ibus"] == bus][0]) for name in ("area", "zone")}
