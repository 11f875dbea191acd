"""Small files that stand for vast ones are refused by a stated limit, before they are unpacked or parsed."""

import io
import sqlite3
import struct
import tracemalloc
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.containers import sheets, workbook
from ipfeas.formats.matpower import mat
from ipfeas.formats.profiles.headers import Headers
from ipfeas.formats.profiles.sheet import sheets_of
from ipfeas.formats.reading import parse_case

SHEET, ROWS_END = "xl/worksheets/sheet1.xml", b"</sheetData>"
READERS = pytest.mark.parametrize(
    "read",
    [lambda data: parse_case(data, "x"), lambda data: sheets_of(data, Headers({}, lambda _: {}))],
    ids=["case", "profile"],
)


def parts_with(name, before, content):
    book = openpyxl.Workbook()
    book.active.title = "bus"
    book.active.append(["time", "scale_load"])
    book.create_sheet("parameters")
    book.save(stream := io.BytesIO())
    parts = dict(archives.members(stream.getvalue()))
    assert before in parts[name]
    return parts | {name: parts[name].replace(before, content + before, 1)}


@READERS
@pytest.mark.parametrize(
    ("name", "before", "unit"),
    [
        (SHEET, b"</row>", b"<c/>"),
        (SHEET, b"</worksheet>", b"<mergeCell/>"),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>"),
        ("xl/workbook.xml", b"</sheets>", b"<sheet/>"),
        ("[Content_Types].xml", b"</Types>", b"<Default/>"),
    ],
)
def test_any_part_of_a_workbook_has_limits(read, name, before, unit):
    parts = parts_with(name, before, unit * 400_000)
    with pytest.raises(InputError, match="over 200 times its size"):
        read(archives.packed(parts, zipfile.ZIP_DEFLATED))
    with pytest.raises(InputError, match="over 250,000 XML tags"):
        read(archives.packed(parts))


@pytest.mark.parametrize("row", [b"<row/>" * 2000, b"<row>" + b'<x:c r="A1"/>' * 2000 + b"</row>"], ids=["row", "cell"])
def test_rows_and_cells_are_counted_before_they_are_parsed(row, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_CELLS", 1000)
    monkeypatch.setattr(workbook, "MOST_ROWS", 1000)
    with pytest.raises(InputError, match="over 1,000 cells or 1,000 rows"):
        workbook.Workbook(archives.packed(parts_with(SHEET, ROWS_END, row)))


@READERS
def test_a_workbook_has_limits_on_its_size_its_last_row_and_its_entities(read, monkeypatch):
    data = archives.packed(parts_with(SHEET, ROWS_END, b'<row r="999999999"/>'))
    monkeypatch.setattr(workbook, "MOST_ROWS", 1000)
    with pytest.raises(InputError, match="1,000 rows"):
        read(data)
    with pytest.raises(InputError, match="XML entities"):
        read(archives.packed(parts_with("xl/_rels/workbook.xml.rels", b"<Rel", b'<!DOCTYPE a [<!ENTITY b "c">]>')))
    monkeypatch.setattr(workbook, "MOST_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to over"):
        read(data)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_is_held_to_the_size_that_it_states(method):
    content = bytes(range(256)) * 2000
    assert archives.members(archives.packed({"a": content}, method)) == [("a", content)]
    data = archives.packed({"a": bytes(60_000)}, method).replace(struct.pack("<I", 60_000), struct.pack("<I", 9))
    with pytest.raises(InputError, match="cannot be read"):
        archives.members(data)


def test_nothing_is_unpacked_until_every_archive_within_is_known(monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 15 * 10**6)
    monkeypatch.setattr(archives, "MOST_TIGHT_BYTES", 10**9)
    files = {"a.xml": bytes(10**7)}
    data = archives.packed(files | {"b.zip": archives.packed(files, zipfile.ZIP_DEFLATED)}, zipfile.ZIP_DEFLATED)
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks to over 14 MiB"):
        archives.members(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 10**6


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("DEEPEST_ARCHIVE", 2, "within archives"), ("MOST_INNER_BYTES", 99, "within it"), ("MOST_MEMBERS", 2, "2 files")],
)
def test_nesting_has_limits(limit, value, message, monkeypatch):
    data = b"text"
    for _ in range(3):
        data = archives.packed({"inner": data}, zipfile.ZIP_DEFLATED)
    assert archives.members(data) == [("inner", b"text")]
    monkeypatch.setattr(archives, limit, value)
    with pytest.raises(InputError, match=message):
        archives.members(data)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("limit", "message"), [("_MOST_ELEMENTS", "100 data elements"), ("_MOST_NUMBERS", "100 numbers")]
)
def test_a_mat_file_has_limits_over_all_its_variables(limit, message, compressed, monkeypatch):
    variables = {name: np.array([np.zeros(k + 1, np.int8) for k in range(12)], object) for name in "ab"}
    savemat(stream := io.BytesIO(), variables, do_compression=compressed)
    monkeypatch.setattr(mat, limit, 100)
    with pytest.raises(InputError, match=message):
        mat.read_mat(stream.getvalue())


def test_a_default_counts_in_every_row_of_a_database(monkeypatch):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            f"CREATE TABLE bus (a); INSERT INTO bus VALUES (1), (2), (3); ALTER TABLE bus ADD b DEFAULT '{'x' * 40}'"
        )
        monkeypatch.setattr(sheets, "MOST_CHARACTERS", 100)
        with pytest.raises(InputError, match="over 100 characters"):
            sheets.sheets_in(database.serialize())
