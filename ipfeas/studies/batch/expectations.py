"""The stored verdicts that a batch is checked against."""

import os
from collections.abc import Mapping
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.files import FilePath, check_output, json_text, write_atomically
from ipfeas.formats.text import blamed_on, read_bytes, read_json, shown
from ipfeas.records.entries import Difference, Differences, Entry
from ipfeas.results.entries import WORST_FIRST, is_accident

FORMAT = "ipfeas.expectations/1"
READABLE_FORMATS = (FORMAT,)


class Expectations:
    """Make this before the work starts: it refuses a file that could not be read or, with `update`, replaced."""

    def __init__(self, path: FilePath, *, update: bool) -> None:
        self._path, self._update = path, update
        self.expected = _before_update(path) if update else _read(path)

    def check(self, entries: Mapping[str, Entry]) -> Differences:
        """Compare entries, given by portable name. With `update` store them, unless an accident befell one."""
        expected = self.expected
        changed = [
            Difference(case=name, expected=expected[name], status=entry["status"])
            for name, entry in sorted(entries.items())
            if name in expected and (entry["status"] != expected[name] or is_accident(entry))
        ]
        missing = [Difference(case=name, expected=expected[name]) for name in sorted(expected.keys() - entries.keys())]
        new = [
            Difference(case=name, status=entries[name]["status"]) for name in sorted(entries.keys() - expected.keys())
        ]
        updated = self._update and not any(map(is_accident, entries.values()))
        if updated:
            rows = [{"case": name, "status": entries[name]["status"]} for name in sorted(entries)]
            write_atomically(self._path, json_text({"format": FORMAT, "cases": rows}), role="own")
        file, passed = Path(self._path).as_posix(), updated or not (changed or missing or new)
        return Differences(file=file, passed=passed, updated=updated, changed=changed, missing=missing, new=new)


def _before_update(path: FilePath) -> dict[str, str]:
    check_output(path, role="own")
    if not os.path.isfile(path) or not (content := read_bytes(path)).strip():
        return {}
    try:
        return _read(path)
    except InputError:
        if FORMAT.encode() in content:  # ours, but damaged, as by a merge
            return {}
        raise InputError("is not a file of expected verdicts, so it is not replaced", str(path)) from None


def _read(path: FilePath) -> dict[str, str]:
    if not os.path.lexists(path):
        raise InputError("there is no such file; write it with --update", str(path))
    document = read_json(path)
    with blamed_on(str(path)):
        if not isinstance(document, dict) or document.get("format") not in READABLE_FORMATS:
            raise InputError(f'is not a file of expected verdicts that this version reads: "format" must be "{FORMAT}"')
        if not isinstance(rows := document.get("cases"), list):
            raise InputError('"cases" must be a list')
        expected: dict[str, str] = {}
        for number, row in enumerate(rows, 1):
            if not (isinstance(row, dict) and isinstance(row.get("case"), str) and row.get("status") in WORST_FIRST):
                raise InputError(f'entry {number} needs a "case", and a "status" among {", ".join(WORST_FIRST)}')
            if row["case"] in expected:
                raise InputError(f"entry {number}: {shown(row['case'])} is listed twice")
            expected[row["case"]] = row["status"]
        return expected
