"""What the results of studies with many entries share."""

from copy import deepcopy
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from ipfeas.files import FilePath, Ledger, json_text, ledger, write_atomically

# The metadata of an attribute that the file leaves out if it is None.
OPTIONAL = {"optional": True}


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
        absent = {spec.name for spec in fields(self) if spec.metadata.get("optional") and not getattr(self, spec.name)}
        public = {name: value for name, value in vars(self).items() if name[0] != "_" and name not in absent}
        return {"format": self.FORMAT} | public
