"""The tables that hold an operating point."""

from typing import NotRequired, TypedDict

from ipfeas.network.records import Element, Id, Naming


class BusRow(Naming):
    id: Id
    vm_pu: float
    va_deg: float
    price: NotRequired[float | None]


class InternalBusRow(Element):
    vm_pu: float
    va_deg: float


class GeneratorRow(Element):
    p_mw: float
    q_mvar: float


class BranchRow(Element):
    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float
    loading_percent: float | None


class InterfaceRow(Element):
    p_mw: float


class PositionRow(Element):
    position: float


class StateTables(TypedDict):
    buses: list[BusRow]
    generators: list[GeneratorRow]
    internal_buses: NotRequired[list[InternalBusRow]]
    taps: NotRequired[list[PositionRow]]
    shunts: NotRequired[list[PositionRow]]


class Tables(StateTables):
    branches: list[BranchRow]
    interfaces: NotRequired[list[InterfaceRow]]
