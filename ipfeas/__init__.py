"""Is there an operating point within all the limits of a power network?

The names in `__all__` are the public API. Each is loaded on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ipfeas.errors import InputError
    from ipfeas.flow.costs import FlowCost
    from ipfeas.linear.path import PathOptions
    from ipfeas.studies.batches import BatchResult, batch
    from ipfeas.studies.comparison import Comparison, compare
    from ipfeas.studies.contingencies import ContingencyResult, contingency
    from ipfeas.studies.converting import convert
    from ipfeas.studies.flow import FlowResult, distribute_flow
    from ipfeas.studies.linear import LinearResult, LinearSystem, normal_solution, solve_programme, solve_system
    from ipfeas.studies.margins import margin
    from ipfeas.studies.repairs import repair
    from ipfeas.studies.result import Result
    from ipfeas.studies.solving import solve
    from ipfeas.studies.verification import Verification, verify

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "Comparison",
    "ContingencyResult",
    "FlowCost",
    "FlowResult",
    "InputError",
    "LinearResult",
    "LinearSystem",
    "PathOptions",
    "Result",
    "Verification",
    "batch",
    "compare",
    "contingency",
    "convert",
    "distribute_flow",
    "margin",
    "normal_solution",
    "repair",
    "solve",
    "solve_programme",
    "solve_system",
    "verify",
]

_HOMES = {
    "BatchResult": "studies.batches",
    "Comparison": "studies.comparison",
    "ContingencyResult": "studies.contingencies",
    "FlowCost": "flow.costs",
    "FlowResult": "studies.flow",
    "InputError": "errors",
    "LinearResult": "studies.linear",
    "LinearSystem": "studies.linear",
    "PathOptions": "linear.path",
    "Result": "studies.result",
    "Verification": "studies.verification",
    "batch": "studies.batches",
    "compare": "studies.comparison",
    "contingency": "studies.contingencies",
    "convert": "studies.converting",
    "distribute_flow": "studies.flow",
    "margin": "studies.margins",
    "normal_solution": "studies.linear",
    "repair": "studies.repairs",
    "solve": "studies.solving",
    "solve_programme": "studies.linear",
    "solve_system": "studies.linear",
    "verify": "studies.verification",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ipfeas' has no attribute {name!r}")
        return getattr(import_module(f"ipfeas.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
