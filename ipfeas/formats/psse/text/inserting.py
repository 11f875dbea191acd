"""New records in the text of a RAW or RAWX file: a load, a fixed shunt, or the copy of a circuit."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ipfeas.formats.psse.text.layouts import layout, places
from ipfeas.formats.psse.text.records import Sheet
from ipfeas.formats.psse.text.syntax import with_fields

LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")


class NewRecord(NamedTuple):
    """It has the `values`, and otherwise those of the record `like`, or with none the defaults."""

    kind: str
    values: Mapping[str, float | str]
    like: int | None = None


def inserted_raw(text: str, sheet: Sheet, records: Sequence[NewRecord]) -> str:
    """Each comes at the end of its section."""
    pieces = LINE_END.split(text)  # lines and their ends in turn
    stated = pieces.copy()
    for kind, values, like in reversed(records):
        fields, place_of = layout(kind, sheet.version), places(kind, sheet.version)
        lines = [""] if like is None else [stated[2 * (line - 1)] for line in sheet[kind]["line"][:, like] if line]
        new = {
            place_of[name][1]: f"'{value}'" if isinstance(value, str) else f"{value:.15G}"
            for name, value in values.items()
            if name in place_of
        }
        lines[0] = with_fields(lines[0], fields[0], new)
        at = 2 * (sheet.ends[kind] - 1)
        pieces[at] = "".join(line + stated[1] for line in lines) + pieces[at]
    return "".join(pieces)


def inserted_rawx(text: str, records: Sequence[NewRecord]) -> str:
    """The text is laid out anew, with a row to a line."""
    document = json.loads(text[text.index("{") :])
    for kind, values, like in records:
        table = document["network"][kind] = document["network"].get(kind) or {"fields": []}
        rows = table["data"] = table.get("data") or []
        rows[:] = [rows.copy()] if rows and not isinstance(rows[0], list) else rows
        names = [name.lower() for name in table["fields"]]
        table["fields"] += [name for name in values if name not in names]
        rows.append([] if like is None else rows[like].copy())
        for row in rows:
            row += [None] * (len(table["fields"]) - len(row))
        for place, name in enumerate(table["fields"]):
            rows[-1][place] = values.get(name.lower(), rows[-1][place])
    return text[: text.index("{")] + _laid_out(document) + "\n"


def _laid_out(value: Any, indent: str = "") -> str:
    inner = indent + "  "
    if isinstance(value, dict) and value:
        members = (f"{inner}{json.dumps(name)}: {_laid_out(each, inner)}" for name, each in value.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + ",\n".join(inner + _laid_out(row) for row in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)
