"""Edits to an `ipfeas.case/1` document."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ipfeas.formats.case import Case
from ipfeas.formats.editor import LIMITS, POWERS, SCALE, STATUS, VOLTAGE, Editor, Edits, Id, Key, listed
from ipfeas.formats.native.fields import LAYOUTS
from ipfeas.formats.native.reader import read
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.native.writer import to_document

_FIELDS = {"loads": POWERS, "generators": (*POWERS, *LIMITS, VOLTAGE), "branches": (), "shunts": (), "buses": ()}


class NativeEditor(Editor):
    @cached_property
    def ids(self) -> dict[Key, list[Id]]:
        return listed(*(([key[:2]], fields) for key, _, _, fields in self._rows))

    def reread(self, edits: Edits) -> Case:
        document = dict(self._document) | {name: list(self._document[name]) for name in _FIELDS.keys() & self._document}
        for element, identifier, field, value in self.cells(edits):
            for table, place in self._places[element, identifier, field]:
                row = document[table][place]
                if field == SCALE:
                    powers = [
                        name for name in row if name.endswith(("p_mw", "q_mvar")) and name in LAYOUTS[table].fields
                    ]
                    document[table][place] = row | {name: row[name] * value for name in powers}
                else:
                    document[table][place] = row | {field: bool(value) if field == STATUS else value}
        return self.with_file(read(document, self.assumptions).network, document)

    @cached_property
    def _document(self) -> Mapping[str, Any]:
        return self.case.original or to_document(self.case.network)

    @cached_property
    def _rows(self) -> list[tuple[tuple[str, Id, str], str, int, tuple[str, ...]]]:
        """The label of each row, where it stands, and its fields. All parts of an element share one status."""
        return [
            (key, table, place, (*(() if key[2] else fields), STATUS))
            for table, fields in _FIELDS.items()
            for place, key in enumerate(Sheet(self._document, table, []).keys)
        ]

    @cached_property
    def _places(self) -> dict[tuple[str, Id, str], list[tuple[str, int]]]:
        places: dict[tuple[str, Id, str], list[tuple[str, int]]] = {}
        for (element, identifier, _), table, place, fields in self._rows:
            for field in fields:
                places.setdefault((element, identifier, field), []).append((table, place))
        return places
