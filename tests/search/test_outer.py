import weakref
from math import inf
from pathlib import Path

from ipfeas.formats.reading import read_case
from ipfeas.search.effort import Effort
from ipfeas.search.plan import begin_search


def test_a_paused_search_is_freed_at_once():
    network = read_case(Path(__file__).parents[2] / "cases/ieee14.json").network.with_load_scale(5)
    search = begin_search(network, "primal-dual", "auto", Effort())
    assert search.run(inf, pause_on_doubt=True) == "doubt"
    left = weakref.ref(search)
    del search
    assert left() is None
