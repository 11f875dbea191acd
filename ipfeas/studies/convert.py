"""Write a case in another format."""

from typing import TYPE_CHECKING, TypedDict, Unpack

from ipfeas.files import FilePath, guarding_inputs
from ipfeas.question.options import Options

if TYPE_CHECKING:
    from ipfeas.question.setup import CaseSource


class AssumedLimits(TypedDict, total=False):
    """For limits that the case does not state."""

    vm_min_pu: float
    vm_max_pu: float
    max_loading_percent: float


@guarding_inputs()
def convert(case: "CaseSource", path: FilePath, **options: Unpack[AssumedLimits]) -> list[str]:
    """Write `case` as ipfeas JSON (.json) or for MATPOWER (.m, .mat), as the extension of `path` says.

    Returns notes on what was assumed or left out. Raises InputError, naming the elements, if the target cannot hold
    the network.
    """
    # Imported here so that `ipfeas convert --help` loads no numerics.
    from ipfeas.formats.writing import convert_case
    from ipfeas.question.setup import Setup

    source = Setup.read(case, Options.of(options, AssumedLimits)).case
    return [*source.network.notes, *convert_case(source, path)]
