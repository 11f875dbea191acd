"""PGLib cases as networks. Apart from `corpus`, which the memory benchmark needs without the weight of ipfeas."""

from benchmarks.corpus import pglib_path
from ipfeas.formats.reading import read_case
from ipfeas.network.model import Network


def network_of(name: str) -> Network:
    return read_case(pglib_path(name)).network.with_fixed_taps()
