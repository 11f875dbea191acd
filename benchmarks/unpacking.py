"""How soon, and in how much memory, `ipfeas solve` refuses a small file that unpacks beyond a limit."""

import io
import random
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, repeat
from multiprocessing import get_context
from pathlib import Path

from benchmarks.process import COMMAND, timed
from benchmarks.tables import header, row

SHEET, STYLES = "xl/worksheets/sheet1.xml", "xl/styles.xml"


def zipped(parts: dict[str, Iterable[bytes]], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, pieces in parts.items():
            with archive.open(name, "w") as member:
                member.writelines(pieces)
    return stream.getvalue()


def filler(unit: bytes, megabytes: int) -> Iterator[bytes]:
    """With some noise, or the limit on the ratio would refuse them all."""
    noise = random.Random(0)
    return (unit * (1000 // len(unit)) + noise.randbytes(6).hex().encode() for _ in range(1000 * megabytes))


def workbook(name: str, before: bytes, pieces: Iterable[bytes]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "bus"
    book.create_sheet("parameters")
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as archive:
        parts: dict[str, Iterable[bytes]] = {each: [archive.read(each)] for each in archive.namelist()}
        head, _, tail = archive.read(name).partition(before)
    return zipped(parts | {name: chain([head], pieces, [before, tail])})


def understated(data: bytes, size: int) -> bytes:
    at = data.rindex(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


def mat(pieces: Iterable[bytes]) -> bytes:
    packer = zlib.compressobj()
    body = b"".join(map(packer.compress, pieces)) + packer.flush()
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(body)) + body


def write_files(folder: Path) -> None:
    end, megabyte = b"</sheetData>", bytes(10**6)
    large = zipped({"a.xml": filler(b" ", 600)})
    files = {
        "cells in one row.xlsx": workbook(SHEET, end, chain([b"<row>"], filler(b"<c/>", 36), [b"</row>"])),
        "cells in rows.xlsx": workbook(
            SHEET, end, filler(b"<row>" + b'<c t="n"><v>12345</v></c>' * 39 + b"</row>", 260)
        ),
        "rows.xlsx": workbook(SHEET, end, filler(b"<row/>", 100)),
        "a far row.xlsx": workbook(SHEET, end, [b'<row r="999999999"/>']),
        "far cells.xlsx": workbook(SHEET, end, repeat(b'<row><c r="XFD1"><v>1</v></c></row>', 1000)),
        "styles.xlsx": workbook(STYLES, b"</cellXfs>", filler(b"<xf/>", 100)),
        "one text.xlsx": workbook(SHEET, end, repeat(b"x" * 10**6, 250)),
        "nested.zip": zipped({"a.xml": filler(b" ", 600), "b.zip": [large]}),
        "understated.zip": understated(large, 599 * 10**6),
        "understated bzip2.zip": understated(zipped({"a.xml": repeat(megabyte, 500)}, zipfile.ZIP_BZIP2), 1000),
        "members.zip": zipped({str(number): [] for number in range(200_000)}, zipfile.ZIP_STORED),
        "zeros.mat": mat(repeat(megabyte, 500)),
        "elements.mat": mat(repeat(struct.pack("<II", 14, 0) * 10**5, 50)),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)


def main() -> None:
    header("File", "kB", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        # Elsewhere, because a child's peak memory counts this process's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_files, Path(folder)).result()
        for path in sorted(Path(folder).iterdir()):
            seconds, peak = timed(COMMAND, "solve", path, exit_code=2)
            row(path.name, path.stat().st_size // 1000, seconds, round(peak))


if __name__ == "__main__":
    main()
