"""Write a case back in its own format with a new state, or convert it to another."""

from dataclasses import replace
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.files import FilePath, check_output, write_atomically
from ipfeas.formats.case import Case
from ipfeas.formats.matpower import saving, update
from ipfeas.formats.matpower.export import to_struct
from ipfeas.formats.matpower.network import to_network
from ipfeas.formats.matpower.prices import priced
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.native import update as native_update
from ipfeas.formats.native.reader import lines_of
from ipfeas.formats.native.writer import to_document, to_text
from ipfeas.formats.state import with_point
from ipfeas.formats.text import blamed_on
from ipfeas.network.check import Evaluation
from ipfeas.network.model import Network, Point
from ipfeas.network.ratings import with_rating

_OWN_SUFFIX = {"matpower": ".m", "mat": ".mat"}
_ONLY_THE_MODEL = "Only the model was kept, and nothing that is out of service."


def write_case(case: Case, network: Network, point: Point, path: FilePath) -> None:
    """Write `case` in its own format, with the loads and limits of `network` and with `point` as its state.

    `network` is `case.network` as a study changed it. What it leaves out is written as out of service.
    A PYPOWER dict has no file format of its own, so there the extension of `path` chooses.
    """
    check_output(path)
    # Each writer sees what changed against the limits that were in force.
    case = replace(case, network=with_rating(case.network, network.rating))
    with blamed_on(str(path)):
        content = _with_state(case, network, point, Path(path))
    write_atomically(path, content)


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


def _with_state(case: Case, network: Network, point: Point, path: Path) -> str | bytes:
    if case.format == "pandapower":
        from ipfeas.formats import pandapower

        return pandapower.write(case, network, point, path.suffix)
    if case.format == "psse":
        from ipfeas.formats import psse

        return psse.write(case, network, point)
    if case.format == "powsybl":
        from ipfeas.formats import powsybl

        return powsybl.write(case, network, point)
    after = with_point(network, point)
    if case.format == "ipfeas":
        return to_text(native_update.updated(case.original or to_document(case.network), case.network, after))
    struct = priced(update.updated(case.original, case.network, after), network, point)
    if Evaluation(network, point).feasible:
        _check_still_feasible(with_rating(to_network(struct), network.rating).with_fixed_taps())
    return _saved(struct, _OWN_SUFFIX.get(case.format, path.suffix.lower()), path)


def _check_still_feasible(written: Network) -> None:
    """MATPOWER's tables cannot state every change, such as a looser power factor."""
    for violation in Evaluation(written, written.stored_point).violations(1):
        label = violation.limit.table(written).label(violation.limit.row)
        raise InputError(f"MATPOWER's format cannot hold the change to {label}; convert the case to ipfeas JSON first")


def _saved(struct: Struct, suffix: str, path: Path) -> str | bytes:
    if suffix == ".mat":
        return saving.to_mat(struct)
    return saving.to_json(struct) if suffix == ".json" else saving.to_script(struct, path.stem)


def _description(case: Case) -> list[str]:
    """The credit and licence, which must travel with the data."""
    if isinstance(case.original, Struct):
        return [text for line in case.original.heading.split("\n") if (text := line.strip("% \t"))]
    return lines_of(case.original, "description") if case.format == "ipfeas" and case.original else []


def _as_native(case: Case) -> tuple[str | bytes, list[str]]:
    network = case.network
    if case.format != "ipfeas":
        network = replace(network, notes=tuple(f"On the original file: {note}" for note in network.notes))
    return to_text(to_document(network, _description(case))), [_ONLY_THE_MODEL]


def _as_matpower(case: Case, path: Path) -> tuple[str | bytes, list[str]]:
    if isinstance(case.original, Struct):
        return _saved(case.original, path.suffix.lower(), path), []
    struct, notes = to_struct(case.network, _description(case))
    return _saved(struct, path.suffix.lower(), path), [_ONLY_THE_MODEL, *notes]
