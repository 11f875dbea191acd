"""The files that make one network: found by content, within the limits on archives, and screened."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.case import NotACaseError
from ipfeas.formats.powsybl import ucte
from ipfeas.formats.powsybl.profiles import Equipment, checked_set
from ipfeas.formats.powsybl.xml import as_utf8, parse
from ipfeas.formats.text import decode, shown

CGMES, UCTE, XIIDM = "CGMES", "UCTE-DEF", "XIIDM"
_OPENING = 40_000  # bytes
_SIGNS = {
    XIIDM: re.compile(r"\s*<(?s:.*)/schema/iidm/"),
    CGMES: re.compile(r"\s*<(?s:.*)iec\.ch/TC57/"),
    UCTE: re.compile(r"\s*##[CN](?:\s|$)"),
}
_LONE_NAMES = {CGMES: "network.xml", UCTE: "network.uct", XIIDM: "network.xiidm"}


@dataclass(frozen=True)
class Bundle:
    """Only these files ever reach pypowsybl."""

    format: str
    files: Mapping[str, bytes]
    archived: bool
    profiles: Mapping[str, frozenset[str]] = field(default_factory=dict)  # of each CGMES file
    equipment: tuple[Equipment, ...] = ()  # as the CGMES files state it

    def has(self, profile: str) -> bool:
        return any(profile in held for held in self.profiles.values())


def unpack(data: bytes) -> Bundle:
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
        name = re.split(r"[/\\]", path)[-1] or _LONE_NAMES[kind]
        while name in named:
            name = f"_{name}"
        named[name] = content if kind == UCTE else as_utf8(content)
    if kind == CGMES:
        return Bundle(kind, named, archived, *checked_set(named))
    if kind == XIIDM:
        parse(named[name], name if archived else "")
        return Bundle(kind, named, archived)
    ucte.check(text := decode(content).content)
    return Bundle(kind, {name: text.lstrip().encode()}, archived)


def _format_of(content: bytes) -> str | None:
    opening = content[:_OPENING].decode("ascii", "ignore").replace("\0", "")  # so in any encoding
    return next((kind for kind, sign in _SIGNS.items() if sign.match(opening)), None)
