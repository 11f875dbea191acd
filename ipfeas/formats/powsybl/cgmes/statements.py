"""What CGMES files state in their own text, and changing a statement in place. Ids are bare: no "_", "#" or "urn:"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from math import nan
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from ipfeas.errors import InputError
from ipfeas.formats.powsybl.xml import parse
from ipfeas.formats.text import shown
from ipfeas.network.table import Label

Amendments = Mapping[tuple[str, str], str]  # the new text of a property, by the id of its object and its name

LOADS = {"EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"}
# What draws or gives power, and so must reach the model.
INJECTIONS = LOADS | {
    "AsynchronousMachine",
    "CsConverter",
    "EnergySource",
    "EquivalentShunt",
    "ExternalNetworkInjection",
    "LinearShuntCompensator",
    "NonlinearShuntCompensator",
    "PowerElectronicsConnection",
    "StaticVarCompensator",
    "SynchronousMachine",
    "VsConverter",
}
SWITCHES = {"Breaker", "Disconnector", "GroundDisconnector", "Jumper", "LoadBreakSwitch", "ProtectedSwitch", "Switch"}
PLACES = {"BusbarSection", "Junction"}  # equipment that only marks a node
LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit", "VoltageLimit")

# Parts of the addresses by which the headers of CGMES 2.4 and 3 name their profiles.
_PROFILES = {
    "EQ": "/EquipmentCore/|/CoreEquipment",
    "OP": "/EquipmentOperation/|/Operation-",
    "TP": "/Topology[/-]",
    "SSH": "/SteadyStateHypothesis",
    "SV": "/StateVariables",
    "GL": "/GeographicalLocation",
    "DL": "/DiagramLayout",
    "DY": "/Dynamics",
    "BD": "Boundary",
}
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_ID, _ABOUT, _RESOURCE = (f"{_RDF} {name}" for name in ("ID", "about", "resource"))
_KEPT = re.compile(
    r"Model\.profile|IdentifiedObject\.name|Terminal\.\w+|ACDCTerminal\.connected|DCTerminal\.DCConductingEquipment"
    r"|Equipment\.(?:inService|normallyInService|EquipmentContainer)|Switch\.(?:open|normalOpen)|Bay\.VoltageLevel"
    r"|\w+Node\.ConnectivityNodeContainer|ConnectivityNode\.TopologicalNode|VoltageLevel\.\w+"
    r"|ConductingEquipment\.BaseVoltage|OperationalLimit\w*\.\w+|\w+Limit\.(?:value|normalValue)"
    r"|ACLineSegment\.[rx]|SeriesCompensator\.[rx]|EquivalentBranch\.[rx]"
    r"|(?:EnergyConsumer|RotatingMachine|EquivalentInjection|ExternalNetworkInjection)\.[pq]|\w+\.m(?:in|ax)Q"
    r"|RotatingMachine\.GeneratingUnit|SynchronousMachine\.operatingMode|VsConverter\.targetQpcc"
    r"|Location\.PowerSystemResources|PositionPoint\.(?:Location|[xy]Position)"
)
_START_TAG = re.compile(rb"""<([^\s/>]+)(?:[^>"']|"[^"]*"|'[^']*')*>""")


def bare(reference: str) -> str:
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


class Statements:
    """The class of every object, and by id those properties that the reader needs. An enumeration is "Kind.value"."""

    def __init__(self) -> None:
        self.classes: dict[str, str] = {}
        self.defined: set[str] = set()  # with rdf:ID, as opposed to only described
        self._spellings: dict[str, str] = {}  # only of ids that are not written "_id"
        self._values: defaultdict[str, dict[str, str]] = defaultdict(dict)

    @classmethod
    def of_file(cls, name: str, content: bytes) -> "Statements":
        self, subject = cls(), ""
        texts: list[str] = []
        tables: dict[str, dict[str, str] | None] = {}  # by tag
        pending: dict[str, str] | None = None  # where the text goes that is being read

        def on_element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal subject, pending
            if pending is not None:
                if pending is profiles or (texts and not texts[0].isspace()) or len(texts) > 1:
                    pending[str(len(pending)) if pending is profiles else subject] = "".join(texts).strip()
                pending = None
            texts.clear()
            if attributes and (named := attributes.get(_ID) or attributes.get(_ABOUT)):
                self.classes[subject := bare(named)] = tag.rpartition(" ")[2]
                if _ID in attributes:
                    self.defined.add(subject)
                if named[-len(subject) - 1 :][:1] != "_":
                    self._spellings[subject] = "#" * (_ID in attributes) + named
                return
            if tag not in tables:
                short = tag.rpartition(" ")[2]
                tables[tag] = self._values[short] if _KEPT.fullmatch(short) else None
            if (table := tables[tag]) is not None and _RESOURCE in attributes:
                table[subject] = bare(attributes[_RESOURCE])
            else:
                pending = table

        def prepare(parser: expat.XMLParserType) -> None:
            parser.StartElementHandler, parser.CharacterDataHandler = on_element, texts.append

        profiles = self._values["Model.profile"]
        parse(content, name, prepare)
        on_element("", {})
        return self

    @classmethod
    def joined(cls, files: Iterable["Statements"]) -> "Statements":
        """The equipment profile says what an object is, and the steady state has the last word on its values."""
        self = cls()
        for file in sorted(files, key=lambda file: ("SSH" in file.profiles, "EQ" not in file.profiles)):
            self.classes = file.classes | self.classes | {each: file.classes[each] for each in file.defined}
            self._spellings |= file._spellings
            for name, values in file._values.items():
                self._values[name].update(values)
        return self

    def __getitem__(self, name: str) -> Mapping[str, str]:
        return self._values.get(name, {})

    @cached_property
    def profiles(self) -> frozenset[str]:
        header = " ".join(self["Model.profile"].values())
        return frozenset(short for short, sign in _PROFILES.items() if re.search(sign, header))

    def of_class(self, *classes: str) -> list[str]:
        return sorted(each for each, kind in self.classes.items() if kind in classes)

    def number(self, name: str, subject: str) -> float:
        """NaN if it is not stated."""
        try:
            return float(text := self[name].get(subject, nan))
        except ValueError:
            raise InputError(f"{self.label(subject)}: {name} must be a number, not {shown(str(text))}") from None

    def word(self, name: str, subject: str) -> str:
        """The value of an enumeration."""
        return self[name].get(subject, "").rpartition(".")[2]

    def flagged(self, name: str, value: bool) -> set[str]:
        spellings = ("true", "1") if value else ("false", "0")
        return {subject for subject, text in self[name].items() if text.lower() in spellings}

    def reference(self, subject: str) -> str:
        return self._spellings.get(subject, f"#_{subject}")

    def label(self, subject: str) -> str:
        name = self["IdentifiedObject.name"].get(subject, "")
        return str(Label(self.classes.get(subject, "object"), subject, name * (name != subject)))

    @cached_property
    def terminals(self) -> dict[str, list[str]]:
        """Those of each piece of equipment."""
        found = defaultdict(list)
        for terminal, owner in self["Terminal.ConductingEquipment"].items():
            found[owner].append(terminal)
        return dict(found)

    @cached_property
    def out_of_service(self) -> set[str]:
        """A machine goes with its unit."""
        usually = self.flagged("Equipment.normallyInService", False) - self["Equipment.inService"].keys()
        out = self.flagged("Equipment.inService", False) | usually
        return out | {machine for machine, unit in self["RotatingMachine.GeneratingUnit"].items() if unit in out}

    @cached_property
    def idle(self) -> set[str]:
        """Equipment that is out of service, or has no terminal connected."""
        off = self.flagged("ACDCTerminal.connected", False)
        return self.out_of_service | {owner for owner, own in self.terminals.items() if off.issuperset(own)}


def amended(content: bytes, amendments: Amendments, whole: Statements | None = None) -> bytes:
    """The file with new texts for these properties. Given the `whole` set, it also gains those that it lacks."""
    if not amendments:
        return content
    names = {name for _, name in amendments}
    places: dict[int, tuple[str, str]] = {}
    subject = namespace = ""
    end = 0

    def prepare(parser: expat.XMLParserType) -> None:
        def on_element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal subject, namespace
            space, _, name = tag.rpartition(" ")
            if named := attributes.get(_ID) or attributes.get(_ABOUT):
                subject = bare(named)
            elif name in names and (subject, name) in amendments:
                places[parser.CurrentByteIndex] = subject, name
            if not namespace and re.search(r"iec\.ch/TC57/.*CIM[^/]*#", space) and "European" not in space:
                namespace = space

        def on_end(_: str) -> None:
            nonlocal end
            end = parser.CurrentByteIndex

        parser.StartElementHandler, parser.EndElementHandler = on_element, on_end

    parse(content, "", prepare)
    pieces, done = [], 0
    for start, key in places.items():
        tag = _START_TAG.match(content, start)
        assert tag
        closing = b"</" + tag[1]
        is_empty = tag[0].endswith(b"/>")
        pieces += [content[done:start], tag[0][:-2] + b">" if is_empty else tag[0], escape(amendments[key]).encode()]
        pieces += [closing + b">"] * is_empty
        done = tag.end() if is_empty else content.index(closing, start)
    pieces.append(content[done:end])
    for owner, name in sorted(amendments.keys() - places.values()) if whole else ():
        assert whole
        kind = "Equipment" if name.startswith("Equipment.") else whole.classes[owner]
        head = f'xmlns:cim={quoteattr(namespace)} xmlns:rdf="{_RDF}" rdf:about={quoteattr(whole.reference(owner))}'
        body = f"<cim:{name}>{escape(amendments[owner, name])}</cim:{name}>"
        pieces.append(f"<cim:{kind} {head}>{body}</cim:{kind}>\n".encode())
    return b"".join([*pieces, content[end:]])
