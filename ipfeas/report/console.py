"""Printing to the terminal. A string is always shown as text; pass a rich `Text` for style."""

import os
from collections.abc import Collection, Iterable, Sequence

from rich.console import Console
from rich.text import Text

from ipfeas.report.text import safe

PIPED_WIDTH = 80
WIDEST_PROSE = 100
_STATUS_STYLES = {
    "bold green": ("feasible", "optimal", "valid", "clean", "within_limits"),
    "bold red": ("infeasible", "unbounded", "invalid", "violated"),
    "bold yellow": ("unresolved", "suspect"),
    "bold magenta": ("error",),
}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Fall silent, where rich would exit with 1. `quiet` tells the command afterwards."""
        self.quiet = True


def make_console(*, stderr: bool = False) -> Console:
    console = _Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = PIPED_WIDTH
    return console


def status_text(status: str, words: str = "") -> Text:
    return Text(
        safe(words or status.replace("_", " ")),
        next((style for style, names in _STATUS_STYLES.items() if status in names), ""),
    )


def headline(console: Console, status: str, rest: str, words: str = "") -> None:
    """The first line of every summary. `words` stand in for the status, in its colour."""
    say(console, Text.assemble(status_text(status, words), ": ", safe(rest)))


def say(console: Console, text: str | Text, style: str = "", *, prefix: str = "") -> None:
    """A paragraph, whose further lines are indented as far as `prefix`."""
    paragraph = text if isinstance(text, Text) else Text(safe(text))
    width = max(min(console.width, WIDEST_PROSE) - len(prefix), 10)
    for number, line in enumerate(paragraph.wrap(console, width)):
        line.rstrip()
        console.print(Text.assemble(" " * len(prefix) if number else prefix, line, style=style), soft_wrap=True)


def say_left_out(console: Console, count: int, where: str = ", which --json lists", prefix: str = "  ") -> None:
    """Nothing, unless `count` is above 0. A line that goes on from notes or suspects is not dimmed."""
    if count > 0:
        say(console, f"and {count:,} more{where}", "" if ":" in prefix else "dim", prefix=prefix)


def print_table(
    console: Console,
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    right: Collection[str] = (),
    title: str = "",
) -> None:
    """A table after a blank line. `right` names the columns of numbers. Long cells are folded and never cut."""
    from rich.padding import Padding
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="dim")
    for header in headers:
        table.add_column(header, justify="right" if header in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(safe(cell)) for cell in row))
    console.print()
    if title:
        say(console, title, "bold")
    for segments in console.render_lines(Padding.indent(table, 2), pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)
