"""The data of a net's controllers as its profile, as `run_timeseries` applies it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Floats
from ipfeas.errors import InputError, Problems
from ipfeas.formats.pandapower.cells import numbers
from ipfeas.formats.pandapower.characteristics import UNREADABLE, content_of
from ipfeas.formats.pandapower.control.controllers import in_service
from ipfeas.formats.pandapower.stored import document
from ipfeas.formats.profiles.headers import value_fault
from ipfeas.formats.profiles.profile import Profile
from ipfeas.formats.text import shown

# A file keeps dates as milliseconds. As in pandas, an index is taken for those if it lies beyond the first year.
_YEAR_IN_MS = 31_536_000_000


def controllers_profile(net: Mapping[str, Any]) -> Profile | None:
    columns, times, problems, frames = dict[str, Floats](), list[str](), Problems(), dict[object, Any]()
    for index, cell, _ in in_service(net):
        try:
            kind, attributes = content_of(cell)
            if (source := attributes.get("data_source")) is None:
                continue
            frame = _frame(source, frames)
            times = times or _times(frame)
            if _times(frame) != times:
                raise InputError("its data has other steps than that of an earlier controller")
            for header, values in _columns(net, kind, attributes, frame):
                faults = (value_fault(header.rpartition(":")[2], value) for value in np.unique(values).tolist())
                if header in columns or (wanted := next(filter(None, faults), None)):
                    raise InputError(f"{header} " + ("is set twice" if header in columns else f"must be {wanted}"))
                columns[header] = values
        except InputError as error:
            problems.append(f"controller {index}: {error}")
        except UNREADABLE as error:
            problems.append(f"controller {index}: its data cannot be read: {type(error).__name__} {shown(str(error))}")
    if problems:
        raise InputError(problems)
    if not (columns and times):
        return None
    return Profile(times, list(columns), np.column_stack(list(columns.values())), np.arange(len(columns)))


def _frame(source: Any, known: dict[object, Any]) -> Any:
    """Many controllers share one source, which a file repeats for each."""
    key = source.get("_object") if isinstance(source, dict) and isinstance(source.get("_object"), str) else id(source)
    if key not in known:
        kind, attributes = content_of(source)
        if kind != "DFData":
            raise InputError("its data source is not pandapower's DFData")
        table = attributes["df"]
        known[key] = table if isinstance(table, pd.DataFrame) else document.frame_of("of a controller", table)
    return known[key]


def _times(frame: Any) -> list[str]:
    index = frame.index
    if index.dtype.kind == "i" and (index > _YEAR_IN_MS).all():
        index = pd.to_datetime(index, unit="ms")
    is_whole = isinstance(index, pd.DatetimeIndex) and not index.second.any()
    return list((index.strftime("%Y-%m-%d %H:%M") if is_whole else index).astype(str))


def _columns(net: Mapping[str, Any], kind: str, attributes: dict[str, Any], frame: Any) -> Iterator[tuple[str, Floats]]:
    element, ids = str(attributes.get("element")), np.ravel(attributes.get("element_index", ())).tolist()
    if kind == "ConstControl":
        field, names, factors = attributes["variable"], attributes["profile_name"], attributes["scale_factor"]
    elif kind == "DERController":
        field, names = "p_mw", attributes["p_profile"]
        size = 1.0 if attributes["ts_absolute"] else numbers(net[element].sn_mva[ids])
        factors = size * np.asarray(attributes["profile_scale"]) * attributes["pq_simultaneity_factor"]
    else:
        raise InputError("only the data of a ConstControl or a DERController can be followed")
    if names is None:
        return
    for identifier, name, factor in np.broadcast(ids, np.ravel(np.array(names, object)), np.ravel(factors)):
        if name not in frame:
            raise InputError(f"its data has no column {shown(name)}")
        yield f"{element}:{identifier}:{field}", numbers(frame[name]) * factor
