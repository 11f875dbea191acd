"""Zip archives and folders, within a limit on their unpacked size. Nothing is unpacked onto the disk."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.text import read_bytes

MOST_UNPACKED_BYTES = 2**30
MOST_MEMBERS = 10_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError, OverflowError)


def members(data: bytes, most_bytes: int = MOST_UNPACKED_BYTES) -> dict[str, bytes]:
    """The content of each file in a zip archive, by its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [file for file in archive.infolist() if not file.is_dir()]
            if len(files) > MOST_MEMBERS or sum(file.file_size for file in files) > most_bytes:
                raise InputError(f"unpacks to over {most_bytes / 2**20:,.0f} MiB or {MOST_MEMBERS:,} files, the limit")
            # Asking for the stated size holds a member to it, whatever its data would unpack to.
            return {file.filename: archive.open(file).read(file.file_size + 1) for file in files}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"is a zip archive that cannot be read: {error}") from None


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
