"""Write a case back in its own format with a new state, or convert it to another."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.files import FilePath, check_output, write_atomically
from ipfeas.formats.additions import Twins, at_buses, relabelled, with_twins
from ipfeas.formats.case import Case
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.matpower.writing.export import to_struct
from ipfeas.formats.matpower.writing.saving import saved
from ipfeas.formats.native.writer import to_document, to_text
from ipfeas.formats.reading import format_of
from ipfeas.formats.state import rows_in
from ipfeas.formats.text import blamed_on
from ipfeas.network.islands import named
from ipfeas.network.kinds import FLOW_COLUMNS
from ipfeas.network.model import Network, Point
from ipfeas.network.ratings import with_rating

_ONLY_THE_MODEL = "Only the model was kept, and nothing that is out of service."


def write_case(case: Case, network: Network, point: Point, path: FilePath) -> None:
    """Write `case` in its own format, with the loads and limits of `network` and with `point` as its state.

    `network` is `case.network` as a study changed it. What it leaves out is written as out of service.
    """
    check_output(path)
    with blamed_on(str(path)):
        if new := at_buses(network):
            case, labels = format_of(case).extended(case, new, {})
            network = relabelled(network, labels)
        # Each writer sees what changed against the limits that were in force.
        case = replace(case, network=with_rating(case.network, network.rating))
        content = format_of(case).write(case, network, point, Path(path))
    write_atomically(path, content)


def with_circuits(case: Case, twins: Twins) -> Case:
    """The case with these second circuits in its file, if that then states them exactly."""
    meant, case = with_twins(case.network, twins), format_of(case).extended(case, [], twins)[0]
    stated, rows = case.network.branches, rows_in(case.network.branches, meant.branches)
    pairs = (
        (stated.columns[name][:, rows], meant.branches.columns[name])
        for name in ("series", "shunt", "ratio", *FLOW_COLUMNS)
    )
    if (
        (rows < 0).any()
        or len(case.network.buses) != len(meant.buses)
        or not all(np.allclose(*pair, 1e-9, 1e-12) for pair in pairs)
    ):
        raise InputError("the case's format cannot hold that second circuit; convert the case to ipfeas JSON first")
    return case


def convert_case(case: Case, path: FilePath) -> list[str]:
    """Write `case` in the format that the extension of `path` names, and return notes on what changed on the way."""
    check_output(path)
    target = Path(path)
    with blamed_on(str(path)):
        if target.suffix.lower() not in (".json", ".m", ".mat"):
            raise InputError("the name must end in .json (ipfeas), .m or .mat (MATPOWER)")
        content, notes = _as_native(case) if target.suffix.lower() == ".json" else _as_matpower(case, target)
    write_atomically(path, content)
    return notes


def _as_native(case: Case) -> tuple[str | bytes, list[str]]:
    network = case.network
    if case.format != "ipfeas":
        kinds: dict[str, Any] = {
            kind: tuple(f"On the original file: {note}" for note in getattr(network, kind))
            for kind in ("notes", "solve_notes", "control_notes")
        }
        network = replace(network, **kinds)
    rules = network.unit_rules
    lost = [f"In a power flow these now keep their Q, and follow no curve: {named(rules, np.arange(len(rules)))}."]
    network = replace(network, control_notes=(*network.control_notes, *lost)) if len(rules) else network
    return to_text(to_document(network, format_of(case).description(case))), [_ONLY_THE_MODEL, *lost[: len(rules)]]


def _as_matpower(case: Case, path: Path) -> tuple[str | bytes, list[str]]:
    if isinstance(case.original, Struct):
        return saved(case.original, path.suffix, path.stem), []
    struct, notes = to_struct(case.network, format_of(case).description(case))
    return saved(struct, path.suffix, path.stem), [_ONLY_THE_MODEL, *notes]
