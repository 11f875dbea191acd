"""Whether a set of CGMES files is whole. pypowsybl reads a partial one in silence, with zero demand or fewer lines."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from ipfeas.errors import InputError
from ipfeas.formats.powsybl.cgmes.statements import LOADS, Statements
from ipfeas.formats.text import shown

_NEEDED = {"EQ": "the equipment", "TP": "the topology", "SSH": "the demand and the set-points"}
_NODES = ("Terminal.TopologicalNode", "Terminal.ConnectivityNode")
_BASES = ("VoltageLevel.BaseVoltage", "ConductingEquipment.BaseVoltage")
_DEFINITIONS = ("TopologicalNode", "ConnectivityNode", "BaseVoltage")


def checked_set(files: Mapping[str, bytes]) -> tuple[dict[str, frozenset[str]], Statements]:
    """The profiles in each file, and all that they state. Raises InputError unless they make one whole network."""
    contents = {name: Statements.of_file(name, content) for name, content in files.items()}
    whole = Statements.joined(contents.values())
    present = {profile for file in contents.values() for profile in file.profiles}
    if whole["Terminal.ConnectivityNode"]:  # the switches give the topology
        present.add("TP")
    if missing := [f"{profile} ({what})" for profile, what in _NEEDED.items() if profile not in present]:
        raise InputError(
            f"the CGMES set lacks the profile{'s' * (len(missing) > 1)} {' and '.join(missing)}; "
            "give one zip archive or folder with EQ, TP, SSH and any boundary files"
        )
    if gaps := list(_gaps(contents, whole)):
        raise InputError(gaps)
    return {name: file.profiles for name, file in contents.items()}, whole


def _gaps(contents: Mapping[str, Statements], whole: Statements) -> Iterator[str]:
    """A merged set may have every profile, and yet lack one operator's."""
    files = contents.values()
    demands = Counter(load for file in files for load in file["EnergyConsumer.p"])
    loads = {name: set(file.of_class(*LOADS)) for name, file in contents.items() if "EQ" in file.profiles}
    wired = {terminal for name in _NODES for terminal in whole[name]}
    defined = set(whole.of_class(*_DEFINITIONS))
    if repeated := [load for load, count in demands.items() if count > 1]:
        yield f"more than one SSH profile gives the demand of {_some(repeated)}; a set holds one moment"
    for name, file in contents.items():
        terminals, stated = file["Terminal.ConductingEquipment"], file["EnergyConsumer.p"]
        if unstated := loads.get(name, set()) - demands.keys():
            yield f"{shown(name)}: no SSH profile gives the demand of {_some(unstated)}"
        if stated and all(own.isdisjoint(stated) for own in loads.values()):
            yield f"{shown(name)}: the EQ profile that it belongs to is missing"
        if "EQ" in file.profiles and terminals and wired.isdisjoint(terminals):
            yield f"{shown(name)}: the TP profile that belongs to it is missing"
        needed = {each for key in (*_NODES, *_BASES) for each in file[key].values()}
        if "BD" not in file.profiles and (unknown := needed - defined):
            yield (
                f"{shown(name)}: no file defines the node or base voltage {_some(unknown)}; "
                "the boundary files (EQ_BD, TP_BD) may be missing"
            )


def _some(ids: Collection[str]) -> str:
    return shown(min(ids)) + (f" and {len(ids) - 1} more" if len(ids) > 1 else "")
