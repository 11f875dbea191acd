"""pandapower networks: JSON files of any version, and nets in memory."""

from typing import Any

from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.pandapower.quiet import quietly
from ipfeas.formats.pandapower.screening import screen
from ipfeas.network.model import Network, Point


def read(source: Any, assumptions: Assumptions) -> Case:
    """Read a parsed JSON document or a pandapowerNet. Neither is changed."""
    in_memory = any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)
    if not in_memory:
        screen(source)
    with quietly():
        from ipfeas.formats.pandapower import original, reader  # slow, so only after the screening

        kept = original.of_net(source) if in_memory else original.of_document(source)
        return Case(reader.network_of(kept, assumptions), "pandapower", kept)


def write(case: Case, network: Network, point: Point) -> str:
    """The case as JSON, with what a study changed in `network` and the set-points and results of `point`."""
    with quietly():
        from ipfeas.formats.pandapower import writer

        return writer.text_of(case.original, case.network, network, point)
