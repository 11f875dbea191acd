"""Zip archives and folders, within a limit on their unpacked size. Nothing is unpacked onto the disk."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.text import read_bytes, shown

MOST_UNPACKED_BYTES = 2**30
MOST_MEMBERS = 10_000
DEEPEST_ARCHIVE = 4
# An archive within another must be held in memory before it tells its size.
MOST_INNER_BYTES = 100 * 2**20
# Real data shrinks by a factor of 10 to 50. Only so many bytes may be packed more tightly.
TIGHTEST_PACKING, MOST_TIGHT_BYTES = 200, 2**20
PIECE_BYTES = 2**18
_START, _LISTING = b"PK\x03\x04", b"PK\x01\x02"
_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (b"\x1f\x8b", gzip),
    "bzip2": (b"BZh", bz2),
    "xz": (b"\xfd7zXZ", lzma),
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError, OverflowError)


class Allowance:
    """What may still be unpacked. One serves an archive and all those within it."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._bytes = self._tight_bytes = self._inner_bytes = self._members = 0

    def expect(self, data: bytes) -> None:
        """Listing millions of members would itself fill the memory."""
        if self._members + data.count(_LISTING) > MOST_MEMBERS:
            raise InputError(f"unpacks to over {MOST_MEMBERS:,} files, the limit")

    def take(self, member: zipfile.ZipInfo) -> None:
        self._members += 1
        self._bytes += member.file_size
        self._tight_bytes += member.file_size * (member.file_size > TIGHTEST_PACKING * member.compress_size)
        if self._bytes > self._most_bytes:
            raise InputError(f"unpacks to over {self._most_bytes / 2**20:,.0f} MiB, the limit")
        if self._tight_bytes > MOST_TIGHT_BYTES:
            raise InputError(f"{shown(member.filename)} unpacks to over {TIGHTEST_PACKING} times its size, the limit")

    def hold(self, member: zipfile.ZipInfo) -> None:
        self._inner_bytes += member.file_size
        if self._inner_bytes > MOST_INNER_BYTES:
            raise InputError(f"has archives within it of over {MOST_INNER_BYTES // 2**20} MiB, the limit")


class Archive:
    """It is refused by the sizes that it states, before anything is unpacked, and each member is held to its own."""

    def __init__(self, data: bytes, allowance: Allowance) -> None:
        allowance.expect(data)
        with _blaming_damage():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        self.members = {member.filename: member for member in self._zip.infolist() if not member.is_dir()}
        for member in self.members.values():
            allowance.take(member)

    def pieces(self, name: str) -> Iterator[bytes]:
        member = self.members[name]
        # zipfile bounds what it inflates, but of bzip2 and LZMA only what it takes in, where 40 bytes can make 45 MB.
        size = PIECE_BYTES if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) else 32
        with _blaming_damage(), self._zip.open(member) as stream:
            assert isinstance(stream, zipfile.ZipExtFile)
            stream.MIN_READ_SIZE = size
            piece = bytearray()
            while more := stream.read1(size):
                piece += more
                if len(piece) >= PIECE_BYTES:
                    yield bytes(piece)
                    piece.clear()
            yield bytes(piece)

    def read(self, name: str) -> bytes:
        content = io.BytesIO()
        content.writelines(self.pieces(name))
        return content.getvalue()


@contextmanager
def _blaming_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"is a zip archive that cannot be read: {error}") from None


def members(data: bytes) -> list[tuple[str, bytes]]:
    """The name and content of each file in a zip archive, and in the archives within it."""
    found = list(_leaves(data, Allowance(MOST_UNPACKED_BYTES), 1))
    if sum(archive.members[name].file_size for archive, name in found) > MOST_INNER_BYTES:
        for archive, name in found:  # one that understates its size is found out before the memory is spent
            sum(map(len, archive.pieces(name)))
    return [(name, archive.read(name)) for archive, name in found]


def _leaves(data: bytes, allowance: Allowance, depth: int) -> Iterator[tuple[Archive, str]]:
    if depth > DEEPEST_ARCHIVE:
        raise InputError(f"has archives within archives beyond the limit of {DEEPEST_ARCHIVE} levels")
    archive = Archive(data, allowance)
    for name, member in sorted(archive.members.items()):
        if is_zip(next(archive.pieces(name))):
            allowance.hold(member)
            yield from _leaves(archive.read(name), allowance, depth + 1)
        else:
            yield archive, name


def is_zip(data: bytes) -> bool:
    return data.startswith(_START)


def compression_of(data: bytes) -> str:
    """How a lone file is compressed, or ""."""
    return next((name for name, (start, _) in _COMPRESSIONS.items() if data.startswith(start)), "")


def decompressed(data: bytes) -> bytes:
    """Such a file states no size, so it is unpacked only up to the limit."""
    name, most = compression_of(data), min(MOST_UNPACKED_BYTES, max(MOST_TIGHT_BYTES, TIGHTEST_PACKING * len(data)))
    try:
        with _COMPRESSIONS[name][1].open(io.BytesIO(data)) as stream:
            content: bytes = stream.read(most + 1)
    except _DAMAGE as error:
        raise InputError(f"is a {name} file that cannot be read: {error}") from None
    if len(content) > most:
        limit = f"{most / 2**20:,.0f} MiB" if most == MOST_UNPACKED_BYTES else f"{TIGHTEST_PACKING} times its size"
        raise InputError(f"unpacks to over {limit}, the limit")
    return content


def compressed(content: bytes, name: str) -> bytes:
    return gzip.compress(content, mtime=0) if name == "gzip" else bytes(_COMPRESSIONS[name][1].compress(content))


def packed(files: Mapping[str, bytes], compression: int = zipfile.ZIP_STORED) -> bytes:
    """An archive whose bytes depend on `files` alone."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return stream.getvalue()


def folder_parts(folder: FilePath) -> list[Path]:
    """The XML and zip files of a folder, as CGMES profiles come."""
    try:
        paths = sorted(path for path in Path(folder).iterdir() if path.suffix.lower() in (".xml", ".zip"))
    except OSError as error:
        raise InputError(f"cannot be listed: {error.strerror}", str(folder)) from error
    return [path for path in paths if path.is_file()]


def packed_folder(folder: FilePath) -> bytes:
    """The parts of a folder in one archive."""
    if not (paths := folder_parts(folder)):
        raise InputError("is a folder with no CGMES files; to judge each case in it, use ipfeas batch", str(folder))
    if sum(path.stat().st_size for path in paths) > MOST_UNPACKED_BYTES:
        raise InputError(f"holds over {MOST_UNPACKED_BYTES / 2**20:,.0f} MiB, the limit", str(folder))
    return packed({path.name: read_bytes(path) for path in paths})
