"""The case files that some folders, files and patterns stand for."""

import glob
import os
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.files import FilePath

FIRST_SUFFIXES = (".json", ".m", ".mat")  # all that the first release looked for
# Other programs use these names too, so such a file is passed over unless it begins as it should.
_BEGINNINGS = {".db": b"SQLite format", ".sqlite": b"SQLite format", ".xlsx": b"PK", ".zip": b"PK"}
_IIDM = (".iidm", ".jiidm", ".biidm", ".xiidm.gz", ".xiidm.bz2", ".xiidm.xz")
SUFFIXES = (*FIRST_SUFFIXES, ".raw", ".rawx", ".uct", ".ucte", ".xiidm", *_IIDM, *_BEGINNINGS)
_CGMES_PROFILE = re.compile(
    r"(?:.*[-_.])?(EQ|SSH|TP|SV|(?:EQ|TP)_?BD|DL|GL|DY)(?:[-_.].*)?\.(?:xml|zip)", re.IGNORECASE
)
_WILDCARD = re.compile(r"[*?[]")
# How our own files begin. One that was rewritten in another order is found out when it is read.
_OTHER_FORMAT = re.compile(rb'\s*\{\s*"format"\s*:\s*"ipfeas\.(?!case)')


@dataclass(frozen=True)
class CaseFiles:
    """Paths as the user gave them, sorted. `roots` holds the folder that each argument starts from."""

    cases: list[str]
    skipped: list[str]
    roots: list[str]
    named: frozenset[str]  # the files that were given one by one


def find_cases(paths: FilePath | Iterable[FilePath], leave_out: Collection[FilePath] = ()) -> CaseFiles:
    """Raises InputError for an argument that does not exist, and for a folder or pattern with no case in it."""
    arguments = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not arguments:
        raise InputError("give at least one file, folder or pattern")
    left_out = {os.path.realpath(path) for path in leave_out}
    cases: dict[str, str] = {}
    skipped: dict[str, str] = {}
    for argument in arguments:
        holds_cases = os.path.isfile(argument)  # a result among the files that a shell listed is no fault
        for file in _files(argument, left_out):
            is_case = not _is_of_another_format(file)
            holds_cases |= is_case
            (cases if is_case else skipped).setdefault(os.path.abspath(file), Path(file).as_posix())
        if not holds_cases:
            raise no_cases(argument)
    if not cases:
        raise no_cases(arguments[0])
    named = frozenset(Path(argument).as_posix() for argument in arguments if os.path.isfile(argument))
    return CaseFiles(sorted(cases.values()), sorted(skipped.values()), list(map(_root, arguments)), named)


def as_first_released(files: CaseFiles, expected: Collection[str]) -> CaseFiles:
    """A CI job whose stored verdicts name no file of a later format must not begin to fail because one lies about."""

    def is_later(path: str) -> bool:
        return not path.lower().endswith(FIRST_SUFFIXES)

    later = [path for path in files.cases if is_later(path) and path not in files.named]
    if any(map(is_later, expected)) or len(later) == len(files.cases):
        return files
    return replace(files, cases=sorted(set(files.cases) - set(later)), skipped=sorted(files.skipped + later))


def no_cases(argument: str) -> InputError:
    return InputError(f"holds no cases: networks in {', '.join(SUFFIXES)} files, or folders of CGMES", argument)


def _files(argument: str, left_out: set[str]) -> Iterator[str]:
    if os.path.lexists(argument):
        matches = [argument]
    elif not _WILDCARD.search(argument):
        raise InputError("there is no such file or folder", argument)
    elif not (matches := sorted(glob.glob(argument, recursive=True))):
        raise InputError("the pattern matches nothing", argument)
    elif argument.endswith("*"):
        matches = [match for match in matches if os.path.isdir(match) or match.lower().endswith(SUFFIXES)]
    seen: set[str] = set()
    for match in matches:
        if os.path.isdir(match):
            yield from _walk(match, left_out, seen)
        elif os.path.realpath(match) not in left_out:
            yield match


def _walk(folder: str, left_out: set[str], seen: set[str]) -> Iterator[str]:
    """Follows links, except upwards, and enters no folder twice. Hidden files and folders are passed over."""
    if (real := os.path.realpath(folder)) in seen:
        return
    seen.add(real)
    try:
        with os.scandir(folder) as listing:
            children = sorted(listing, key=lambda child: (child.is_symlink(), child.name))
    except OSError as error:
        raise InputError(f"cannot be listed: {error.strerror}", folder) from error
    profiles = {child.name: found[1].upper() for child in children if (found := _CGMES_PROFILE.fullmatch(child.name))}
    if is_cgmes := "EQ" in profiles.values() and (len(profiles) > 1 or min(profiles).lower().endswith(".xml")):
        yield folder
    for child in children:
        if (
            (is_cgmes and child.name in profiles)
            or child.name.startswith(".")
            or os.path.join(real, child.name) in left_out
        ):
            continue
        if os.path.isdir(child):
            if not (child.is_symlink() and Path(real).is_relative_to(os.path.realpath(child))):
                yield from _walk(child.path, left_out, seen)
        elif child.name.lower().endswith(SUFFIXES) and not _is_foreign(child.path):
            yield child.path


def _is_foreign(file: str) -> bool:
    beginning = _BEGINNINGS.get(Path(file).suffix.lower())
    return beginning is not None and not (_opening(file) or beginning).startswith(beginning)


def _is_of_another_format(file: str) -> bool:
    return bool(_OTHER_FORMAT.match(_opening(file)))


def _opening(file: str) -> bytes:
    if not os.path.isfile(file):  # opening a pipe could wait for ever
        return b""
    try:
        with open(file, "rb", buffering=0) as stream:
            return stream.read(200)
    except OSError:
        return b""


def _root(argument: str) -> str:
    if os.path.lexists(argument):
        return argument if os.path.isdir(argument) else os.path.dirname(argument)
    return str(Path(*takewhile(lambda part: not _WILDCARD.search(part), Path(argument).parts)))


def portable_names(files: CaseFiles, home: FilePath) -> dict[str, str]:
    """A name for each case that holds on another machine.

    It is the path from the folder `home` if all cases are under it, and else the path from their own top folder.
    """
    try:
        top = Path(os.path.commonpath([os.path.abspath(root) for root in files.roots]))
    except ValueError:
        raise InputError("the cases must all be on one drive, to be named in a stored file") from None
    views = [(top, Path(os.path.abspath(home))), (top.resolve(), Path(home).resolve())]
    prefix = next((inner.relative_to(outer) for inner, outer in views if inner.is_relative_to(outer)), Path())
    return {case: (prefix / os.path.relpath(case, top)).as_posix() for case in files.cases}
