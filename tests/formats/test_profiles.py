"""Profiles as spreadsheets save them."""

from datetime import datetime

import openpyxl
import pandas as pd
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


HOURS = ["2026-01-10 16:00", "2026-01-10 17:00"]


@pytest.mark.parametrize(
    ("header", "row", "last", "skipped"),
    [
        (",time,load:1:p_mw", "{k},{day} {hour}:00,{mw}", "", "column 1"),
        ("Unnamed: 0,time,load:1:p_mw", "{k},{day} {hour}:00,{mw}", "", "column 1"),
        ("Date,Time,load:1:p_mw", "{day},{hour}:00,{mw}", "", None),
        ("Date,Hour,load:1:p_mw", "{day},{hour},{mw}", "", None),
        ("load:1:p_mw,when", "{mw},{day} {hour}:00", "", None),
        ("time,load:1:p_mw\n,MW", "{day} {hour}:00,{mw}", "", None),
        ("time,load:1:p\n-,[kW]", "{day} {hour}:00,{kw}", "", None),
        ("time,load:1:p_mw [MW]", "{day} {hour}:00,{mw}", "", None),
        ("time,load:1:p_mw\n,-", "{day} {hour}:00,{mw}", "", None),
        ("time,load:1:p_kw", "{day} {hour}:00,{kw}", "", None),
        ("time,load:1 (kW)", "{day} {hour}:00,{kw}", "", None),
        ("time,load:1:p_mw,Remarks", "{day} {hour}:00,{mw},{k} checked", "", "column 3 (Remarks)"),
        ("time,load:1:p_mw", "{day} {hour}:00,{mw}", "Total,4\nMax,2.5", "row 4, row 5"),
        ("time,load:1:p_mw", "{day} {hour}:00,{mw}", ",4", "row 4"),
        ("time,load:1:p_mw", "{day} {hour}:00,{mw}", "Source: meters", "row 4"),
    ],
)
def test_tables_as_people_have_them(read, header, row, last, skipped):
    rows = [row.format(k=k, day="2026-01-10", hour=16 + k, mw=1.5 + k, kw=1500 + 1000 * k) for k in range(2)]
    profile = read("\n".join([header, *rows, last]))
    assert (profile.times, profile.headers, profile.shapes.tolist()) == (HOURS, ["load:1:p_mw"], [[1.5], [2.5]])
    assert [note.partition(": ")[2] for note in profile.notes] == ([f"{skipped}."] if skipped else [])


def test_steps_may_be_named_min_and_max(read):
    assert read("case,scale_load\nmin,0.3\nmax,1\nTotal,1.3").times == ["min", "max"]


def test_frames():
    frame = pd.DataFrame({"load:1:p_kw": [1500, 2500]}, pd.to_datetime(HOURS))
    by_id = frame.set_axis([1], axis=1) / 1000
    levels = by_id.set_axis(pd.MultiIndex.from_tuples([("load", "p_mw", 1)]), axis=1)
    for each in (frame, frame.reset_index(), frame["load:1:p_kw"], {("load", "p_mw"): by_id}, levels):
        profile = read_profile(each, KNOWN)
        assert (profile.times, profile.settings(1)) == (HOURS, {"load:1:p_mw": 2.5})
    with pytest.raises(InputError, match=r"row 2, column 2 \(load:1:p_kw\): the cell is empty"):
        read_profile(frame.where(frame < 2000), KNOWN)


def test_a_sheet_for_each_kind_of_element(tmp_path):
    ids = {(element, field): [0, 1] for element in ("load", "sgen") for field in ("p_mw", "p_max_mw", "in_service")}
    known, book = Headers(ids, lambda _: {0: "Mill", 1: "Farm"}), openpyxl.Workbook()
    book.active.append(["About", "this"])
    sheets = {
        "Loads p_kw": ["time", 0, "Farm"],
        "sgen": ["time", "Mill:max_p_mw", "1 [MW]"],
        "Summer": ["t", "load:0:p_mw"],
    }
    for name, header in sheets.items():
        sheet = book.create_sheet(name)
        for row in (header, [1, 1, 0], [2, 1, 500], ["Sum", 2, 500]):
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    profile = read_profile(tmp_path / "p.xlsx", known)
    assert profile.settings(1) == {"load:0:p_mw": 0.001, "load:1:p_mw": 0.5, "sgen:0:p_max_mw": 1, "sgen:1:p_mw": 500}
    assert len(profile) == 2 and all(
        any(word in note for note in profile.notes) for word in ('"Sheet"', "Summer", "row 4")
    )
    book["Loads p_kw"].title = "Load profiles"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match=r'"Load profiles", row 1, column 2 \(load:0\): .*no field or unit'):
        read_profile(tmp_path / "p.xlsx", known)
    book["Load profiles"].title, book["sgen"]["A3"] = "Loads kW", 3
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match="other times in step 2"):
        read_profile(tmp_path / "p.xlsx", known)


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
        ("t,load:1:p_hp\n1,1", 'column 2 .*no field "p_hp"'),
        (",kW\nt,load:1:p_mw\n1,900", "column 2 .*the header says MW, but the unit is given as kW"),
        ("t,load:1:p_kw\n,MW\n1,900", "the header says kW, but the unit is given as MW"),
        ("t,load:1:p_mw [kWh]\n1,900", "the unit is given as kwh"),
        ("Loads in kW\nt,load:1:p_mw\n1,900", 'row 1 says "Loads in kW", but the headers say MW'),
        ("t,scale_load\nnoon,1\nnight,", "row 3, column 2 .*empty"),
        ("t,scale_load\n1,1\n2,1\n,5", "row 4, column 1 .*empty"),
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
