"""Writing files so that nothing is lost."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

from ipfeas.errors import InputError

FilePath = str | os.PathLike[str]
# A study both reads and replaces its "own" files: saved entries, and expected verdicts that are to be updated.
Role = Literal["input", "output", "own"]


class Ledger:
    """The files that one study or one command has to do with. None may have two roles, under any name."""

    def __init__(self, *, shared: bool = False) -> None:
        self.shared = shared
        self._known: dict[object, tuple[str, Role]] = {}  # by real path, and by inode for hard links

    def enter(self, path: FilePath, role: Role) -> None:
        if not (exists := os.path.isfile(path)) and (role == "input" or os.path.exists(path)):
            return  # nothing can be lost, as with a pipe
        real = os.path.realpath(path)
        keys = [real, *([(os.stat(real).st_dev, os.stat(real).st_ino)] if exists else [])]
        for name, earlier in (self._known[key] for key in keys if key in self._known):
            # An input may have been deleted since, and its inode given to another file.
            same = os.path.exists(name) and os.path.samefile(name, real) if exists else earlier != "input"
            if same and (earlier, role) == ("own", "input"):
                return
            if same and earlier != role:
                if role == "input":  # it stays safe even if the reader's caller passes over the error
                    self._known |= dict.fromkeys(keys, (real, role))
                raise InputError(_IS_INPUT if "input" in (earlier, role) else _IS_OWN, str(path))
        self._known |= dict.fromkeys(keys, (real, role))

    @property
    def inputs(self) -> list[str]:
        """Their real paths, in the order in which they were read."""
        return list(dict.fromkeys(name for name, role in self._known.values() if role == "input"))


_IS_INPUT = "is an input, which is never overwritten; choose another name"
_IS_OWN = "is kept by the study itself; each output needs a file of its own"
_open_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def ledger() -> Ledger:
    """That of the study or command under way. A result holds on to it, for the files that it writes later."""
    return _open_ledger.get() or Ledger()


@contextmanager
def guarding_inputs(*, shared: bool = False) -> Iterator[None]:
    """Decorates each study: no file that it reads can be written over. A command's ledger is `shared` by its study."""
    token = _open_ledger.set(ledger() if ledger().shared else Ledger(shared=shared))
    try:
        yield
    finally:
        _open_ledger.reset(token)


def check_output(path: FilePath, files: Ledger | None = None, role: Role = "output") -> None:
    """Refuse a path that cannot be written or that is an input. From now on it is refused as an input too."""
    target = Path(path)
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()  # from Python 3.14, `is_dir` hides every error
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from error
    if target.is_dir():
        raise InputError("is a folder; give a file name", str(path))
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist", str(path))
    (files or ledger()).enter(path, role)


def made_folder(folder: FilePath) -> Path:
    if not os.fspath(folder):
        raise InputError("a folder to save results in needs a name")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError("is a file; give a folder to save results in", str(folder)) from None
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}", str(folder)) from error
    if not os.access(folder, os.W_OK):
        raise InputError("cannot be written: permission denied", str(folder))
    return Path(folder)


def write_atomically(
    path: FilePath, content: str | bytes | Iterator[str], files: Ledger | None = None, role: Role = "output"
) -> None:
    """Write the whole of `content` (text as UTF-8, at once or in pieces), or leave `path` as it was."""
    check_output(path, files, role)
    pieces = [content] if isinstance(content, str | bytes) else content
    data = (piece.encode("utf-8", "backslashreplace") if isinstance(piece, str) else piece for piece in pieces)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must not be replaced
            Path(path).write_bytes(b"".join(data))
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from error


def _replace(target: Path, data: Iterator[bytes]) -> None:
    draft = target.with_name(f".ipfeas-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.writelines(data)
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
