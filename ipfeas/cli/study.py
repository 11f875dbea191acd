"""What solve, repair and margin share: run the study, show it, write its files, and say what to try next."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipfeas.cli.exits import exit_code
from ipfeas.cli.next_steps import next_steps
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import as_typed
from ipfeas.cli.progress import progress
from ipfeas.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from ipfeas.results.result import Result

_SUFFIXES = (
    ".json",
    ".m",
    ".mat",
    ".raw",
    ".rawx",
    ".xlsx",
    ".db .sqlite .sqlite3",
    ".zip",
    ".uct .ucte",
    ".xiidm .iidm .xml",
)
_FORMAT_OF = {suffix: alike for alike in _SUFFIXES for suffix in alike.split()}


def run_study(
    study: "Callable[..., Result]",
    case: str,
    json_path: str | None,
    html_path: str | None,
    out_path: str | None,
    verbose: bool,
    **options: Any,
) -> int:
    outputs = Outputs(json=json_path, html=html_path, out=out_path)
    check_same_format(case, out_path)
    with progress(verbose):
        result = study(case, **options)

    def show(console: "Console") -> None:
        from ipfeas.report.terminal import print_next_steps, print_notes, print_result

        print_result(console, result)
        if not (json_path or html_path or out_path) or result.status != "feasible":
            print_next_steps(console, next_steps(result, study.__name__, as_typed(case), options))
        if html_path:
            from ipfeas.report.html.pages import NO_CHARTS, can_chart

            print_notes(console, [] if can_chart() else [NO_CHARTS])

    def page() -> str:
        from ipfeas.report.html.pages import result_page

        return result_page(result)

    outputs.deliver(show, result._fields, result.write_case if result.status == "feasible" else None, html=page)
    return exit_code(result.status)


def check_same_format(case: str, out_path: str | None) -> None:
    """A name that promises another format is refused. Any other name will do, since content tells formats apart."""
    own, asked = Path(case).suffix.lower(), Path(out_path or case).suffix.lower()
    own = ".zip" if Path(case).is_dir() else own
    if out_path and {own, asked} <= _FORMAT_OF.keys() and _FORMAT_OF[own] != _FORMAT_OF[asked]:
        advice = "; ipfeas convert changes it" if asked in (".json", ".m", ".mat") else ""
        raise InputError(f"--out keeps the case's format, so end the name in {own}{advice}", out_path)
