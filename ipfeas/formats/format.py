"""What every format can do. Its object stands in its folder's `__init__.py`, and imports the rest only when asked."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ipfeas.errors import InputError
from ipfeas.formats.additions import AtBus, Twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor, Id
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label

if TYPE_CHECKING:
    from ipfeas.formats.profiles.profile import Profile

OPENING = 10_000  # characters in which a text must show its format


class Content(NamedTuple):
    """A file is offered as `data` alone, then with its `text` or its JSON `document`. One in memory has no `data`."""

    data: bytes = b""
    text: str = ""
    document: Mapping[str, Any] = {}


class Format(ABC):
    names: tuple[str, ...]  # its values of `Case.format`
    fixed_units_follow_set_points = False  # whether an edit to the P of a unit with no range moves its limits too

    @abstractmethod
    def recognises(self, content: Content) -> bool:
        """Judge by a glance, with no import: every format is asked about every file."""

    @abstractmethod
    def read(self, content: Content, assumptions: Assumptions) -> Case:
        """The case, which the caller validates. `content` is left as it is."""

    @abstractmethod
    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        """What makes a profile's edits in the case."""

    @abstractmethod
    def write(self, case: Case, network: Network, point: Point, path: Path) -> str | bytes:
        """The content for `path`: the case with what a study changed in `network`, and with `point` as its state."""

    def storable(self, case: Case, network: Network) -> Network:
        """`network` with its demand and limits in the digits that the file has room for; itself if all fit."""
        return network

    def new_id(self, like: Label, taken: Mapping[str, Sequence[Id]]) -> Id:
        """That of a second circuit. `taken` has the ids of each kind of element, in service or not."""
        others = taken.get(like.element, [like.id])
        if isinstance(like.id, int):
            return 1 + max(each for each in others if isinstance(each, int))
        return next(text for number in count(2) if (text := f"{like.id}-{number}") not in others)

    def extended(self, case: Case, new: Sequence[AtBus], twins: Twins) -> tuple[Case, list[Label]]:
        """The case with these in its file, and the label that each of `new` has there."""
        raise InputError("ipfeas adds no element to a file of this format; convert the case to ipfeas JSON first")

    def ledger(self, case: Case) -> list[LedgerRow]:
        """What became of each kind of record, counted in the file itself. It adds no note: only `check` asks."""
        return []

    def preload(self, data: bytes) -> None:  # noqa: B027
        """Make any slow import that `data` will need, before a time limit starts to run."""

    def description(self, case: Case) -> list[str]:
        """The credit and licence, which must travel with the data."""
        return []

    def buses(self, case: Case) -> Iterable[tuple[int | str, str]]:
        """The id and name of every bus in service."""
        bands = case.network.bands
        return zip(bands.id[bands.element == "bus"], bands.name[bands.element == "bus"], strict=True)

    def region_names(self, case: Case, kind: str) -> list[tuple[int, str]]:
        """The number and the name of each "area" or "zone", where the buses have only the number."""
        return []

    def own_profile(self, case: Case, shape: str | None = None) -> "Profile | None":
        """With `shares` if one of its columns is named `shape`."""
        return None

    def without_profiles(self, case: Case) -> Case:
        return case
