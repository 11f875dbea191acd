"""A network together with where it came from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ipfeas.errors import InputError
from ipfeas.network.model import Network


class NotACaseError(InputError):
    """A sound file that holds something other than a network, such as a result or a spreadsheet of something else."""


@dataclass(frozen=True)
class Assumptions:
    """What a reader may need to be told."""

    vm_min_pu: float = 0.9  # for a bus that states no limit
    vm_max_pu: float = 1.1
    max_loading_percent: float = 100.0  # for a pandapower branch that states no limit
    free_taps: bool = False  # a tap changer that cannot be modelled as a control is then refused
    free_shunts: bool = False  # likewise a switched shunt
    operated: bool = False  # the question is a power flow, in which a compensator regulates


@dataclass(frozen=True, eq=False)
class Case:
    """`network` is the case as stated, tap ranges included. `original` is what its format needs to write it back."""

    network: Network
    format: str  # one of the `names` of its `Format`
    original: Any = None
    path: Path | None = None
    sha256: str | None = None  # of the file or folder at `path`, as it was read
    assumptions: Assumptions = Assumptions()  # with which it was read, and is read again once it is extended
    notes: tuple[str, ...] = ()  # on how the options and lists that go with it were read
    ties_raised: bool = False  # only for `verify`: the second release posed its questions on the stand-in
    read_differently: tuple[str, ...] = ()  # clauses on why earlier releases gave this file other rows or limits
