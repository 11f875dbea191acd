"""pandapower's characteristic objects, read as data: splines of impedance, and capability curves."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Floats
from ipfeas.formats.pandapower.cells import Frame, faults, indexed
from ipfeas.formats.text import unwrapped

UNREADABLE = (ArithmeticError, AttributeError, LookupError, NotImplementedError, RecursionError, TypeError, ValueError)
_SPLINE_SETTINGS = {"kind", "bounds_error", "fill_value", "extrapolate", "assume_sorted"}
_HIGHEST_ORDER = 5


def _content(net: Mapping[str, Any], table: str, identifier: float, column: str) -> tuple[str, dict[str, Any]]:
    return content_of(indexed(table, net[table], []).loc[identifier, column])


def content_of(cell: Any) -> tuple[str, dict[str, Any]]:
    """The class and the attributes of an object, whether it is in memory or as a file holds it."""
    if isinstance(cell, dict):
        module, kind, content = cell["_module"], cell["_class"], cell["_object"]
        attributes = unwrapped(json.loads(content) if isinstance(content, str) else content)
    else:
        module, kind, attributes = type(cell).__module__, type(cell).__name__, vars(cell)
    return kind if module.startswith("pandapower.") else "", attributes


def _points(attributes: dict[str, Any]) -> Floats:
    return np.array([attributes["x_vals"], attributes["y_vals"]], float)


def straight_characteristic(net: Mapping[str, Any], identifier: float) -> Floats:
    """The x and the y of one that is piecewise linear."""
    kind, attributes = _content(net, "characteristic", identifier, "object")
    if kind != "Characteristic":
        raise NotImplementedError
    return _points(attributes)


def _value_at(position: float, kind: str, attributes: dict[str, Any]) -> float:
    if kind == "Characteristic":
        return float(np.interp(position, *_points(attributes)))
    from scipy.interpolate import PchipInterpolator, interp1d

    settings = dict(attributes.get("kwargs") or {})
    settings |= {name: attributes[name] for name in ("kind", "fill_value") if name in attributes}  # before 2.12
    if isinstance(settings.get("fill_value"), list):
        settings["fill_value"] = tuple(settings["fill_value"])
    costly = isinstance(settings.get("kind"), int) and settings["kind"] > _HIGHEST_ORDER
    if kind != "SplineCharacteristic" or settings.keys() - _SPLINE_SETTINGS or costly:
        return np.nan
    interpolator, defaults = {
        "interp1d": (interp1d, {"kind": "quadratic", "bounds_error": False, "fill_value": "extrapolate"}),
        "Pchip": (PchipInterpolator, {}),
    }[attributes.get("interpolator_kind", "interp1d")]
    return float(interpolator(*_points(attributes), **defaults | settings)(position))


def with_splines(net: Mapping[str, Any], element: str, frame: Frame, problems: list[str]) -> Frame:
    """Transformers with the short-circuit voltages that their splines give at the present tap."""
    if not frame.tap_dependent_impedance.any():
        return frame
    if "tap_dependency_table" in net[element]:  # runpp then looks at no spline
        return frame.assign(tap_dependent_impedance=False)
    frame, marked = frame.copy(), frame.tap_dependent_impedance
    columns = list(frame.filter(like="_percent_characteristic"))
    fault = "tap_dependent_impedance is set, but it names no characteristic"
    problems += faults(element, frame, marked & frame[columns].isna().all(axis=1), fault)
    for column in columns:
        values, chosen = [], marked & frame[column].notna()
        for identifier, position in zip(frame[column][chosen], frame.tap_pos[chosen], strict=True):
            try:
                values.append(_value_at(position, *_content(net, "characteristic", identifier, "object")))
            except UNREADABLE:
                values.append(np.nan)
        fault = f"{column} must name a Characteristic or SplineCharacteristic that has a value at its tap_pos"
        problems += faults(element, frame[chosen], ~np.isfinite(values), fault)
        frame.loc[chosen, column.removesuffix("_characteristic")] = np.array(values, float)
    return frame


def applied_curves(net: Mapping[str, Any], frames: dict[str, Frame], problems: list[str]) -> Frame | None:
    """The capability curves that `runpp` applies, in the columns of their table; None if it applies none.

    It reads the objects that were once made from that table, and not the table as it is now.
    """
    if not isinstance(net.get("q_capability_characteristic"), pd.DataFrame):
        return None
    curves: dict[float, Frame] = {}
    for element in ("gen", "sgen"):
        units = frames[element][frames[element].reactive_capability_curve.to_numpy()]
        ids = units.id_q_capability_characteristic
        for identifier in set(ids.dropna()) - curves.keys():
            try:
                curves[identifier] = _curve(net, identifier)
            except UNREADABLE:
                continue
        fault = "q_capability_characteristic lacks its curve; run create_q_capability_characteristics_object"
        problems += faults(element, units, ~ids.isin(list(curves)), fault)
    return pd.concat(curves.values()) if curves else None


def _curve(net: Mapping[str, Any], identifier: float) -> Frame:
    sides = [
        _content(net, "q_capability_characteristic", identifier, f"q_{side}_characteristic") for side in ("min", "max")
    ]
    (p, q_min), (same_p, q_max) = (_points(attributes) for _, attributes in sides)
    if any(kind != "Characteristic" for kind, _ in sides) or not np.array_equal(p, same_p):
        raise ValueError("not a capability curve")
    return pd.DataFrame({"id_q_capability_curve": identifier, "p_mw": p, "q_min_mvar": q_min, "q_max_mvar": q_max})
