"""Which version a RAW file has, where its heading does not say, and the signs that it has another."""

import re

from ipfeas.errors import InputError
from ipfeas.formats.psse.text.layouts import places
from ipfeas.formats.psse.text.records import READABLE, known_version, number
from ipfeas.formats.psse.text.syntax import fields_of, quoted_places

# As PSS/E opens the comment of a heading. A number further on may be anything.
_STAMP = re.compile(r"\s*(?:PSS\S{0,4}E|RAWD?)(?:[-_ ,]*(?:RAW|VER(?:SION)?|REV))*[-_ .]*V?(\d\d)(?!\d)", re.IGNORECASE)
_NAME_IN_VERSION_23 = 9  # its place in a bus record
_STATUS, _STATUS_IN_VERSION_26 = 13, 15  # in a branch, which then had a ratio and an angle too


def guessed_version(heading: str, first_record: str, place: str) -> int:
    """By the first bus, and by the heading's comment as far as that agrees with it."""
    fields, stamp = fields_of(first_record), _STAMP.match(heading.partition("/")[2])
    stamped = int(stamp[1]) if stamp else 0
    if fields and fields[0][:1].isalpha():
        if stamped < 34:
            raise InputError(f"{place}: REV, the third field, must say whether this is version 34, 35 or 36")
        return known_version(stamped, place)
    if quoted_places(first_record) == [_NAME_IN_VERSION_23]:
        raise InputError(f"{place}: the buses have the layout of version 23 or earlier, and {READABLE}")
    # Up to version 30 a bus has two shunt fields, so that its zone stands where later ones have the voltage.
    is_old = len(fields) > 8 and fields[7].isdigit() and ("." in fields[4] or len(fields) in (10, 11))
    if stamp and (len(fields) <= 8 or is_old == (stamped <= 30)) and (stamped < 34 or fields[:1] == ["0"]):
        return known_version(stamped, place)
    return 30 if is_old else 33


def misfit(kind: str, line: str, version: int) -> str:
    """What is wrong if this record is of another version, in which it would be read with its fields displaced."""
    if kind == "swshunt" and version < 35:
        cells, name = fields_of(line), places(kind, version)["rmidnt"][1]
        stands = next(iter(quoted_places(line)), name)
        if version == 30 and (stands == name - 1 or (not quoted_places(line) and "." in "".join(cells[name:][:1]))):
            return f"this switched shunt has no RMPCT, as in version 29 or earlier, and {READABLE}"
        if other := {6: "30 or 31", 8: "32 to 34", 1: "35 or 36"}.get(stands if stands != name else 0):
            return f"this switched shunt has the layout of version {other}, not {version}; state the version as REV"
    if version == 30 and kind == "transformer" and 2 in quoted_places(line):
        return f"this transformer has the layout of version 26 or earlier, and {READABLE}"
    return ""


def are_of_version_26(branches: list[str]) -> bool:
    """Read as version 30, every one would be out of service."""

    def is_displaced(line: str) -> bool:
        cells = [*fields_of(line), *[""] * (_STATUS_IN_VERSION_26 + 1)]
        return number(cells[_STATUS]) == 0 and cells[_STATUS_IN_VERSION_26] in ("0", "1")

    return bool(branches) and all(map(is_displaced, branches))
