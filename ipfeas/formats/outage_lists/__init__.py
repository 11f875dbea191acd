"""Lists of outages in other tools' formats: PSS/E's .con, and MATPOWER's change tables."""

from pathlib import Path

from ipfeas.files import FilePath
from ipfeas.formats.case import Case
from ipfeas.formats.outage_lists import change_table, con
from ipfeas.formats.outage_lists.listed import Listed
from ipfeas.formats.text import blamed_on, decode, read_bytes

__all__ = ["Listed", "read_list"]


def read_list(path: FilePath, case: Case, notes: list[str] | None = None) -> list[Listed] | None:
    """The outages in the file, or None if it is of neither kind. An event that cannot be applied is an InputError.

    Where a statement could be understood otherwise, `notes` gets a line on how it was.
    """
    with blamed_on(str(path)):
        text = decode(read_bytes(path)).content
        if con.is_con(text):
            return con.read_con(text, Path(path), case, [] if notes is None else notes)
        return change_table.read_change_table(text, case) if change_table.is_change_table(text) else None
