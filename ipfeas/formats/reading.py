"""Read a case from a file or from memory. Formats are told apart by content."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats import matpower, native, pandapower, powsybl, psse
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.format import Content, Format
from ipfeas.formats.text import blamed_on, decode, parse_json, read_bytes
from ipfeas.network.model import Network
from ipfeas.network.validation import problems

_DEFAULTS = Assumptions()
_JSON_START = re.compile(r'\s*(?:(?:["\[]\s*)?\{|//|/\*)')  # a comment too, so that the message can name it
# In the order of asking: a workbook is a zip archive too, and MATPOWER has the loosest signs.
FORMATS = (psse.Psse(), native.Native(), pandapower.Pandapower(), powsybl.Powsybl(), matpower.Matpower())
_TITLES = "ipfeas JSON, MATPOWER, pandapower, PSS/E RAW and RAWX, CGMES, UCTE-DEF and XIIDM"
_NOT_A_DOCUMENT = f'holds no network: an ipfeas case starts with "format": "ipfeas.case/1". ipfeas reads {_TITLES}'


def read_case(source: object, assumptions: Assumptions = _DEFAULTS) -> Case:
    """Read and validate a path, pandapower net, PYPOWER dict, ipfeas document, Network or Case, leaving it as it is."""
    if isinstance(source, Case):
        return source
    if isinstance(source, str | os.PathLike):
        case = parse_case(data := case_bytes(source), str(source), assumptions)
        return replace(case, path=Path(source), sha256=hashlib.sha256(data).hexdigest())
    if isinstance(source, Network):
        return _validated(Case(replace(source, needs_slack=False) if source.needs_slack else source, "ipfeas"))
    if isinstance(source, Mapping):
        return _validated(_read(Content(document=source), assumptions, _NOT_A_DOCUMENT))
    raise InputError(f"a case is a path, a pandapower net or a dict, not {type(source).__name__}")


def format_of(case: Case) -> Format:
    return next(each for each in FORMATS if case.format in each.names)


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
    if binary := _recognised(Content(data)):
        return replace(binary.read(Content(data), assumptions), assumptions=assumptions)
    text, notes = decode(data)
    try:
        if _JSON_START.match(text):
            case = _read(Content(data, document=_json_object(text)), assumptions, _NOT_A_DOCUMENT)
        else:
            case = _read(Content(data, text), assumptions, f"holds no network in a format that ipfeas reads: {_TITLES}")
    except InputError as error:  # a wrong guess at the encoding may be the cause
        raise type(error)((*error.problems, *notes)) from None
    return replace(case, network=replace(case.network, notes=notes + case.network.notes))


def _recognised(content: Content) -> Format | None:
    return next((each for each in FORMATS if each.recognises(content)), None)


def _read(content: Content, assumptions: Assumptions, refusal: str) -> Case:
    if not (found := _recognised(content)):
        raise InputError(refusal)
    return replace(found.read(content, assumptions), assumptions=assumptions)


def _json_object(text: str) -> Mapping[str, Any]:
    document = parse_json(text)
    if isinstance(document, str):  # the JSON text of a net, itself saved as JSON
        document = parse_json(document)
    if not isinstance(document, dict):
        raise InputError(f"is JSON, but not an object with named fields; ipfeas reads {_TITLES}")
    return document
