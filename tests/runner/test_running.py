import subprocess
import sys
from pathlib import Path

import pytest

from ipfeas.errors import InputError
from ipfeas.runner import processes
from ipfeas.runner.running import InThisProcess, check_placement, open_runner
from tests.runner.jobs import Obey

ROOT = Path(__file__).parents[2]


def answers(items, *, jobs=1, time_limit=None, chunk_size=1):
    with open_runner(jobs, None) as runner:
        found = list(runner.run(Obey(), items, time_limit, chunk_size))
    assert len(found) == len(items)
    return [dict(found)[item] for item in items]


@pytest.mark.parametrize(("jobs", "chunk_size"), [(1, 1), (1, 5), (2, 2)])
def test_a_death_or_a_bug_costs_its_item_alone(jobs, chunk_size):
    items = [("say", 1), ("die", 0), ("print", 2), ("raise", "oops"), ("say", 3)]
    first, death, second, bug, third = answers(items, jobs=jobs, chunk_size=chunk_size)
    assert (first, second, third) == (1, 2, 3)
    assert death.reason == "worker_died" and "SIGKILL" in death.detail
    assert bug.reason == "internal_error" and "ZeroDivisionError at jobs.py" in bug.detail


def test_a_frozen_worker_is_stopped_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(processes, "GRACE_SECONDS", 1.0)
    first, frozen, last = answers([("say", 1), ("freeze", 0), ("say", 2)], time_limit=0.1, chunk_size=3)
    assert (first, frozen.reason, last) == (1, "time_limit", 2)


def test_a_worker_that_freezes_as_it_starts_is_not_taken_for_a_slow_one(monkeypatch, tmp_path):
    monkeypatch.setattr(processes, "GRACE_SECONDS", 1.5)
    monkeypatch.setattr(processes, "PREPARING_SECONDS", 3600.0)
    marker = str(tmp_path / "froze")
    assert answers([("freeze once before starting", marker)], time_limit=0.1) == [marker]


def test_a_death_before_an_item_begins_is_not_held_against_it(tmp_path):
    marker = str(tmp_path / "died")
    retried, hopeless, last = answers([("die once before starting", marker), ("never start", 0), ("say", 1)])
    assert (retried, hopeless.reason, last) == (marker, "worker_died", 1)


def test_a_worker_has_one_blas_thread_and_keeps_its_job(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert answers([("environment", "OPENBLAS_NUM_THREADS"), ("count", 0), ("count", 1)]) == ["1", 2, 3]


def test_items_are_read_only_as_workers_come_free():
    read = []
    with open_runner(2, None) as runner:
        for done, _ in enumerate(runner.run(Obey(), (read.append(n) or ("say", n) for n in range(50)), None)):
            assert len(read) <= done + 4


def test_a_bug_in_this_process_costs_its_item_alone():
    (_, bug), (_, answer) = InThisProcess().run(Obey(), [("raise", "oops"), ("say", 1)], None)
    assert (bug.reason, answer) == ("internal_error", 1)


@pytest.mark.parametrize("ending", ["kill", "interrupt"])
def test_workers_end_with_a_script_that_has_no_main_guard(tmp_path, ending):
    script = tmp_path / "script.py"
    script.write_text(
        "import signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sys.path.append({str(ROOT)!r})\n"
        "from ipfeas.runner.running import open_runner\n"
        "from tests.runner.jobs import Obey\n"
        "print('ran', flush=True)\n"
        "with open_runner(1, None) as runner:\n"
        "    list(runner.run(Obey(), [('announce and hang', n) for n in range(3)], None))\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as owner:
        assert owner.stderr.readline() == b"hanging\n"
        owner.send_signal(9 if ending == "kill" else 2)
        # The worker shares standard error, so that ends only when the worker has.
        output, errors = owner.communicate(timeout=60)
    assert output == b"ran\n" and b"hanging" not in errors


@pytest.mark.parametrize(("jobs", "scheduler"), [(0, None), (1.5, None), (True, None), (None, ""), (None, 8786)])
def test_bad_placement_is_refused(jobs, scheduler):
    with pytest.raises(InputError):
        check_placement(jobs, scheduler)
