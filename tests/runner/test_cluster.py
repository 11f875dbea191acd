"""A real scheduler and two worker processes, all on loopback, with a working folder that holds no cases."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import ipfeas
from ipfeas.runner import cluster, processes
from ipfeas.runner.running import open_runner
from tests.runner.jobs import Obey
from tests.studies.batch_cases import mixed_folder, write_case

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
CASE = Path(__file__).parents[2] / "cases" / "ieee30.json"


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, its process, and those of the workers."""
    home = tmp_path / "cluster"
    home.mkdir()
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, "--scheduler-file", "s.json"]
            process = stack.enter_context(subprocess.Popen([*command, *arguments], cwd=home))
            stack.callback(process.kill)
            return process

        scheduler = start("dask_scheduler", "--port", "0")
        workers = [start("dask_worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".") for _ in range(2)]
        while not ((home / "s.json").exists() and (home / "s.json").read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads((home / "s.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def timeless(entries):
    return [{**entry, "seconds": 0} for entry in entries]


def killing(process, after):
    def progress(done, total):
        if done == after:
            process.kill()

    return progress


def test_a_cluster_that_loses_a_worker_agrees_with_a_local_run(dask, tmp_path, monkeypatch):
    address, scheduler, workers = dask
    monkeypatch.chdir(tmp_path)
    folder = mixed_folder(Path("grids"))
    for number in range(30):
        write_case(folder / f"load-{number}.json", number / 10)

    remote = ipfeas.batch(folder, scheduler=address, progress=killing(workers[0], 8))
    assert workers[0].wait(60) == -9
    assert timeless(remote.cases) == timeless(ipfeas.batch(folder, jobs=1).cases)
    assert remote.counts["error"] == 1 and remote.counts["feasible"] > 10

    outages = ipfeas.contingency(CASE, scheduler=address).outages
    assert timeless(outages) == timeless(ipfeas.contingency(CASE, jobs=1).outages)

    with monkeypatch.context() as other_version, pytest.raises(ipfeas.InputError, match="need ipfeas 99"):
        other_version.setattr(cluster, "__version__", "99")
        ipfeas.batch(folder, scheduler=address)

    monkeypatch.setattr(cluster, "NO_WORKERS_SECONDS", 0.0)
    with pytest.raises(ipfeas.InputError, match="no workers"):
        ipfeas.batch(folder, scheduler=address, progress=killing(workers[1], 0))

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    scheduler.kill()
    scheduler.wait()
    with pytest.raises(ipfeas.InputError, match="no Dask scheduler answers"):
        ipfeas.batch(folder, scheduler=address)


def test_nothing_that_freezes_holds_up_a_run_with_a_time_limit(dask, tmp_path, monkeypatch):
    address, scheduler, workers = dask
    monkeypatch.setattr(processes, "GRACE_SECONDS", 1.5)
    monkeypatch.setattr(cluster, "CLOSING_SECONDS", 0.2)
    for number in range(8):
        write_case(tmp_path / f"load-{number}.json", number / 10)

    def run_without(frozen, **more):
        def progress(done, total):
            if done == 1:
                frozen.send_signal(signal.SIGSTOP)

        return ipfeas.batch(tmp_path.glob("load-*"), scheduler=address, time_limit=1, progress=progress, **more)

    assert not any("had to be stopped" in case["summary"] for case in run_without(workers[0]).cases)
    cut_short = run_without(workers[1], resume=tmp_path / "saved")
    assert cut_short.cases[-1]["reason"] == "time_limit"
    again = ipfeas.batch(tmp_path.glob("load-*"), time_limit=1, resume=tmp_path / "saved", jobs=1)
    assert again.resumed <= 8 - cut_short.counts["unresolved"]

    with open_runner(None, address) as runner, pytest.raises(ipfeas.InputError, match="scheduler was lost"):
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.0)
        list(runner.run(Obey(), (scheduler.send_signal(signal.SIGSTOP) or ("say", 1) for _ in range(1)), 0.1))
