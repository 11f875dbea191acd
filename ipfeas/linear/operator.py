"""The one operation that every method needs from the matrix B."""

from typing import Protocol

from ipfeas.arrays import Floats


class Operator(Protocol):
    """A matrix B that can solve with B D Bᵀ for a positive diagonal D."""

    factorisations: int

    @property
    def shape(self) -> tuple[int, int]: ...

    def times(self, z: Floats) -> Floats:
        """B z."""

    def transposed_times(self, u: Floats) -> Floats:
        """Bᵀ u."""

    def factorise(self, d: Floats) -> None:
        """Prepare `project` for D = diag(d). Raises `Breakdown` if no regularisation helps."""

    def project(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Return Δz and u with Δz = D (push + Bᵀu) and B Δz = residual.

        With no push this is (B D Bᵀ) u = residual. A back end returns Δz too because it may know it more
        accurately than the product would give it.
        """


class Breakdown(ArithmeticError):
    """A factorisation failed. Callers turn this into a status."""
