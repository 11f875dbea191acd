"""Read a case from a file or from memory. Formats are told apart by content, and each is imported only when met."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.text import blamed_on, decode, parse_json, read_bytes, shown
from ipfeas.network.model import Network
from ipfeas.network.validation import problems

_DEFAULTS = Assumptions()
_OPENING = 10_000  # characters
_JSON_START = re.compile(r'\s*(?:(?:["\[]\s*)?\{|//|/\*)')  # a comment too, so that the message can name it
_POWSYBL_TEXT = re.compile(r"\A\s*<(?s:.*)(?:/schema/iidm/|iec\.ch/TC57/)|\A\s*##[CN]")  # XIIDM, CGMES, UCTE-DEF
_RAW_START = re.compile(r"[ \t\n]*(?:@!.*\n[ \t\n]*)*(?:[01](?:[ \t,/]|$)|,)", re.MULTILINE)  # the field IC
_FORMATS = "ipfeas JSON, MATPOWER, pandapower, PSS/E RAW and RAWX, CGMES, UCTE-DEF and XIIDM"


class NotACaseError(InputError):
    """A sound file that holds something other than a network, such as a result or a spreadsheet of something else."""


def read_case(source: object, assumptions: Assumptions = _DEFAULTS) -> Case:
    """Read and validate a path, pandapower net, PYPOWER dict, ipfeas document, Network or Case, leaving it as it is."""
    if isinstance(source, Case):
        return source
    if isinstance(source, str | os.PathLike):
        case = parse_case(data := case_bytes(source), str(source), assumptions)
        return replace(case, path=Path(source), sha256=hashlib.sha256(data).hexdigest())
    if isinstance(source, Network):
        return _validated(Case(source, "ipfeas"))
    if isinstance(source, Mapping):
        return _validated(_from_document(source, assumptions))
    raise InputError(f"a case is a path, a pandapower net or a dict, not {type(source).__name__}")


def case_bytes(path: FilePath) -> bytes:
    """The content of a file, or of a folder of CGMES profiles."""
    if not os.path.isdir(path):
        return read_bytes(path)
    from ipfeas.formats.archives import packed_folder

    return packed_folder(path)


def parse_case(data: bytes, name: str, assumptions: Assumptions = _DEFAULTS) -> Case:
    """Read the content of a file. `name` stands for it in messages."""
    with blamed_on(name):
        case = _validated(_from_bytes(data, assumptions))
    return case if case.network.name else replace(case, network=replace(case.network, name=Path(name).stem))


def _validated(case: Case) -> Case:
    if found := problems(case.network):
        raise InputError(found)
    return case


def _from_bytes(data: bytes, assumptions: Assumptions) -> Case:
    if data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"):
        from ipfeas.formats.matpower.mat import read_mat

        return _matpower_case(read_mat(data), "mat")
    if case := _from_container(data, assumptions):
        return case
    text, notes = decode(data)
    try:
        case = _from_text(text, data, assumptions)
    except InputError as error:  # a wrong guess at the encoding may be the cause
        raise type(error)((*error.problems, *notes)) from None
    return replace(case, network=replace(case.network, notes=notes + case.network.notes))


def _from_container(data: bytes, assumptions: Assumptions) -> Case | None:
    is_zip = data.startswith(b"PK\x03\x04")
    if data.startswith(b"SQLite format") or (is_zip and b"xl/workbook." in data):
        from ipfeas.formats import pandapower

        return (pandapower.read_workbook if is_zip else pandapower.read_database)(data, assumptions)
    if not is_zip:
        return None
    from ipfeas.formats import powsybl

    return powsybl.read(data, assumptions)


def _from_text(text: str, data: bytes, assumptions: Assumptions) -> Case:
    if _JSON_START.match(text):
        document = _json_object(text)
        if isinstance(document.get("network"), dict) and "buses" not in document:
            from ipfeas.formats import psse

            return psse.read_rawx(document, data, assumptions)
        return _from_document(document, assumptions)
    if _POWSYBL_TEXT.search(text[:_OPENING]):
        from ipfeas.formats import powsybl

        return powsybl.read(data, assumptions)
    if _RAW_START.match(text):
        from ipfeas.formats import psse

        return psse.read_raw(text, data, assumptions)
    _check_is_script(text)
    from ipfeas.formats.matpower.script import read_script

    return _matpower_case(read_script(text), "matpower")


def _check_is_script(text: str) -> None:
    if text.startswith("# Created by Octave"):
        raise InputError("is in Octave's own text format; save it again with the option -v7")
    if re.search(r"^def \w+\(", text[:_OPENING], re.MULTILINE):
        raise InputError("is Python code, which ipfeas never runs; pass the dict that it returns to ipfeas.solve")
    if text.lstrip().startswith("<") or not any(sign in text for sign in ("baseMVA", "function", ".bus")):
        raise InputError(f"holds no network in a format that ipfeas reads: {_FORMATS}")


def _json_object(text: str) -> Mapping[str, Any]:
    document = parse_json(text)
    if isinstance(document, str):  # the JSON text of a net, itself saved as JSON
        document = parse_json(document)
    if not isinstance(document, dict):
        raise InputError(f"is JSON, but not an object with named fields; ipfeas reads {_FORMATS}")
    return document


def _from_document(document: Mapping[str, Any], assumptions: Assumptions) -> Case:
    tag = document.get("format")
    if isinstance(tag, str) and tag.startswith("ipfeas.") and not tag.startswith("ipfeas.case"):
        raise NotACaseError(f"is a file of the format {shown(tag)}, not a case")
    if (isinstance(tag, str) and tag.startswith("ipfeas")) or "buses" in document:
        from ipfeas.formats.native.reader import read

        return read(document, assumptions)
    if "_class" in document or "_module" in document or {"bus", "ext_grid"} <= document.keys():
        from ipfeas.formats import pandapower

        return pandapower.read(document, assumptions)
    if "per_unit" in document:
        raise InputError("is PowerModels JSON, which ipfeas does not read; export it with export_matpower")
    if "baseMVA" in document or {"bus", "branch"} <= document.keys():
        from ipfeas.formats.matpower.struct import Struct

        return _matpower_case(Struct.from_mapping(document), "pypower")
    raise InputError(f'holds no network: an ipfeas case starts with "format": "ipfeas.case/1". ipfeas reads {_FORMATS}')


def _matpower_case(struct: Any, format_name: str) -> Case:
    from ipfeas.formats.matpower.network import to_network

    return Case(to_network(struct), format_name, struct)
