from contextlib import nullcontext

import pytest

from ipfeas.runner.running import InThisProcess


@pytest.fixture
def no_batch_workers(monkeypatch):
    """A batch starts a worker even for one job, which takes far longer than a small case does."""
    monkeypatch.setattr("ipfeas.studies.batch.study.open_runner", lambda jobs, scheduler: nullcontext(InThisProcess()))
