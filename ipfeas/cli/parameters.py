"""Kinds of parameter that help with a mistyped value."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from ipfeas.errors import InputError
from ipfeas.files import ledger
from ipfeas.question.phrases import is_group

EXAMPLE_PREFIX = "example:"
HIGHEST_PER_UNIT = 20.0  # more is a voltage in kV or in percent


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence to append to an error message, or nothing."""
    from difflib import get_close_matches

    close = get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean {close[0]!r}?" if close else ""


class Choice(click.Choice[str]):
    def get_invalid_choice_message(self, value: Any, ctx: click.Context | None) -> str:
        advice = suggestion(str(value).lower(), self.choices)
        return f"{value!r} is unknown.{advice} The choices are {', '.join(self.choices)}."


class _Amount(click.types.FloatParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        with suppress(ValueError):
            if 0 <= float(value) < math.inf:
                return float(value)
        raise click.BadParameter(f"{value!r} is not a finite number from 0, such as 1.05.", ctx, param)


class _Band(click.types.StringParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ValueError):
            low, high = map(float, value.split(":"))
            if 0 <= low <= high < HIGHEST_PER_UNIT:
                return low, high
        raise click.BadParameter(f"{value!r} is not LOW:HIGH in per unit, such as 0.95:1.05.", ctx, param)


class _InputFile(click.types.StringParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        ledger().enter(path := _path_of(value), "input")
        return path


class _FileOrGroup(_InputFile):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return str(value) if is_group(value) else super().convert(value, param, ctx)


amount = _Amount()
band = _Band()
input_file = _InputFile()
file_or_group = _FileOrGroup()


def examples_folder() -> Path:
    """The wheel carries the cases inside the package; in a checkout they are beside it."""
    package = Path(__file__).parent.parent
    return package / "cases" if (package / "cases").is_dir() else package.parent / "cases"


def examples() -> dict[str, Path]:
    """Each bundled file, by the name that stands for it on the command line."""
    folder = examples_folder()
    files = {path for path in folder.rglob("*") if path.suffix in (".json", ".raw", ".csv")}
    files.discard(folder / "expected.json")  # it holds the verdicts on the others
    paths = sorted(files, key=lambda path: (path.parent, path.stem))
    return {EXAMPLE_PREFIX + path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}


def _path_of(name: str) -> str:
    """The path of a file to read, which may be given as example:NAME."""
    if os.path.lexists(name):
        return name
    bundled = examples()
    if name.startswith(EXAMPLE_PREFIX):
        if path := bundled.get(name):
            return str(path)
        if (path := examples_folder() / name.removeprefix(EXAMPLE_PREFIX)) in examples_folder().rglob("*.*"):
            return str(path)
        advice = suggestion(name.removeprefix(EXAMPLE_PREFIX), (key.removeprefix(EXAMPLE_PREFIX) for key in bundled))
        raise InputError(f"no such example.{advice} 'ipfeas examples' lists them.", name)
    folder = os.path.dirname(name)
    if (example := EXAMPLE_PREFIX + Path(name).stem) in bundled and not _neighbours(folder, Path(name).stem):
        raise InputError(f"no such file. Did you mean {example!r}?", name)
    # Two or three letters may differ, however long the path is.
    if advice := suggestion(name, _neighbours(folder), 1 - 3 / (len(name) + 3)):
        raise InputError(f"no such file.{advice}", name)
    return name  # the reader says what is wrong with it


def as_typed(path: str) -> str:
    """The name that stands for `path` on the command line."""
    if not path.startswith(str(examples_folder())):
        return path
    return next(
        (name for name, bundled in examples().items() if str(bundled) == path),
        EXAMPLE_PREFIX + os.path.relpath(path, examples_folder()),
    )


def _neighbours(folder: str, start: str = "") -> list[str]:
    try:
        return [os.path.join(folder, entry) for entry in os.listdir(folder or ".") if entry.startswith(start)]
    except (OSError, ValueError):
        return []
