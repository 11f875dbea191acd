"""The controllers that set a unit's Q from a voltage or from its P, as the rules of a power flow."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ipfeas.formats.pandapower.cells import number, numbers
from ipfeas.formats.pandapower.characteristics import content_of, straight_characteristic

OF_UNITS = ("DERController", "CharacteristicControl")
_UNITS = ("sgen", "storage")


class UnmodelledError(ValueError):
    """Says why."""


class Inverter(NamedTuple):
    """What a controller asks of one unit, before `scaling`. `columns` are those of `UnitRules`."""

    controller: str
    element: str
    id: int
    bus: int | None  # whose voltage it follows, if not its own
    size_mva: float
    curve: tuple[tuple[float, ...], tuple[float, ...]]
    columns: dict[str, Any]


def inverters_of(net: Mapping[str, Any], index: str, kind: str, attributes: dict[str, Any]) -> Iterator[Inverter]:
    return (_of_der if kind == "DERController" else _of_characteristic)(net, index, attributes)


def _of_characteristic(net: Mapping[str, Any], index: str, attributes: dict[str, Any]) -> Iterator[Inverter]:
    element, given = attributes["output_element"], (attributes["input_element"], attributes["input_variable"])
    if element not in _UNITS or attributes["output_variable"] != "q_mvar":
        raise NotImplementedError
    curve = _curve(*straight_characteristic(net, attributes["characteristic_index"]))
    for unit, source in np.broadcast(*(np.ravel(attributes[f"{end}_element_index"]) for end in ("output", "input"))):
        if given == ("res_bus", "vm_pu"):
            yield Inverter(index, element, int(unit), int(source), 1.0, curve, {})
        elif given == (element, "p_mw") and source == unit:
            yield Inverter(index, element, int(unit), None, 1.0, curve, {"of_p": True})
        else:
            raise UnmodelledError("it follows neither a bus's vm_pu nor the unit's own p_mw")


def _of_der(net: Mapping[str, Any], index: str, attributes: dict[str, Any]) -> Iterator[Inverter]:
    element, ids = attributes["element"], np.ravel(attributes["element_index"])
    if isinstance(attributes["q_model"], str):
        raise UnmodelledError("pandapower saves only the name of a q_model; give the net in Python")
    if element not in _UNITS or attributes["q_model"] is None or attributes["pqv_area"] is not None:
        raise UnmodelledError("only a q_model on an sgen or a storage, with no pqv_area, is followed")
    # It keeps the sizes that the units had when it was made.
    sizes, limits = numbers(attributes["sn_mva"]), np.ravel(attributes["saturate_sn_mva"]).astype(float)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise UnmodelledError("a unit has no sn_mva")
    for place, (unit, size, most) in enumerate(np.broadcast(ids, sizes, limits)):
        curve, columns = _q_model(attributes["q_model"], place, len(ids))
        columns |= {"least_p": 0.0, "most_s": most / size if most > 0 else np.inf, "q_first": attributes["q_prio"]}
        yield Inverter(index, element, int(unit), None, float(size), curve, columns)


def _q_model(model: Any, place: int, count: int) -> tuple[Any, dict[str, Any]]:
    kind, given = content_of(model)
    if kind == "QModelQVCurve":
        points = _attributes(given["qv_curve"], "QVCurve")
        return _curve(points["vm_points_pu"], points["q_points_pu"]), {}
    if kind in ("QModelConstQ", "QModelCosphiSn"):
        share = np.broadcast_to(given["q_pu" if kind == "QModelConstQ" else "cosphi"], count)[place]
        return _curve([0], [share]), {"of_p": True}
    if kind in ("QModelCosphiP", "QModelCosphiPQ"):
        q_per_p = number(given["q_setpoint_pu"]) / (abs(number(given["cosphi"])) if kind == "QModelCosphiPQ" else 1)
        x, factors, of_p = [0], [np.cos(np.arctan(q_per_p)) if q_per_p >= 0 else 2 - np.cos(np.arctan(q_per_p))], True
    elif kind in ("QModelCosphiPCurve", "QModelCosphiVCurve"):
        of_p = kind == "QModelCosphiPCurve"
        points = _attributes(given["cosphi_p_curve" if of_p else "cosphi_v_curve"], kind.removeprefix("QModel"))
        x, factors = points["p_points_pu" if of_p else "vm_points_pu"], points["cosphi_pos"]
    else:
        raise UnmodelledError("its q_model is not one of pandapower's own")
    if not all(0 < factor < 2 for factor in factors):
        raise UnmodelledError("a power factor is 0")
    return _curve(x, factors), {"of_p": of_p, "gives_power_factor": True}


def _attributes(curve: Any, wanted: str) -> dict[str, Any]:
    kind, attributes = content_of(curve)
    if kind != wanted:
        raise UnmodelledError("its curve is not one of pandapower's own")
    return attributes


def _curve(x: Any, y: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    points = np.array([x, y], float)
    if points.ndim != 2 or not points.size or not np.isfinite(points).all() or (np.diff(points[0]) < 0).any():
        raise UnmodelledError("the points of its curve are not numbers in rising order")
    return tuple(points[0].tolist()), tuple(points[1].tolist())
