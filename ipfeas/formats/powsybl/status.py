"""Which elements are in service, and switching them."""

from collections.abc import Mapping
from dataclasses import replace

from ipfeas.errors import InputError
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.powsybl import library, reader
from ipfeas.formats.powsybl.frames import TABLES, Frames
from ipfeas.network.model import Network
from ipfeas.network.table import Label

Key = tuple[str, int | str]


def elements(network: Network) -> dict[Key, Label]:
    """Those in service that can be switched off, each once."""
    tables = (network.branches, network.generators, network.loads, network.shunts)
    labels = (table.label(row)._replace(part="") for table in tables for row in range(len(table)))
    return {(label.element, label.id): label for label in labels if label.element in TABLES}


def take_out(frames: Frames, before: Network, after: Network, *, switches: bool) -> None:
    """Disconnect what `after` lacks. Without `switches`, an injection can only be removed."""
    for element, name in sorted(elements(before).keys() - elements(after).keys()):
        if not switches and element in ("gen", "load"):
            frames.grid.remove_elements(name)
        else:
            library.switch(frames.grid, str(name), in_service=False)


def switchable(frames: Frames) -> list[Key]:
    """Every element that has a status, in service or not."""
    halves = frames["boundary_line"].index[frames["boundary_line"].tie_line_id != ""]
    return [(element, name) for element in TABLES for name in frames[element].index.difference(halves)]


def switched(case: Case, wanted: Mapping[Key, bool], assumptions: Assumptions) -> Case:
    present = elements(case.network)
    moves = tuple((str(key[1]), status) for key, status in wanted.items() if status != (key in present))
    again = reader.case_of(case.original.bundle, assumptions, case.original.switching + moves)
    present = elements(again.network)
    if stuck := [key for key, status in wanted.items() if status != (key in present)]:
        raise InputError(f"{element} {name}: its switches cannot give it that status" for element, name in stuck)
    return replace(again, network=replace(again.network, name=case.network.name), path=case.path)
