"""The files that make one network: found by content, within the limits on archives, and screened."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.case import NotACaseError
from ipfeas.formats.powsybl.cgmes.profiles import checked_set
from ipfeas.formats.powsybl.cgmes.statements import Statements
from ipfeas.formats.powsybl.ucte import records
from ipfeas.formats.powsybl.xml import as_utf8, parse
from ipfeas.formats.text import decode, shown

CGMES, UCTE, XIIDM = "CGMES", "UCTE-DEF", "XIIDM"
JIIDM, BIIDM = "JIIDM", "BIIDM"  # the same model in JSON, and in binary
_OPENING = 40_000  # bytes
_SIGNS = {
    XIIDM: re.compile(r"\s*<(?s:.*)/schema/iidm/"),
    CGMES: re.compile(r"\s*<(?s:.*)iec\.ch/TC57/"),
    UCTE: re.compile(r"\s*##[CN](?:\s|$)"),
    JIIDM: re.compile(r'\s*\{\s*"version"(?s:.*)"caseDate"'),
}
_BINARY_IIDM = (b"Binary IIDM", b"\x28\xb5\x2f\xfd")  # as it is, or within Zstandard
SUFFIXES = {CGMES: "xml", UCTE: "uct", XIIDM: "xiidm", JIIDM: "jiidm", BIIDM: "biidm"}


@dataclass(frozen=True)
class Bundle:
    """Only these files ever reach pypowsybl."""

    format: str
    files: Mapping[str, bytes]
    archived: bool
    profiles: Mapping[str, frozenset[str]] = field(default_factory=dict)  # of each CGMES file
    cim: Statements | None = None  # what the CGMES files state
    compression: str = ""  # of a lone file
    given_as: str = ""  # JIIDM or BIIDM, once turned into XIIDM

    @property
    def content(self) -> bytes:
        """Of a format that has one file."""
        return next(iter(self.files.values()))

    def has(self, profile: str) -> bool:
        return any(profile in held for held in self.profiles.values())


def unpack(data: bytes) -> Bundle:
    if compression := archives.compression_of(data):
        return replace(_unpack(archives.decompressed(data)), compression=compression)
    return _unpack(data)


def _unpack(data: bytes) -> Bundle:
    archived = archives.is_zip(data)
    files = archives.members(data) if archived else [("", data)]
    found = [(kind, name, content) for name, content in files if (kind := _format_of(content))]
    if not found:
        what = "is a zip archive or folder with" if archived else "holds"
        raise NotACaseError(f"{what} no network in CGMES, UCTE-DEF or XIIDM")
    kind = found[0][0]
    if len(found) > 1 and any(other != CGMES for other, _, _ in found):
        names = ", ".join(shown(name) for _, name, _ in found[:3])
        raise InputError(f"holds more than one network ({names}); give one file, or a folder of them to ipfeas batch")
    named: dict[str, bytes] = {}
    # The archives of several operators each bring the same boundary files.
    for content, path in {content: path for _, path, content in found}.items():
        name = re.split(r"[/\\]", path)[-1] or f"network.{SUFFIXES[kind]}"
        while name in named:
            name = f"_{name}"
        named[name] = as_utf8(content) if kind in (CGMES, XIIDM) else content
    if kind == CGMES:
        return Bundle(kind, named, archived, *checked_set(named))
    if kind == XIIDM:
        parse(named[name], name if archived else "")
    if kind != UCTE:
        return Bundle(kind, named, archived)
    records.check(text := decode(content).content)
    return Bundle(kind, {name: text.lstrip().encode()}, archived)


def _format_of(content: bytes) -> str | None:
    if content.startswith(_BINARY_IIDM):
        return BIIDM
    opening = content[:_OPENING].decode("ascii", "ignore").replace("\0", "")  # so in any encoding
    return next((kind for kind, sign in _SIGNS.items() if sign.match(opening)), None)
