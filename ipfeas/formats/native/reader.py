"""From an `ipfeas.case/1` document to the model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.errors import InputError, Problems
from ipfeas.formats.case import Assumptions, Case, NotACaseError
from ipfeas.formats.costs import CostCurves
from ipfeas.formats.native.branches import ENDS, read_branches, read_ratings, read_taps
from ipfeas.formats.native.fields import BASE_MVA, FORMAT, HEADER_FIELDS, LAYOUTS, TEXT_FIELDS
from ipfeas.formats.native.rules import REGULATED, slack_columns, with_rules
from ipfeas.formats.native.sheet import Sheet, is_number, unknown_field
from ipfeas.formats.native.shunts import with_shunts
from ipfeas.formats.text import shown
from ipfeas.network.islands import named, subnetwork
from ipfeas.network.model import Bands, Branches, Buses, Couplings, Generators, Interfaces, Loads, Members, Network
from ipfeas.network.validation import problems


def read(document: Mapping[str, Any], assumptions: Assumptions) -> Case:
    """The case. Its validation is left to the caller, unless the document has faults to report along with it."""
    tag = document.get("format")
    if isinstance(tag, str) and tag.startswith("ipfeas.") and not tag.startswith("ipfeas.case"):
        raise NotACaseError(f"is a file of the format {shown(tag)}, not a case")
    if not isinstance(tag, str) or tag != FORMAT:
        stated = "is missing" if tag is None else f"is {shown(tag)}"
        raise InputError(f'"format" {stated}; this version of ipfeas reads "{FORMAT}"')
    found = Problems()
    found += _header_problems(document)
    if found:
        for table in LAYOUTS:
            Sheet(document, table, found)
        raise InputError(found)
    with np.errstate(all="ignore"):
        network = _Reader(document, assumptions, found).network()
    if found:
        raise InputError(found + problems(network))
    return Case(replace(network, plain_slack=document.get("plain_slack", False)), "ipfeas", document)


def _header_problems(document: Mapping[str, Any]) -> Iterator[str]:
    known = [*HEADER_FIELDS, *LAYOUTS]
    for count, name in enumerate(name for name in document if name not in known):
        yield unknown_field(name, known if count < len(known) else ())
    if "buses" not in document:
        yield '"buses" is missing'
    base = document.get("base_mva", BASE_MVA)
    if not (is_number(base) and base > 0):
        yield f"base_mva must be a positive number, not {shown(base)}"
    yield from (f"{name} must be text" for name in ("name", "$schema") if not isinstance(document.get(name, ""), str))
    if not isinstance(document.get("plain_slack", False), bool):
        yield "plain_slack must be true or false"
    for name in TEXT_FIELDS:
        lines = document.get(name, "")
        if not (isinstance(lines, str | list) and all(isinstance(line, str) for line in lines)):
            yield f"{name} must be text, or a list of texts"


def lines_of(document: Mapping[str, Any], name: str) -> list[str]:
    lines = document.get(name, [])
    return [lines] if isinstance(lines, str) else list(lines)


def _twin_notes(network: Network) -> Iterator[str]:
    for table in (network.bands, network.loads, network.generators, network.branches, network.shunts):
        if len(set(map(type, table.id))) > 1:
            labels = list(zip(table.element, table.id, strict=True))
            numbers = {(element, str(own)) for element, own in labels if not isinstance(own, str)}
            if len(rows := np.flatnonzero([label in numbers for label in labels])):
                yield f"An id is both a number and a text, which a conflict prints alike: {named(table, rows)}."


def _at(values: Any, rows: Indices, missing: object) -> Any:
    """`values[rows]`, where -1 stands for a reference that leads nowhere."""
    return np.append(values, np.array([missing], values.dtype))[rows]


class _Reader:
    def __init__(self, document: Mapping[str, Any], assumptions: Assumptions, found: list[str]) -> None:
        self.name, self.base = document.get("name", ""), float(document.get("base_mva", BASE_MVA))
        self.assumptions, self.notes = assumptions, lines_of(document, "notes")
        self.solve_notes, self.control_notes = (
            tuple(lines_of(document, f"{kind}_notes")) for kind in ("solve", "control")
        )
        self.notes += self.solve_notes
        self.cost_problems = lines_of(document, "cost_problems")
        self.sheets = {table: Sheet(document, table, found) for table in LAYOUTS}
        self.buses = self.sheets["buses"]
        self.is_node = ~self.buses.given("fused_with") & self.buses["in_service"]
        self.node = self._nodes()

    def network(self) -> Network:
        buses, branch_sheet = self._buses(), self.sheets["branches"]
        rows = np.array([branch_sheet.locate(end, self.buses) for end in ENDS])
        ends, fused_ids = _at(self.node, rows, -1), np.where(self.is_node, "", self.buses["id"])
        base_kv = _at(buses.base_kv, ends, np.nan)
        branches = read_branches(branch_sheet, ends, _at(fused_ids, rows, ""), base_kv, self.base)
        taps = read_taps(self.sheets["taps"], branch_sheet)
        generators = self._generators()
        whole = Network(
            self.base, buses, self._bands(), self._loads(), generators, branches, self._couplings(generators), taps
        )
        ratings = read_ratings(self.sheets["ratings"], branch_sheet, base_kv, self.base)
        whole = with_shunts(whole, self.sheets["shunts"], self._place(self.sheets["shunts"]))
        whole = replace(whole, ratings=ratings, **self._costs(generators), **self._interfaces(branches))
        regulated = {table: self._place(self.sheets[table], REGULATED) for table in ("generators", "taps", "shunts")}
        whole = with_rules(whole, self.sheets, regulated)
        connected = branch_sheet["in_service"] & (ends >= 0).all(axis=0)
        running = self.sheets["generators"]["in_service"] & (generators.bus >= 0)
        if not len(buses):
            whole = replace(whole, generators=Generators.of(0), taps=taps.of(0), members=Members.of(0))
            return replace(whole, branches=branches.take(connected))
        if not (connected.all() and running.all()):
            whole = subnetwork(whole, branches=connected, generators=running)
        unusable = np.flatnonzero(((whole.branches.s_max == 0) | (whole.branches.i_max == 0)).any(axis=0))
        if len(unusable):
            self.notes.append(
                f"A rating of 0 allows no flow; for no limit, leave it out: {named(whole.branches, unusable)}."
            )
        self.notes += _twin_notes(whole)
        whole = replace(whole, solve_notes=self.solve_notes, control_notes=self.control_notes)
        return replace(whole, name=self.name, notes=tuple(dict.fromkeys(self.notes)))

    def _nodes(self) -> Indices:
        """The node of each row of `buses`; -1 for one out of service."""
        sheet = self.buses
        own = np.where(self.is_node, np.cumsum(self.is_node) - 1, -1)
        target = sheet.locate("fused_with", sheet)
        fused, joined = (target >= 0) & sheet["in_service"], _at(own, target, -1)
        sheet.complain(fused & (joined < 0), "fused_with must name a bus that is in service and not itself fused")
        return np.where(fused, joined, own)

    def _place(self, sheet: Sheet, name: str = "bus") -> Indices:
        return _at(self.node, sheet.locate(name, self.buses), -1)

    def _power(self, sheet: Sheet, active: str, reactive: str) -> Any:
        return sheet[active] / self.base + 1j * (sheet[reactive] / self.base)

    def _buses(self) -> Buses:
        sheet = self.buses
        sheet.complain(sheet["base_kv"] < 0, "base_kv cannot be negative")
        return Buses.of(
            len(sheet),
            **sheet.labels,
            base_kv=sheet["base_kv"],
            shunt=self._power(sheet, "shunt_g_mw", "shunt_b_mvar"),
            reference=sheet["reference"],
            vm=sheet["vm_pu"],
            va=np.radians(sheet["va_deg"]),
            position=[sheet["x"], sheet["y"]],
            **{name: np.where(sheet.given(name), sheet[name], "") for name in ("area", "zone")},
        ).take(self.is_node)

    def _bands(self) -> Bands:
        sheet, setpoints = self.buses, self.sheets["voltage_setpoints"]
        is_bus = sheet["element"] == "bus"
        unstated = is_bus & ~np.array([sheet.given("vm_min_pu"), sheet.given("vm_max_pu")])
        if count := np.count_nonzero(unstated.any(axis=0) & (self.node >= 0)):
            low, high = self.assumptions.vm_min_pu, self.assumptions.vm_max_pu
            self.notes.append(f"Assumed {low:g} to {high:g} p.u. where a bus states no voltage limit ({count} in all).")
        emergency = np.array([sheet["vm_min_emergency_pu"], sheet["vm_max_emergency_pu"]])
        sheet.complain(np.minimum(*emergency) < 0, "an emergency voltage limit cannot be negative")
        own = replace(self._limits_of(sheet, self.node, unstated), emergency=emergency)
        own = own.take(is_bus | sheet.given("vm_min_pu", "vm_max_pu"))
        setpoints.complain(setpoints["element"] == "bus", 'the element of a set-point cannot be "bus"')
        held = self._limits_of(setpoints, self._place(setpoints), np.zeros((2, len(setpoints)), bool))
        bands = Bands.joined([own, held])
        return bands.take(bands.bus >= 0)

    def _limits_of(self, sheet: Sheet, node: Indices, unstated: Mask) -> Bands:
        return Bands.of(
            len(sheet),
            **sheet.labels,
            bus=node,
            vm_min=np.where(unstated[0], self.assumptions.vm_min_pu, np.maximum(sheet["vm_min_pu"], 0)),
            vm_max=np.where(unstated[1], self.assumptions.vm_max_pu, sheet["vm_max_pu"]),
            assumed=unstated | np.array([sheet["vm_min_assumed"], sheet["vm_max_assumed"]]),
        )

    def _loads(self) -> Loads:
        sheet = self.sheets["loads"]
        bus = self._place(sheet)
        return Loads.of(
            len(sheet),
            **sheet.labels,
            bus=bus,
            power=self._power(sheet, "p_mw", "q_mvar"),
            current=self._power(sheet, "current_p_mw", "current_q_mvar"),
            impedance=self._power(sheet, "impedance_p_mw", "impedance_q_mvar"),
        ).take(sheet["in_service"] & (bus >= 0))

    def _generators(self) -> Generators:
        sheet = self.sheets["generators"]
        sign = np.where(sheet["consumes"], -1.0, 1.0)
        columns = {}
        for output, unit in (("p", "mw"), ("q", "mvar")):
            limits = np.array([sheet[f"{output}_min_{unit}"], sheet[f"{output}_max_{unit}"]]) / self.base
            columns[f"{output}_min"], columns[f"{output}_max"] = np.where(sign > 0, limits, -limits[::-1])
            columns[output] = sign * sheet[f"{output}_{unit}"] / self.base
        return Generators.of(
            len(sheet),
            **sheet.labels,
            bus=self._place(sheet),
            vm=sheet["vm_pu"],
            sign=sign,
            regulating=sheet["regulating"],
            **columns,
            **slack_columns(sheet, self.base),
        )

    def _couplings(self, generators: Generators) -> Couplings:
        sheet = self.sheets["couplings"]
        terms = np.array([sheet.locate(name, self.sheets["generators"]) for name in ("generator", "other_generator")])
        return Couplings.of(
            len(sheet),
            **sheet.labels,
            generator=terms,
            reactive=[sheet["output"] == "q", sheet["other_output"] == "q"],
            weight=np.array([sheet["weight"], sheet["other_weight"]]) * _at(generators.sign, terms, 1.0),
            lower=sheet["min_mva"] / self.base,
            upper=sheet["max_mva"] / self.base,
        ).take(np.logical_and(*(terms >= 0)))

    def _interfaces(self, branches: Branches) -> dict[str, Any]:
        sheet = self.sheets["interfaces"]
        limits = {}
        for side in ("min", "max"):
            limits[f"p_{side}"] = sheet[f"{side}_mw"] / self.base
            limits[f"emergency_{side}"] = np.array([sheet[f"{side}_b_mw"], sheet[f"{side}_c_mw"]]) / self.base
        members = Members.among(branches, *sheet.members(self.sheets["branches"]))
        return {"interfaces": Interfaces.of(len(sheet), **sheet.labels, **limits), "members": members}

    def _costs(self, generators: Generators) -> dict[str, Any]:
        sheet, found = self.sheets["costs"], CostCurves(generators, self.base)
        found.problems += self.cost_problems
        rows = sheet.locate("generator", self.sheets["generators"])
        running = _at(self.sheets["generators"]["in_service"] & (generators.bus >= 0), rows, False)
        reactive, polynomials = sheet["output"] == "q", sheet["polynomial"]
        lengths = np.array([len(polynomial or ()) for polynomial in polynomials.tolist()], np.intp) * running
        for is_q, length in sorted(set(zip(reactive.tolist(), lengths.tolist(), strict=True))):
            alike = (reactive == is_q) & (lengths == length)
            if length:
                rising = np.array(polynomials[alike].tolist(), float)
                found.add_polynomials(rows[alike], is_q, rising, generators.sign[rows[alike]])
        for k in np.flatnonzero(running & sheet.given("points")).tolist():
            points = np.array(sheet["points"][k] or (), float)
            found.add_points(rows[k], reactive[k], points, generators.sign[rows[k]])
        return found.fields()
