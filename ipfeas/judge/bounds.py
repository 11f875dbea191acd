"""A proved bound, held against the checked point beside it.

A proof excludes even the points that miss their limits by the tolerance, so the two can never meet.
"""

from ipfeas.proof.find.prover import Proved


class ContradictionError(AssertionError):
    """One of the two checkers is wrong, so neither claim may be given out."""


def confirm_ceiling(ceiling: Proved | None, reached: float | None) -> None:
    if ceiling and reached is not None and not reached < ceiling.value:
        raise _contradiction("an amount", reached, f"from {ceiling.value:.12g} up")


def confirm_floor(floor: Proved | None, reached: float, quantity: str) -> None:
    if floor and not floor.value < reached:
        raise _contradiction(quantity, reached, f"from {floor.value:.12g} down")


def _contradiction(quantity: str, reached: float, excluded: str) -> ContradictionError:
    return ContradictionError(f"a checked point has {quantity} of {reached:.12g}, but a proof excludes all {excluded}")
