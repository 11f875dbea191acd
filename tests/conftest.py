import gc
import sys
from contextlib import nullcontext

import pytest

from ipfeas.runner.processes import Pool
from ipfeas.runner.running import InThisProcess


def pytest_collection_finish():
    gc.freeze()  # or every full collection searches the libraries' objects
    gc.set_threshold(50_000)
    if hasattr(net := getattr(sys.modules.get("pandapower"), "pandapowerNet", None), "create_dataframes"):
        net.create_dataframes = staticmethod(remembering(net.create_dataframes))


def remembering(create_tables):
    """pandapower spends a fifth of a second on empty tables for each new net, and twice that for each file it loads."""
    made = {}

    def create(structure):
        for name, columns in structure.items():
            if isinstance(columns, dict):
                if (key := repr(columns)) not in made:
                    made[key] = create_tables({name: columns})[name]
                structure[name] = made[key].copy()
        return structure

    return create


@pytest.fixture(autouse=True)
def one_worker_by_default(monkeypatch):
    """The other cores have tests of their own. A test of several workers asks for them."""
    monkeypatch.setattr("ipfeas.runner.running.core_count", lambda: 1)


@pytest.fixture(scope="session")
def spare_workers():
    spare = []
    yield spare
    for worker in spare:
        worker.close()


@pytest.fixture(autouse=True)
def workers_outlive_their_study(request, monkeypatch, spare_workers):
    """Starting a worker costs more than most studies here. The runner's own tests see it start and end."""

    class LendingPool(Pool):
        def __init__(self):
            super().__init__()
            while spare_workers:
                self._idle.append(worker := spare_workers.pop())
                worker._job = None  # or an equal job would keep its state

        def close(self):
            with self._lock:
                spare_workers.extend(self._idle)
                self._idle.clear()
            super().close()

    if request.path.parent.name != "runner":
        monkeypatch.setattr("ipfeas.runner.running.Pool", LendingPool)


@pytest.fixture
def no_batch_workers(monkeypatch):
    """A batch starts a worker even for one job, which takes far longer than a small case does."""
    monkeypatch.setattr("ipfeas.studies.batch.study.open_runner", lambda jobs, scheduler: nullcontext(InThisProcess()))


@pytest.fixture
def no_uniqueness(monkeypatch):
    """The smallest cases of what a relaxation leaves open are ones in which nothing can move."""
    monkeypatch.setattr("ipfeas.proof.find.cheap.may_be_unique", lambda network: False)
