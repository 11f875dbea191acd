"""Opening a workbook within limits. openpyxl makes objects of whatever a part holds, so each is counted first."""

import io
import re
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.archives import Allowance, Archive
from ipfeas.formats.text import MOST_BYTES, shown

MOST_CELLS = 10_000_000
MOST_ROWS = 2**20
# Rows and shared texts are parsed one by one, and all else in one go.
MOST_TAGS_AT_ONCE = 250_000
_USUAL_PART = re.compile(r"xl/(?:worksheets/[^/]*|sharedStrings|styles)\.xml")
_ENTITY = b"<!ENTITY"


def check_extent(cells: int, rows: int) -> None:
    if cells > MOST_CELLS or rows > MOST_ROWS:
        raise InputError(f"holds over {MOST_CELLS:,} cells or {MOST_ROWS:,} rows, the limit")


class Workbook(Archive):
    """It stands in for openpyxl's own archive, so every part that is used gets counted, whatever its name."""

    filename = "the workbook"

    def __init__(self, data: bytes) -> None:
        super().__init__(data, Allowance(MOST_BYTES))
        self._data, self._cells, self._texts, self._rows = data, 0, 0, 0
        self._counted: set[str] = set()
        for name in filter(_USUAL_PART.fullmatch, self.members):  # before time is spent on parsing any of them
            self._count(name)

    def load(self, *, read_only: bool, data_only: bool) -> Any:
        from openpyxl.reader.excel import ExcelReader

        reader = ExcelReader(io.BytesIO(self._data), read_only=read_only, data_only=data_only, keep_links=False)
        reader.archive = self
        try:
            reader.read()
        except ValueError as error:  # it wraps our refusals in one of its own
            raise error.__cause__ if isinstance(error.__cause__, InputError) else error from None
        return reader.wb

    def namelist(self) -> list[str]:
        return list(self.members)

    def open(self, name: str) -> io.BytesIO:
        return io.BytesIO(self.read(name))

    def close(self) -> None:
        pass

    def read(self, name: str) -> bytes:
        if name not in self._counted:
            self._count(name)
        return super().read(name)

    def _count(self, name: str) -> None:
        self._counted.add(name)
        tags, tail = 0, b""
        for piece in self.pieces(name):
            text = piece.replace(b"\0", b"")  # so in any encoding
            if _ENTITY in tail + text[: len(_ENTITY)] or (b"!" in text and _ENTITY in text):
                raise InputError("is a workbook that defines XML entities, which ipfeas does not expand")
            tail = text[-len(_ENTITY) :]
            rows, texts = _elements(text, b"row"), _elements(text, b"si")
            self._cells, self._rows = self._cells + _elements(text, b"c"), self._rows + rows
            self._texts += texts
            check_extent(max(self._cells, self._texts), self._rows)
            tags = 0 if rows or texts else tags + text.count(b"<")
            if tags > MOST_TAGS_AT_ONCE:
                what = f"over {MOST_TAGS_AT_ONCE:,} XML tags in one row or outside the rows"
                raise InputError(f"{shown(name)} unpacks to {what}, the limit")


def _elements(text: bytes, tag: bytes) -> int:
    """About how many there are, at the speed of inflating. With a prefix, as in `<x:c>`, end tags count too."""
    letters = np.frombuffer(text + bytes(len(tag) + 1), np.uint8)
    first, *middle, after = (letters[place : place + len(text)] for place in range(len(tag) + 2))
    found = ((first == ord("<")) | (first == ord(":"))) & (after < ord("A"))
    for column, letter in zip(middle, tag, strict=True):
        found &= column == letter
    return int(np.count_nonzero(found))
