"""The tables and the columns of limits that the reader does not use."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from ipfeas.errors import InputError
from ipfeas.formats.pandapower.cells import Frame, numbers
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.schema import CHARACTERISTICS, ELEMENTS, UNSUPPORTED
from ipfeas.formats.pandapower.stored import document
from ipfeas.words import few, noted

_LIMIT = re.compile(r"(min|max)_\w+|tap2?_(min|max)|in_ka")
_NO_LIMITS_OF_A_POINT = {
    **dict.fromkeys(("min_e_mwh", "max_e_mwh"), "an operating point has no time"),
    "max_ik_ka": "for short circuits",
}
_BESIDE_THE_NETWORK = {
    "controller": "no rule that a power flow follows",
    "measurement": "for state estimation",
    "protection": "for short circuits",
    "bus_dc": "no converter or DC line is in service",
    **dict.fromkeys(("line_geodata", "line_dc_geodata", "bus_dc_geodata"), "only buses are placed in drawings"),
    **dict.fromkeys(("group", "substation", "loadcases", "output_writer"), "no part of the circuit"),
}
_NO_TABLES = ("std_types", "user_pf_options", "profiles", "parameters")


def is_limit(column: object) -> bool:
    return isinstance(column, str) and bool(_LIMIT.fullmatch(column))


def why_not_a_limit(column: str) -> str:
    return _NO_LIMITS_OF_A_POINT.get(column, "not a limit that ipfeas knows")


def why_unread(table: str) -> str:
    return _BESIDE_THE_NETWORK.get(table, "not a table that ipfeas knows")


def tables_of(original: Original, *skipped: str) -> Iterator[tuple[str, Frame]]:
    """Every table of the file or the net, but for the results."""
    for name, value in (original.entries or original.old_entries or original.net).items():
        if not isinstance(name, str) or name.startswith(("_", "res_")) or name in (*_NO_TABLES, *skipped):
            continue
        if isinstance(value, pd.DataFrame):
            yield name, value.loc[:, ~value.columns.duplicated()]
        elif document.is_table(value) or (original.old_entries and isinstance(value, dict)):
            with suppress(InputError):  # one that the network needs has been refused
                yield name, document.frame_of(name, value)


def notes(original: Original) -> list[str]:
    """On what looks like an element or a limit, and so might change a verdict."""
    strangers = [
        name[:40]
        for name, frame in tables_of(original, *ELEMENTS, *CHARACTERISTICS, *UNSUPPORTED, *_BESIDE_THE_NETWORK)
        if any(str(column) == "bus" or str(column).endswith("_bus") for column in frame.columns)
        and (numbers(frame["in_service"]).any() if "in_service" in frame else len(frame))
    ]
    found = [f"Tables of elements that ipfeas does not know are left out: {few(strangers)}."] if strangers else []
    for element, known in ELEMENTS.items():
        frame = original.net.get(element, ())
        for column in filter(is_limit, frame if len(frame) else ()):
            if column not in known and column not in _NO_LIMITS_OF_A_POINT:
                stated = numbers(frame.index)[np.isfinite(numbers(frame[column]))]
                ids = original.tables[element].index
                found += noted(f"The limit {column[:40]} is not applied", (element, ids[ids.isin(stated)]))
    return found
