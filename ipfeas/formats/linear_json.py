"""The ipfeas.linear/1 file: a bounded linear system, perhaps with a cost or a target. MPS may stand for it."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.archives import compression_of, decompressed
from ipfeas.formats.mps import is_mps, read_mps
from ipfeas.formats.text import decode, parse_json, read_bytes, read_json, shown
from ipfeas.linear.inputs import finite_vector

FORMAT = "ipfeas.linear/1"
LARGEST_SIDE = 10**7

_VECTORS = ("rhs", "lower", "upper", "row_lower", "row_upper")
_EXTRAS = {"start": "system", "cost": "programme", "target": "normal", "weights": "normal"}


class LinearFile(NamedTuple):
    """The kind of problem, and the fields that state the system and the rest of it, under their names in the file."""

    kind: str
    system: dict[str, Any]
    extras: dict[str, Any]
    row_names: tuple[str, ...] | None = None
    variable_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()


def read_linear(path: FilePath) -> LinearFile:
    """Checks the file's structure. Sizes and ranges are checked where the numbers are used."""
    data = read_bytes(path)
    text = decode(decompressed(data) if compression_of(data) else data).content
    if is_mps(text):
        return LinearFile("programme", *read_mps(text))
    if text.startswith("NAME"):
        raise InputError("starts as MPS, but has no section ROWS; Netlib's packed files must first go through its emps")
    document = _tagged(parse_json(text), FORMAT, ["matrix"], [*_VECTORS, *_EXTRAS])
    given = {key: value for key, value in document.items() if key in (*_VECTORS, *_EXTRAS) and value is not None}
    for key, value in given.items():
        _check_numbers(value, key, nulls=key.endswith(("lower", "upper")))
    extras = {key: value for key, value in given.items() if key in _EXTRAS}
    kinds = {_EXTRAS[key] for key in extras}
    if len(kinds) > 1:
        raise InputError(f"the fields {' and '.join(extras)} belong to different kinds of problem; keep one kind")
    system = {key: value for key, value in given.items() if key in _VECTORS}
    return LinearFile(kinds.pop() if kinds else "system", {"matrix": _matrix(document["matrix"]), **system}, extras)


def read_tagged(path: FilePath, tag: str, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    """A JSON object of this format with no unknown field."""
    return _tagged(read_json(path), tag, required, optional)


def _tagged(document: Any, tag: str, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    found = document.get("format") if isinstance(document, dict) else None
    if found != tag:
        instead = "" if found is None else f", not {shown(found)}"
        raise InputError(f'must be a JSON object with "format": "{tag}"{instead}')
    if problems := field_problems(document, required, ["format", "name", "description", *optional], ""):
        raise InputError(problems)
    return document


def field_problems(item: Mapping[str, Any], required: Collection[str], optional: Collection[str], at: str) -> list[str]:
    problems = [f'{at}the field "{key}" is missing' for key in required if key not in item]
    for key in item:
        if key not in required and key not in optional:
            close = get_close_matches(key, [*required, *optional], 1)
            problems.append(f"{at}unknown field {shown(key)}" + (f'; did you mean "{close[0]}"?' if close else ""))
    return problems


def _matrix(value: Any) -> Any:
    if isinstance(value, dict):
        return _sparse_matrix(value)
    if not (isinstance(value, list) and all(isinstance(row, list) for row in value)):
        raise InputError('matrix must be a list of rows, or an object with "shape" and "entries"')
    for index, row in enumerate(value):
        _check_numbers(row, f"matrix[{index}]")
        if len(row) != len(value[0]):
            raise InputError(f"matrix[{index}] has {len(row)} entries, but matrix[0] has {len(value[0])}")
    return value


def _sparse_matrix(value: dict[str, Any]) -> Any:
    if problems := field_problems(value, ["shape", "entries"], [], "matrix: "):
        raise InputError(problems)
    shape, entries = value["shape"], value["entries"]
    if not (isinstance(shape, list) and len(shape) == 2 and all(_is_index(n, LARGEST_SIDE + 1) and n for n in shape)):
        raise InputError(f"matrix.shape must be [rows, columns], each a whole number from 1 to {LARGEST_SIDE}")
    if not isinstance(entries, list):
        raise InputError("matrix.entries must be a list of [row, column, value]")
    seen = set()
    for index, entry in enumerate(entries):
        where = f"matrix.entries[{index}]"
        if not (isinstance(entry, list) and len(entry) == 3 and type(entry[2]) in (int, float)):
            raise InputError(f"{where} must be [row, column, value], not {shown(entry)}")
        if not all(map(_is_index, entry, shape)):
            raise InputError(f"{where} needs a row from 0 to {shape[0] - 1} and a column from 0 to {shape[1] - 1}")
        if (entry[0], entry[1]) in seen:
            raise InputError(f"{where} repeats row {entry[0]}, column {entry[1]}")
        seen.add((entry[0], entry[1]))
    positions = np.array([entry[:2] for entry in entries], dtype=np.intp).reshape(-1, 2).T
    values = finite_vector([entry[2] for entry in entries], "matrix.entries")
    return sparse.coo_array((values, tuple(positions)), shape=tuple(shape))


def _is_index(value: object, count: int) -> bool:
    return type(value) is int and 0 <= value < count


def _check_numbers(values: Any, name: str, nulls: bool = False) -> None:
    for index, value in enumerate(values if isinstance(values, list) else [values]):
        if type(value) not in (int, float) and not (nulls and value is None):
            where = f"{name}[{index}]" if isinstance(values, list) else name
            raise InputError(f"{where} must be a number{', or null for no bound' * nulls}, not {shown(value)}")
