"""Writing files so that nothing is lost."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from ipfeas.errors import InputError

FilePath = str | os.PathLike[str]


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a path that cannot be written or that is one of the inputs, under any name."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder; give a file name", str(path))
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist", str(path))
    if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise InputError("is an input, which is never overwritten; choose another name", str(path))


def write_atomically(path: FilePath, content: str | bytes, inputs: Iterable[FilePath] = ()) -> None:
    """Write the whole of `content` (text as UTF-8), or leave `path` as it was."""
    check_output(path, inputs)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must not be replaced
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from error


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".ipfeas-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def json_text(document: object) -> str:
    """Strict JSON with one field, or one row of a table, to a line: compact, and easy to compare."""
    return _json_lines(document, "") + "\n"


_encode = json.JSONEncoder(allow_nan=False).encode


def _json_lines(value: object, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(item, dict | list) for item in value.values()):
        rows = (f"{inner}{_encode(key)}: {_json_lines(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list | str):
        return "[\n" + ",\n".join(inner + _encode(item) for item in value) + f"\n{indent}]"
    return _encode(value)
