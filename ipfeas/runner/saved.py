"""The folders in which a run saves each item as it finishes, and from which it resumes.

An item may have a result file, and has a small record of what its entry was made from. The record is written last, so
a run that is killed at any moment leaves an item either whole or to be repeated.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ipfeas.errors import InputError
from ipfeas.files import FilePath, check_output, json_text, made_folder, write_atomically
from ipfeas.version import __version__

FORMAT = "ipfeas.batch-record/1"
LONGEST_STEM = 60  # leaves room for the hash within any file system's limit on a name
# Those that read a case or take part in a verdict.
LIBRARIES = ("clarabel", "msgspec", "numpy", "openpyxl", "pandapower", "pandas", "pypowsybl", "qdldl", "scipy")
_STATUSES = ("error", "infeasible", "unresolved", "feasible", "violated", "within_limits")

Entry = Any  # a dict with a status, a summary and seconds, whose other fields are the study's own


class SavedResults:
    """Records go in the folder `records` and result files in `results`. Either may be None, and both the same."""

    def __init__(
        self,
        records: FilePath | None,
        results: FilePath | None,
        options: Mapping[str, object],
        time_limit: float | None,
    ) -> None:
        self._records, self._results = (
            None if folder is None else made_folder(folder) for folder in (records, results)
        )
        self._options, self._time_limit = options, time_limit

    def recall(self, name: str, data: bytes) -> Entry | None:
        """The entry saved for this very content, options and software, unless it is damaged or was cut short."""
        record_path, result_path = self._paths(name)
        if record_path is None:
            return None
        try:
            record = json.loads(record_path.read_bytes())
            entry, digest = record["entry"], record["result_sha256"]
            json_text(entry)
            if not (
                all(record[key] == value for key, value in self._origin(name, data).items())
                and entry["status"] in _STATUSES
                and (type(entry["summary"]), type(entry["seconds"])) == (str, float)
                and not self._was_cut_short(entry)
            ):
                return None
            if result_path is None or digest is None:
                return entry
            return entry | {"result": result_path.as_posix()} if _sha256(result_path.read_bytes()) == digest else None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None

    def save(self, name: str, data: bytes, entry: Entry, result: bytes | None) -> Entry:
        """Returns the entry as `recall` would."""
        record_path, result_path = self._paths(name)
        try:
            for path in filter(None, (record_path, result_path)):
                path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot be replaced: {error.strerror}", error.filename) from error
        if result_path and result:
            write_atomically(result_path, result, role="own")
        if record_path:
            size, digest = (len(result), _sha256(result)) if result else (None, None)
            record = self._origin(name, data) | {"result_bytes": size, "result_sha256": digest, "entry": entry}
            write_atomically(record_path, json_text(record), role="own")
        return entry | {"result": result_path.as_posix()} if result_path and result else entry

    def _was_cut_short(self, entry: Entry) -> bool:
        """Even an entry with a verdict may lack a ceiling, a cost or an amount to shed for want of time."""
        used_up = self._time_limit is not None and entry["seconds"] >= self._time_limit
        return used_up or entry.get("reason") in ("time_limit", "interrupted")

    def _paths(self, name: str) -> list[Path | None]:
        folders = {"record": self._records, "result": self._results}
        paths = [folder and _path(folder, name, kind) for kind, folder in folders.items()]
        for path in filter(None, paths):
            check_output(path, role="own")
        return paths

    def _origin(self, name: str, data: bytes) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "ipfeas": __version__,
            "software": _software(),
            "case": name,
            "sha256": _sha256(data),
            "options": self._options,
        }


@cache
def _software() -> dict[str, str]:
    """The source counts too, because two commits share a version."""
    from importlib.metadata import PackageNotFoundError, version

    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    found = {"source": _sha256(source), "python": sys.version.split()[0]}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def way_to(path: str, folder: FilePath) -> str:
    """A name for a file that holds from any working directory, and if both it and the folder are moved."""
    file, start = Path(path).parent.resolve() / Path(path).name, Path(folder).resolve()
    return (Path(os.path.relpath(file, start)) if file.drive == start.drive else file).as_posix()


def _path(folder: Path, name: str, kind: str) -> Path:
    stem = re.sub(r"[^\w-]", "_", Path(name).stem, flags=re.ASCII)[:LONGEST_STEM]
    tag = _sha256(name.encode("utf-8", "backslashreplace"))[:12]
    return folder / f"{stem}-{tag}.{kind}.json"
