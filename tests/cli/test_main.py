"""What holds for every command."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

import ipfeas
from ipfeas.cli.main import COMMANDS, THREAD_SETTINGS, main, program
from ipfeas.core import described
from tests.report.samples import chain

# Runs the program, and then tells what it loaded and set.
SPY = """
import atexit, json, os, sys
atexit.register(lambda: print(json.dumps([list(sys.modules), os.getenv("OPENBLAS_NUM_THREADS")]), file=sys.stderr))
from ipfeas.cli.main import COMMANDS, main, run
if sys.argv[1] == "--help":
    assert not any(main([name, "--help"]) for name in COMMANDS)
run()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (*THREAD_SETTINGS, "COLUMNS", "NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE", "PYTHONUNBUFFERED"):
        monkeypatch.delenv(name, raising=False)


def process(*arguments, program=("-m", "ipfeas"), stdout=subprocess.PIPE, **environment):
    command = [sys.executable, *program, *arguments]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | environment, timeout=120)


def test_help_loads_no_numerics_and_leaves_the_users_threads_alone():
    modules, threads = json.loads(process("--help", program=("-c", SPY), OMP_NUM_THREADS="2").stderr)
    assert not {"numpy", "scipy", "rich"} & set(modules)
    assert threads is None


def test_a_small_solve_loads_nothing_heavy_and_takes_one_thread():
    modules, threads = json.loads(process("solve", "example:ieee118", program=("-c", SPY)).stderr)
    heavy = "pandapower clarabel matplotlib jinja2 scipy.linalg scipy.sparse.linalg scipy.sparse.csgraph scipy.io"
    assert not set(heavy.split()) & set(modules)
    assert threads == "1"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_fits_and_has_examples_with_real_options(capsys, name):
    assert main([name, "--help"]) == 0
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    examples = [shlex.split(line) for line in text.splitlines() if line.startswith(f"    ipfeas {name}")]
    assert examples
    assert all(word in flags_of(name) for words in examples for word in words if word.startswith("--"))


def flags_of(name):
    return {flag for option in program.get_command(click.Context(program), name).params for flag in option.opts}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_lists_every_option(name):
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    assert f"ipfeas {name} " in manual
    assert [flag for flag in flags_of(name) if flag.startswith("-") and flag not in manual] == []


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"ipfeas {ipfeas.__version__}\ncore: {described()}\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "Usage:"),
        ("slove x", "Did you mean 'solve'?"),
        ("grid.json", "ipfeas solve grid.json"),
        ("solve", "Missing argument"),
        ("solve grid.json --scale-lod 2", "--scale-load"),
        ("solve grid.json --method afine", "Did you mean 'affine'?"),
        ("repair grid.json --by limit", "Did you mean 'limits'?"),
        ("solve grid.json --scale-load nan", "not a finite number"),
        ("solve grid.json --time-limit -1", "not a finite number"),
        ("solve gird.json", "Did you mean 'grid.json'?"),
        ("solve ieee14", "Did you mean 'example:ieee14'?"),
        ("solve example:iee14", "Did you mean 'ieee14'?"),
        ("solve grid.json", "grid.json: "),
    ],
)
def test_a_mistake_is_explained(capsys, line, words):
    Path("grid.json").write_text('{"format": ')
    assert main(line.split()) == 2
    output, errors = capsys.readouterr()
    assert words in errors
    assert "Traceback" not in errors
    assert not output


@pytest.mark.parametrize("arguments", [["--json", "-"], ["--json=-", "--no-such-option"]])
def test_bad_input_is_a_document_too(capsys, arguments):
    assert main(["solve", "absent\x1b.m", *arguments]) == 2
    output, errors = capsys.readouterr()
    assert json.loads(output)["status"] == "error"
    assert "\x1b" not in errors


@pytest.mark.parametrize(
    ("fault", "code", "words"), [(KeyboardInterrupt, 130, "Interrupted"), (ZeroDivisionError, 1, "a bug in ipfeas")]
)
def test_an_accident_is_never_a_verdict(capsys, monkeypatch, fault, code, words):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr("ipfeas.studies.solve.study.solve", fail)
    assert main(["solve", "example:ieee14", "--json", "result.json"]) == code
    assert words in capsys.readouterr().err
    assert not os.listdir()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.parametrize("more", [[], ["--json", "-"]])
def test_a_closed_pipe_is_no_verdict_and_costs_no_file(more):
    reader, writer = os.pipe()
    os.close(reader)
    ended = process("solve", "example:ieee14", "--out", "new.json", *more, stdout=writer)
    os.close(writer)
    assert ended.returncode == 141
    assert b"Error" not in ended.stderr
    assert Path("new.json").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "wb") as full:
        ended = process("solve", "example:ieee14", stdout=full)
    assert ended.returncode == 2
    assert ended.stderr.startswith(b"error: the output cannot be written")


def test_a_plain_console():
    Path("case.json").write_text(json.dumps(chain("Шина 5°")))
    ended = process("solve", "case.json", PYTHONIOENCODING="ascii", NO_COLOR="1", FORCE_COLOR="1", TERM="xterm")
    assert ended.returncode == 0
    assert rb"\u0428\u0438\u043d\u0430 5 deg" in ended.stdout
    assert b"32m" not in ended.stdout


def test_examples_are_listed_and_copied_but_never_over_a_change(capsys):
    assert main(["examples"]) == 0
    assert "example:ieee118-derated" in capsys.readouterr().out
    assert [main(["examples", "mine"]) for _ in range(2)] == [0, 0]
    assert main(["solve", "mine/ieee14.json"]) == 0
    Path("mine/ieee14.json").write_text("edited")
    assert main(["examples", "mine"]) == 2
    assert Path("mine/ieee14.json").read_text() == "edited"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("case", ["example:ieee14", "missing.json"])
def test_a_full_disk_behind_standard_output_is_no_bug(case):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "ipfeas", "solve", case, "--json", "-"]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2 and "Traceback" not in run.stderr
