"""From what the user gave to the network that is judged."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.case import Case
from ipfeas.formats.reading import read_case
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Network
from ipfeas.question.additions import growing, unheeded_set_points
from ipfeas.question.changes import assumptions_of as assumptions_of
from ipfeas.question.changes import intact, posed, twins
from ipfeas.question.criteria import HELD, without_redispatch
from ipfeas.question.groups import checked_group
from ipfeas.question.monitoring import without_monitor
from ipfeas.question.options import Options
from ipfeas.question.outages import with_outage_ids
from ipfeas.question.phrases import is_group

# A path, or a pandapower net, PYPOWER dict or ipfeas document in memory.
CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case | Network


@dataclass(frozen=True, eq=False)
class Setup:
    case: Case
    options: Options
    read_seconds: float = 0.0

    @classmethod
    def read(cls, source: CaseSource, options: Options, outage_file: FilePath | None = None) -> "Setup":
        began = time.perf_counter()
        setup = cls.of(read_case(source, assumptions_of(options)), options, outage_file)
        return replace(setup, read_seconds=time.perf_counter() - began)

    @classmethod
    def of(cls, case: Case, options: Options, outage_file: FilePath | None = None) -> "Setup":
        """With options that need no other file, as a result records them. A result's own never name a file."""
        options, notes = with_outage_ids(case.network, options), list[str]()
        monitor, subsystems, grow = options.monitor, options.subsystems, options.grow
        path = monitor if isinstance(monitor, str) and "monitor" in options.given and not is_group(monitor) else None
        if path or outage_file:
            from ipfeas.formats.outage_lists import beside, read_monitored

            beside_them = [str(found) for file in (path, outage_file) if file and (found := beside(Path(file)))]
            if path:
                monitor = read_monitored(path, case, notes, subsystems or next(iter(beside_them), None))
            subsystems = subsystems or next(reversed(beside_them), None)
        if isinstance(monitor, str):
            monitor = checked_group(case, monitor, subsystems, notes)
        grow = grow and checked_group(case, grow, subsystems, notes)
        if grow and not growing(case.network, replace(options, grow=grow)).any():
            raise InputError(f"--grow {options.grow}: there is no fixed load in that group")
        options = replace(options, monitor=monitor, subsystems=subsystems, grow=grow)
        notes += unheeded_set_points(options)
        return cls(replace(case, notes=tuple(dict.fromkeys(notes))) if notes else case, options)

    def after_outage(self, rating: str | None = None) -> "Setup":
        """With the criteria that hold after an outage, at the set `rating` if one is given."""
        return replace(self, options=replace(self.options.after_outage(), rating=rating or self.options.rating))

    def asking(self, **changes: Any) -> "Setup":
        """The same case with other options."""
        return replace(self, options=replace(self.options, **changes))

    def network(self) -> Network:
        return posed(self.case, self.options)

    def unscaled(self) -> Network:
        return self.asking(scale_load=1.0).network()

    def stated(self) -> Network:
        """The data as the user typed it, in the file and in any cells, and so with whatever slips it has."""
        if not (cells := self.options.cells):
            return self.case.network
        from ipfeas.question.settings import with_settings

        network, scale = with_settings(self.case, assumptions_of(self.options), cells)
        return network.with_load_scale(scale)

    def case_to_write(self) -> Case:
        """The case, with the values of a profile's step and of --set, and any second circuits, typed into its file."""
        from ipfeas.formats.writing import with_circuits
        from ipfeas.question.settings import edited_case

        case, options = self.case, self.options
        case = edited_case(case, assumptions_of(options), options.cells) if options.cells else case
        return with_circuits(case, twins(self.case, options)) if options.duplicate else case

    def to_write(self, network: Network) -> Network:
        """`network`, less what belongs to the question alone and must not be written into the case."""
        options = self.options
        network = subnetwork(network, bands=network.bands.part != HELD)
        if options.monitor:
            plain = intact(self.case, replace(options, monitor=None))
            network = without_monitor(network, options.monitor, twins(self.case, options), plain)
        return without_redispatch(network, self.stated().generators)
