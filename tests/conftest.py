import gc
from contextlib import nullcontext

import pytest

from ipfeas.runner.running import InThisProcess


def pytest_collection_finish():
    gc.freeze()  # or every full collection searches the libraries' objects
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def one_worker_by_default(monkeypatch):
    """The other cores have tests of their own. A test of several workers asks for them."""
    monkeypatch.setattr("ipfeas.runner.running.core_count", lambda: 1)


@pytest.fixture
def no_batch_workers(monkeypatch):
    """A batch starts a worker even for one job, which takes far longer than a small case does."""
    monkeypatch.setattr("ipfeas.studies.batch.study.open_runner", lambda jobs, scheduler: nullcontext(InThisProcess()))


@pytest.fixture
def no_uniqueness(monkeypatch):
    """The smallest cases of what a relaxation leaves open are ones in which nothing can move."""
    monkeypatch.setattr("ipfeas.proof.find.prover.may_be_unique", lambda network: False)
