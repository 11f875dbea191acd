"""Where a command's answer goes."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import TYPE_CHECKING

from ipfeas.errors import InputError
from ipfeas.files import Role, check_output, json_text, write_atomically

if TYPE_CHECKING:
    from rich.console import Console

STANDARD_OUTPUT = "-"


class Outputs:
    """The files that were asked for, each under the name of its option.

    Make this before the work starts: it refuses a path that could not be written afterwards, and the study
    will refuse to read any of them.
    """

    def __init__(self, **paths: str | None) -> None:
        self._paths = {
            option: STANDARD_OUTPUT if path == "/dev/stdout" else path
            for option, path in paths.items()
            if path is not None
        }
        for option, path in self._paths.items():
            self._check(option, path)
        for (first, one), (second, other) in combinations(self._paths.items(), 2):
            if _same_file(one, other):
                raise InputError(f"is given for both --{first} and --{second}; each needs a file of its own", other)

    def _check(self, option: str, path: str) -> None:
        if not path or (path == STANDARD_OUTPUT and option == "out"):
            raise InputError(f"--{option} needs a file name")
        if path != STANDARD_OUTPUT:
            check_writable(path)

    def deliver(
        self,
        show: "Callable[[Console], None]",
        document: Callable[[], object],
        out: Callable[[str], None] | None = None,
        **texts: Callable[[], str | bytes],
    ) -> None:
        """Show the summary, then make and write whichever files were asked for.

        `document` makes the JSON, `out` writes a case to a path, and `texts` make the others, by option.
        The summary moves to standard error when a file takes standard output.
        """
        from ipfeas.report.console import make_console, say

        for option, path in self._paths.items():
            self._check(option, path)  # again, or a refusal to read one of them might be shown as an answer
        console = make_console(stderr=STANDARD_OUTPUT in self._paths.values())
        with _printing():
            show(console)
        if set(self._paths.values()) - {STANDARD_OUTPUT}:
            console.print()
        texts["json"] = lambda: json_text(document())
        # Standard output comes last, so that it can hold the error instead if a file fails.
        for option, path in sorted(self._paths.items(), key=lambda item: item[1] == STANDARD_OUTPUT):
            if option in texts:
                self._write(path, texts[option]())
            elif option == "out" and out:
                out(path)
            else:
                if option == "out":
                    say(console, f"No operating point was found, so {path} was not written.", "yellow")
                continue
            if path != STANDARD_OUTPUT:
                say(console, f"Wrote {path}", "dim")
        # A reader that left early, such as head, does not cost the files.
        if console.quiet:
            raise BrokenPipeError

    def _write(self, path: str, content: str | bytes) -> None:
        if path != STANDARD_OUTPUT:
            write_atomically(path, content)
            return
        data = memoryview(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
        with _printing():
            while data:  # an unbuffered stream may take only a part
                data = data[sys.stdout.buffer.write(data) :]
            sys.stdout.buffer.flush()


def check_writable(path: str, role: Role = "output") -> None:
    check_output(path, role=role)
    if path.endswith(("/", os.sep)):
        raise InputError("is a folder; give a file name", path)
    is_device = os.path.exists(path) and not os.path.isfile(path)
    needed = [path] * os.path.exists(path) + [os.path.dirname(os.path.realpath(path))] * (not is_device)
    if not all(os.access(place, os.W_OK) for place in needed):
        raise InputError("cannot be written: permission denied", path)


@contextmanager
def _printing() -> Iterator[None]:
    """A full disk behind a redirection is no bug of ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"the output cannot be written: {error.strerror}") from error


def _same_file(one: str, other: str) -> bool:
    if STANDARD_OUTPUT in (one, other):
        return one == other
    if os.path.exists(one) and os.path.exists(other):
        return os.path.isfile(one) and os.path.samefile(one, other)
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
