"""Lists in other tools' formats: PSS/E's .con, .sub and .mon, and MATPOWER's change tables."""

import hashlib
from pathlib import Path

from ipfeas.files import FilePath
from ipfeas.formats.case import Case
from ipfeas.formats.outage_lists import change_table, con
from ipfeas.formats.outage_lists.inventory import places_of
from ipfeas.formats.outage_lists.listed import Listed, MissingError
from ipfeas.formats.outage_lists.mon import MonFile
from ipfeas.formats.outage_lists.statements import with_included
from ipfeas.formats.outage_lists.subsystems import Subsystems, beside
from ipfeas.formats.text import blamed_on, decode, read_bytes
from ipfeas.network.records import Monitored

__all__ = ["Listed", "MissingError", "beside", "fingerprint", "read_list", "read_monitored", "read_subsystem"]


def read_list(
    path: FilePath,
    case: Case,
    notes: list[str] | None = None,
    subsystems: FilePath | None = None,
    *,
    skip_missing: bool = False,
) -> list[Listed] | None:
    """The outages in the file, or None if it is of neither kind. An event that cannot be applied is an InputError.

    Where a statement could be understood otherwise, `notes` gets a line on how it was. With `skip_missing`, an outage
    that names what the case lacks says so in `missing`.
    """
    with blamed_on(str(path)):
        text = decode(read_bytes(path)).content
        if con.is_con(text):
            listing = con.ConFile(text, Path(path), case, subsystems)
            return listing.checked(listing.outages(skip_missing=skip_missing), [] if notes is None else notes)
        if change_table.is_change_table(text):
            return change_table.read_change_table(text, case, skip_missing=skip_missing)
        return None


def read_monitored(path: FilePath, case: Case, notes: list[str], subsystems: FilePath | None = None) -> Monitored:
    with blamed_on(str(path)):
        listing = MonFile(decode(read_bytes(path)).content, Path(path), case, subsystems)
        return listing.checked(listing.monitored(), notes)


def read_subsystem(path: FilePath, name: str, case: Case, notes: list[str]) -> set[int]:
    """The numbers of its buses."""
    defined = Subsystems(Path(path), places_of(case))
    buses = defined.buses(name)
    notes += defined.notes()
    return buses


def fingerprint(*paths: FilePath | None) -> str:
    """Of all that these files say, with those that they include and any .sub file beside them."""
    given = [Path(path) for path in paths if path]
    digest = hashlib.sha256()
    for path in [*given, *filter(None, map(beside, given))]:
        with blamed_on(str(path)):
            digest.update(repr([each.words for each in with_included(decode(read_bytes(path)).content, path)]).encode())
    return digest.hexdigest()
