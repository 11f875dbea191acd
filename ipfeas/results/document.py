"""What the results of studies with many entries share."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ipfeas.files import FilePath, Ledger, json_text, ledger, write_atomically


@dataclass(frozen=True, eq=False)
class Document:
    """A dataclass whose public attributes are the fields of a file."""

    FORMAT: ClassVar[str]
    _files: Ledger = field(default_factory=ledger, repr=False, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """The file's content, as a new dict."""
        return deepcopy(self._fields())

    def write_json(self, path: FilePath) -> None:
        """Write the file."""
        write_atomically(path, json_text(self._fields()), self._files)

    def _fields(self) -> dict[str, Any]:
        return {"format": self.FORMAT} | {name: value for name, value in vars(self).items() if name[0] != "_"}
