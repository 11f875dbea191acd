"""The check that a file, read again after it was written, is still feasible."""

from ipfeas.network.check import Evaluation
from ipfeas.network.model import Network, Point
from ipfeas.network.ratings import with_rating
from ipfeas.network.table import Label


def as_asked(written: Network, network: Network) -> Network:
    """`written` with the ratings of `network` in force, and with its controls held where the file has them."""
    return with_rating(written, network.rating).with_fixed_taps().with_fixed_shunts()


def broken_by_writing(network: Network, point: Point, written: Network, state: Point | None = None) -> Label | None:
    """If `point` is feasible, the element of `written` that is furthest beyond a limit at `state`, or as stored."""
    if Evaluation(network, point).feasible:
        for violation in Evaluation(written, state or written.stored_point).violations(1):
            return violation.limit.table(written).label(violation.limit.row)
    return None
