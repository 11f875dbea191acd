"""A struct as the content of a .m, .mat or JSON file."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ipfeas.formats.matpower.columns import COLUMNS, VERSION_1_OUTPUTS
from ipfeas.formats.matpower.struct import Struct, as_numbers

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
_NOT_IN_ONE_LINE = re.compile(r"[\x00-\x08\x0a-\x1f]")


def saved(struct: Struct, suffix: str, function_name: str) -> str | bytes:
    if suffix.lower() == ".mat":
        return _to_mat(struct)
    return _to_json(struct) if suffix.lower() == ".json" else _to_script(struct, function_name)


def _as_matlab(value: Any) -> Any:
    """Text, an array of numbers, a cell array or a dict of these. None for what is not data."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        fields = {name: _as_matlab(item) for name, item in value.items() if _IDENTIFIER.fullmatch(str(name))}
        return {name: item for name, item in fields.items() if item is not None}
    if (numbers := as_numbers(value)) is not None:
        return np.atleast_2d(numbers) if numbers.size else np.zeros((0, 0))
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        return value
    if not isinstance(value, list | tuple | np.ndarray):
        return None
    given = value if isinstance(value, np.ndarray) else np.fromiter(value, object, len(value))
    cells = np.empty(given.shape, object)
    for index in np.ndindex(given.shape):
        cell = _as_matlab(given[index])
        cells[index] = np.zeros((0, 0)) if cell is None else cell
    return cells.reshape(-1, 1) if cells.ndim < 2 else cells


def _to_mat(struct: Struct) -> bytes:
    from scipy.io import savemat

    fields = _as_matlab(struct.fields)
    if "branch_oltc_pst" in struct.column_names:  # a .mat file has no place for their names
        fields["branch_oltc_pst"] = struct.table("branch_oltc_pst")[:, struct.tap_range_columns]
    variables = _as_matlab(struct.other_variables) | {struct.variable: fields} if struct.variable else fields
    stream = io.BytesIO()
    savemat(stream, variables, long_field_names=True, do_compression=True)
    return stream.getvalue()


def _to_json(struct: Struct) -> str:
    def listed(value: Any) -> Any:
        if not isinstance(value, np.ndarray | np.generic):
            return None
        return (value.real if value.dtype.kind == "c" else value).tolist()

    return json.dumps(struct.fields, default=listed, skipkeys=True) + "\n"


def _to_script(struct: Struct, function_name: str) -> str:
    """Plain matrices: the statements of the original have been applied, so they must not run again."""
    fields, variable = _as_matlab(struct.fields), struct.variable or "mpc"
    outputs, prefix = variable, f"{variable}."
    if struct.variable is None and fields.keys() <= set(VERSION_1_OUTPUTS):
        names = VERSION_1_OUTPUTS[: 4 if len(fields) == 4 else 6]
        fields = {name: fields.get(name, np.zeros((0, 0))) for name in names}
        outputs, prefix = f"[{', '.join(names)}]", ""
    name = re.sub(r"[^A-Za-z0-9_]", "_", function_name)
    lines = [f"function {outputs} = {name if name[:1].isalpha() else f'case_{name}'}"]
    # A lone "%{" would open a block comment.
    lines += [re.sub(r"^%([{}])", r"% \1", _one_line(line)) for line in struct.heading.split("\n") if line]
    for field, value in fields.items():
        lines += _column_titles(struct, field, value)
        lines += _statements(prefix + field, value)
    return "\n".join(lines) + "\n"


def _column_titles(struct: Struct, field: str, value: Any) -> list[str]:
    if field in struct.column_names:
        return ["", "\t".join(["%column_names%", *struct.column_names[field]])]
    if field in COLUMNS and value.size:
        is_old = field in ("gen", "branch") and struct.has_old_columns(struct.table("gen"), struct.table("branch"))
        width = min(value.shape[1], {"gen": 10, "branch": 11}[field]) if is_old else value.shape[1]
        return ["", "\t".join(["%", *[column.name for column in COLUMNS[field]][:width]])]
    return [""] if np.size(value) > 1 else []


def _statements(target: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from () if value else [f"{target} = struct();"]
        for name, item in value.items():
            yield from _statements(f"{target}.{name}", item)
    elif _is_simple(value):
        yield f"{target} = {_cell(value)};"
    elif value.ndim == 2 and value.dtype == float:
        yield f"{target} = ["
        yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist())
        yield "];"
    elif value.ndim == 2 and value.dtype == object and all(map(_is_simple, value.flat)):
        yield f"{target} = {{"
        yield from ("\t" + "\t".join(map(_cell, row)) + ";" for row in value)
        yield "};"
    else:
        yield f"% {target} is left out: it is not a real matrix or a table of text."


def _is_simple(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype == float and value.size <= 1)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return "'" + _one_line(value).replace("'", "''") + "'"
    return _number(value.item()) if value.size else "[]"


def _one_line(text: str) -> str:
    return _NOT_IN_ONE_LINE.sub(" ", text)


def _number(value: float) -> str:
    text = repr(value).removesuffix(".0")
    return text.replace("inf", "Inf").replace("nan", "NaN") if "n" in text else text
