"""The `ipfeas` program: find the command, run it, and turn whatever happens into an exit code."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from itertools import pairwise
from typing import NoReturn

import click

from ipfeas.cli.exits import BAD_INPUT, BROKEN_PIPE, BUG, INTERRUPTED
from ipfeas.cli.help import by_purpose
from ipfeas.cli.parameters import suggestion
from ipfeas.core import described
from ipfeas.errors import InputError
from ipfeas.files import guarding_inputs, json_text
from ipfeas.report.text import safe, tolerate_any_text
from ipfeas.version import __version__

# Each command is the `command` of the module of its name in this package, which is loaded only when it is used.
SECTIONS = {
    "One network": {
        "solve": "Find an operating point, or prove that none exists.",
        "powerflow": "See what happens if nobody moves anything.",
        "verify": "Check a result again, with no solver.",
        "repair": "Shed the least load, or relax a few limits.",
        "margin": "Find how far the load can grow.",
        "headroom": "Find how much more can connect at each bus.",
        "transfer": "Find how much more can go from here to there.",
        "series": "Judge each step of a profile, such as the hours of a year.",
        "check": "Look for slips in the data, and solve nothing.",
        "contingency": "Judge each outage of a list, or every single one.",
        "secure": "Find one dispatch that survives every outage.",
        "compare": "Run the methods side by side.",
    },
    "Files": {
        "batch": "Judge many cases, or check their verdicts in CI.",
        "diff": "Compare two results: what a project breaks or cures.",
        "convert": "Write a case in another format.",
        "examples": "List the bundled examples, or copy them to a folder.",
    },
    "The mathematics alone": {
        "linear": "Solve a bounded linear system or a linear programme.",
        "flow": "Distribute flows over a graph at least convex cost.",
    },
}
COMMANDS = [name for section in SECTIONS.values() for name in section]
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return by_purpose(import_module(f"ipfeas.cli.{cmd_name}").command)
        advice = f" To judge a case: ipfeas solve {cmd_name}" if os.path.isfile(cmd_name) else ""
        raise click.UsageError(f"No such command {cmd_name!r}.{advice or suggestion(cmd_name, COMMANDS)}", ctx)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), purpose) for name, purpose in section.items()])


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message=f"ipfeas %(version)s\ncore: {described()}")
def program() -> None:
    """Is there an operating point within all the limits of a power network?

    The answer is a checked point (exit 0), a checked proof that none exists (exit 3), or that neither was found
    (exit 4). Cases are MATPOWER, pandapower, PSS/E, CGMES, UCTE-DEF, XIIDM or ipfeas JSON files.

    \b
    Examples:
      ipfeas solve example:ieee118
      ipfeas solve example:ieee118-derated --html report.html
      ipfeas repair --help
    """


def run() -> NoReturn:
    """The entry point of the process."""
    # On these sparse problems more BLAS threads only spin. They are started when NumPy loads.
    if not any(name in os.environ for name in THREAD_SETTINGS):
        os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))
    for stream in (sys.stdout, sys.stderr):
        tolerate_any_text(stream)
    code = main(sys.argv[1:])
    _drop_unwritable_output()
    gc.freeze()  # or the exit searches the libraries' objects for cycles
    sys.exit(code)


def main(args: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    try:
        return _report_errors(args)
    except (KeyboardInterrupt, click.Abort):
        _complain("\nInterrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except Exception:
        import traceback

        _complain(traceback.format_exc())
        _complain(f"This is a bug in ipfeas {__version__}, and no verdict on your case. Please report it.")
        return BUG


def _report_errors(args: Sequence[str]) -> int:
    try:
        return _invoke(args)
    except click.exceptions.NoArgsIsHelpError as error:
        _complain(error.format_message())
        return BAD_INPUT
    except click.ClickException as error:
        fault, context = InputError(error.format_message()), getattr(error, "ctx", None)
        _complain(f"error: {fault}" + (f"\nSee '{context.command_path} --help'." if context else ""))
    except InputError as error:
        fault = error
        # Only the line breaks between problems are ours.
        _complain(f"error: {InputError(map(safe, error.problems), error.source and safe(error.source))}")
    if "--json=-" in args or ("--json", "-") in pairwise(args):
        document = {"format": "ipfeas.error/1", "status": "error", "summary": str(fault)}
        try:
            click.echo(json_text(document | {"source": fault.source, "problems": list(fault.problems)}), nl=False)
        except BrokenPipeError:
            raise
        except OSError:
            pass  # standard output may be the very fault, which is on standard error already
    return BAD_INPUT


def _invoke(args: Sequence[str]) -> int:
    """Click's own `main` would exit with 1 on Ctrl-C and on a broken pipe."""
    try:
        with guarding_inputs(shared=True), program.make_context("ipfeas", list(args)) as context:
            return program.invoke(context) or 0
    except click.exceptions.Exit as leaving:
        return leaving.exit_code


def _complain(message: str) -> None:
    with suppress(OSError):
        click.echo("\n".join(map(safe, message.split("\n"))), err=True)


def _drop_unwritable_output() -> None:
    """Or Python would try it again on the way out, complain, and change the exit code."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
