"""MATPOWER's change tables, as far as they take elements out of service. Rows with one label are one outage."""

import re

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.formats.case import Case
from ipfeas.formats.matpower.columns import CONSTANTS, ISOLATED, Branch, Bus, Gen
from ipfeas.formats.matpower.script import read_script
from ipfeas.formats.matpower.struct import Struct, as_numbers
from ipfeas.formats.outage_lists.listed import Element, Listed, MissingError
from ipfeas.formats.text import line_at

_NAMES = {
    f"CT_{name}": number
    for names in (
        "LABEL PROB TABLE ROW COL CHGTYPE NEWVAL",
        "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST",
        "REP REL ADD",
        "LOAD_ALL_PQ LOAD_FIX_PQ LOAD_DIS_PQ LOAD_ALL_P LOAD_FIX_P LOAD_DIS_P",
    )
    for number, name in enumerate(names.split(), 1)
} | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
_WIDTH = 7
_REPLACE, _MULTIPLY = _NAMES["CT_REP"], _NAMES["CT_REL"]
# For each table, its element and the column and value that take one out of service.
_SWITCHES = {
    _NAMES["CT_TBUS"]: ("bus", Bus.BUS_TYPE + 1, ISOLATED),
    _NAMES["CT_TGEN"]: ("gen", Gen.GEN_STATUS + 1, 0),
    _NAMES["CT_TBRCH"]: ("branch", Branch.BR_STATUS + 1, 0),
}
_SIGNATURE = re.compile(r"^[ \t]*function[ \t]*(?:\[[ \t]*)?(\w+)[ \t]*(?:\][ \t]*)?=.*", re.MULTILINE)
_MATRIX = re.compile(r"^[ \t]*(\w+)[ \t]*=[ \t.\n]*\[", re.MULTILINE)
_INDEX_CALL = re.compile(r"\[[\w\s,.~]*\]\s*=\s*idx_(?:ct|bus|gen|brch|cost)\b(?:\(\))?")
_COMMENT = re.compile(r"[%#].*")
_ROW = re.compile(r"[^\s;](?:[^;\n.]+|\.\.\..*\n|\.)*")


def is_change_table(text: str) -> bool:
    code = _COMMENT.sub("", text)
    return bool(_SIGNATURE.search(code) or _MATRIX.search(code))


def read_change_table(text: str, case: Case, *, skip_missing: bool) -> list[Listed]:
    if not isinstance(case.original, Struct):
        raise InputError("a change table names the rows of a MATPOWER case, and this case is in another format")
    table, lines = _evaluated(text)
    network = case.network
    live = {
        label
        for part in (network.buses, network.generators, network.branches)
        for label in zip(part.element, part.id, strict=True)
    }
    ids = {name: list(range(1, len(case.original.table(name)) + 1)) for name in ("gen", "branch")}
    ids["bus"] = case.original.table("bus")[:, Bus.BUS_I].astype(int).tolist()
    outages: dict[float, tuple[int, list[Element]]] = {}
    problems, missing = [], dict[float, str]()
    for line, (label, _, *change) in zip(lines, table.tolist(), strict=True):
        try:
            outages.setdefault(label, (line, []))[1].extend(filter(live.__contains__, _switched_off(ids, *change)))
        except InputError as error:
            if skip_missing and isinstance(error, MissingError):
                missing[label] = f"line {line}: {error}"
            else:
                problems.append(f"line {line}: {error}")
    if problems:
        raise InputError(problems)
    return [
        Listed(f"{label:.15g}", tuple(dict.fromkeys(out)), line, missing=missing.get(label, ""))
        for label, (line, out) in outages.items()
    ]


def _switched_off(
    ids: dict[str, list[int]], table: float, row: float, column: float, how: float, value: float
) -> list[Element]:
    element, status, off = _SWITCHES[int(table)] if table in _SWITCHES else ("", 0, 0)
    if not element or column != status or value != off or not (how == _REPLACE or (how == _MULTIPLY and off == 0)):
        raise InputError("this change is not an outage, which sets BR_STATUS or GEN_STATUS to 0, or BUS_TYPE to NONE")
    if row % 1 != 0 or not 0 <= row <= len(ids[element]):
        raise MissingError(f"the case has no row {row:.15g} in {element}, which has {len(ids[element])}")
    return [(element, number) for number in (ids[element][int(row) - 1 : int(row)] if row else ids[element])]


def _evaluated(text: str) -> tuple[Floats, list[int]]:
    """The table, and the line of each row.

    The script reader returns a struct, so the table becomes a field of one. Constants become numbers beforehand,
    which lets it read thousands of rows in bulk. Every line keeps its place.
    """
    signature, matrix = _SIGNATURE.search(text), _MATRIX.search(text)
    name = signature[1] if signature else matrix[1] if matrix else ""
    head = text[: signature.end()] if signature else f"function {name} = changes; "
    body = _INDEX_CALL.sub(lambda call: "\n" * call[0].count("\n"), text[signature.end() :] if signature else text)
    known = {word: str(int(value)) for word, value in (CONSTANTS | _NAMES).items()} | {name: f"{name}.table"}
    script = head + re.sub(r"\b[A-Za-z]\w*", lambda word: known.get(word[0], word[0]), body)
    table = as_numbers(read_script(script).fields.get("table"))
    if table is None or table.ndim != 2 or (table.size and table.shape[1] != _WIDTH) or np.isnan(table).any():
        raise InputError(f"is not a change table: {name} must be a matrix of numbers with {_WIDTH} columns")
    table = table.reshape(-1, _WIDTH)
    return table, _lines(_COMMENT.sub("", text), name, len(table))


def _lines(code: str, name: str, count: int) -> list[int]:
    """Rows that are computed have no line of their own, and get that of the first assignment."""
    written = re.search(rf"\b{name}\s*=[\s.]*\[([^\]]*)", code)
    line, done, lines = line_at(code, written.start(1)) if written else 1, 0, []
    first, body = line, written[1] if written else ""
    for row in _ROW.finditer(body):
        line, done = line + body.count("\n", done, row.start()), row.start()
        lines.append(line)
    return lines if len(lines) == count else [first] * count
