"""Profiles as spreadsheets save them."""

from datetime import datetime

import openpyxl
import pytest

from ipfeas.errors import InputError
from ipfeas.formats.profiles.headers import Headers
from ipfeas.formats.profiles.profile import read_profile
from ipfeas.formats.profiles.times import moments

KNOWN = Headers({("load", "p_mw"): [1, "Süd 2"], ("load", "in_service"): [1, "Süd 2"]})
PLAIN = "time,scale_load,load:Süd 2:p_mw\nMo 1:00,0.95,1.234\nMo 2:00,1,-1200.5\n"
GERMAN = "time;scale_load;load:Süd 2:p_mw\nMo 1:00;0,95;1,234\nMo 2:00;1;-1200,5\n"
ROWS = [{"scale_load": 0.95, "load:Süd 2:p_mw": 1.234}, {"scale_load": 1.0, "load:Süd 2:p_mw": -1200.5}]


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "p.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_profile(tmp_path / "p.csv", KNOWN)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN,
        GERMAN.replace(";", "\t").encode("utf-16"),
        GERMAN.replace("\n", ";\r\n").encode("cp1252"),
        "sep=;\nWinter, by hour: 2026\n;;\n" + GERMAN.replace("\n", "\n\n"),
        GERMAN.replace("-1200,5", "−1.200,5").replace("0,95", "95 %"),
        PLAIN.replace("scale_load,load:Süd 2:p_mw", " Scale Load , LOAD : süd2 : P MW "),
        PLAIN.replace("time", "").encode("utf-8-sig"),
        "".join(f",{line}\n" for line in PLAIN.splitlines()),
        'time,scale_load,load:Süd 2:p_mw\nMo 1:00,"0,95","1,234"\nMo 2:00,1,"-1 200,5"\n',
    ],
)
def test_every_form_gives_the_same_profile(read, content):
    profile = read(content)
    assert (profile.times, [profile.settings(0), profile.settings(1)]) == (["Mo 1:00", "Mo 2:00"], ROWS)


def test_other_numbers_show_that_a_mark_groups_thousands(read):
    assert read("t;load:1:p_mw\n1;12.345\n2;1.200,5").shapes.tolist() == [[12345.0], [1200.5]]


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "on the data"])
    sheet = book.create_sheet("Hours")
    for row in (["Winter"], [], ["time", "load:1:p_mw", "load:1:in_service"], [datetime(2026, 1, 2, 3), 1.234, True]):
        sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    profile = read_profile(tmp_path / "p.xlsx", KNOWN)
    assert (profile.times, profile.settings(0)) == (
        ["2026-01-02 03:00"],
        {"load:1:p_mw": 1.234, "load:1:in_service": 1},
    )
    sheet.append(["later", "=B4", 0])
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match="row 5"):
        read_profile(tmp_path / "p.xlsx", KNOWN)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("Title\n\nt,scale_load,wind\n1,1,1", r"row 3, column 3 \(wind\): unknown column"),
        ("t,scale_lod\n1,1", r"row 1, column 2 \(scale_lod\): unknown column"),
        ("t,load:3:p_mw\n1,1", "column 2 .*has no load 3"),
        ("t,load:1:p_kw\n1,1", 'column 2 .*no field "p_kw"'),
        ("t,scale_load,Scale_Load\n1,1,1", "column 3 .*column 2 has the same header"),
        ("scale_load,load:1:p_mw\n1,1", "first column must hold the times"),
        ("t,scale_load\n1,1\n\n2,", r"row 4, column 2 \(scale_load\): the cell is empty"),
        ("t,scale_load,load:1:p_mw\n1,1", "row 2, column 3 .*empty"),
        ("t,scale_load\n1,0,95", 'row 2, column 3: "95" stands under no header'),
        ("t;load:1:p_mw\n1;5\n2;1,234", "row 3, column 2 .*1,234 is ambiguous"),
        ("t;load:1:p_mw\n1;0,5\n2;1.234", "row 3, column 2 .*1.234 is ambiguous"),
        ('t,load:1:p_mw\n1,"1,234"', "ambiguous"),
        ("t,load:1:p_mw\n1,nan", "is not a number"),
        ("t,load:1:p_mw\n1,1e999", "must be a finite number"),
        ("t,load:1:in_service\n1,0.5", "must be 0 or 1"),
        ("t,scale_load\n", "no row under its headers"),
    ],
)
def test_faults_name_their_row_and_column(read, content, fault):
    with pytest.raises(InputError, match=fault):
        read(content)


def test_day_and_month_are_never_guessed():
    assert moments(["01.02.2026 00:00", "02.02.2026 00:00"]) is None
    assert moments(["13/01/2026", "01/13/2026"]) is None
    assert moments(["01.02.2026 06:15", "13.02.2026 24:00"]) == [datetime(2026, 2, 1, 6, 15), datetime(2026, 2, 14)]
    assert moments(["1/2/2026 12:30 AM", "1/13/2026 1:00 PM"]) == [
        datetime(2026, 1, 2, 0, 30),
        datetime(2026, 1, 13, 13),
    ]
    assert moments(["2026-02-01T05:00:00+01:00"]) == [datetime(2026, 2, 1, 5)]
