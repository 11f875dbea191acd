"""From what the user gave to the network that is judged."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ipfeas.formats.case import Case
from ipfeas.formats.reading import read_case
from ipfeas.network.model import Network
from ipfeas.question.changes import assumptions_of as assumptions_of
from ipfeas.question.changes import posed
from ipfeas.question.criteria import without_redispatch
from ipfeas.question.options import Options
from ipfeas.question.outages import with_outage_ids

# A path, or a pandapower net, PYPOWER dict or ipfeas document in memory.
CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case | Network


@dataclass(frozen=True, eq=False)
class Setup:
    case: Case
    options: Options
    read_seconds: float = 0.0

    @classmethod
    def read(cls, source: CaseSource, options: Options) -> "Setup":
        began = time.perf_counter()
        case = read_case(source, assumptions_of(options))
        return cls(case, with_outage_ids(case.network, options), time.perf_counter() - began)

    def asking(self, **changes: Any) -> "Setup":
        """The same case with other options."""
        return replace(self, options=replace(self.options, **changes))

    def network(self) -> Network:
        return posed(self.case, self.options)

    def unscaled(self) -> Network:
        return self.asking(scale_load=1.0).network()

    def case_to_write(self) -> Case:
        """The case, with the values of a profile's step typed into its file."""
        if not self.options.settings:
            return self.case
        from ipfeas.question.settings import edited_case

        return edited_case(self.case, assumptions_of(self.options), self.options.settings)

    def to_write(self, network: Network) -> Network:
        """`network`, less what belongs to the question alone and must not be written into the case."""
        return without_redispatch(network, self.case_to_write().network.generators)
