"""Files as people save and edit them give the same network; damaged ones give an error with its line."""

import pickle
import random
import re
from dataclasses import fields

import numpy as np
import pytest

from ipfeas.errors import InputError
from ipfeas.network.table import Table
from tests.formats.psse.files import EVERYTHING, HARBOUR, SMALL_RAWX, case_of, network_of, raw
from tests.formats.samples import content_of
from tests.formats.test_mutations import VALUES

TEXT = HARBOUR.read_text().replace("DOCKS", "DÖCKS")
FORMS = {
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": TEXT.encode("utf-16-be"),
    "Windows-1252": TEXT.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old Mac": TEXT.replace("\n", "\r").encode(),
    "blanks": TEXT.replace(",", " ").encode(),
    "tabs": TEXT.replace(",", "\t").encode(),
    "double quotes": TEXT.replace("'", '"').encode(),
    "trailing commas": re.sub(r"(?m)(?<=\d)$", ",,, / note", TEXT).encode(),
    "comments and gaps": ("@! heading\n" + re.sub(r"(?m)^0 /.*", "\n@! it's next\n 0 / BEGIN BUS DATA", TEXT)).encode(),
    "no Q": TEXT.removesuffix("\nQ\n").encode(),
    "an early Q": TEXT.partition("0 / END OF SWITCHED")[0].encode() + b"Q\nanything",
    "no REV": TEXT.replace(", 33, 0, 1, 50.0 / PSS/E RAW, version 33", ",,0,1").encode(),
    "Fortran": TEXT.replace("0.045", "4.5D-2").replace("0.007", "+.7e-2").encode(),
}


def assert_same(first, second):
    for spec in fields(first):
        if isinstance(table := getattr(first, spec.name), Table):
            for name, values in table.columns.items():
                np.testing.assert_array_equal(values, getattr(second, spec.name).columns[name], f"{spec.name}.{name}")


@pytest.mark.parametrize("form", FORMS)
def test_the_same_network_and_unchanged_bytes(form):
    case = pickle.loads(pickle.dumps(case_of(FORMS[form])))
    assert_same(case.network, network_of(TEXT))
    scaled = case.network.with_load_scale(2)
    written = content_of(case, scaled, scaled.stored_point)
    assert network_of(written).loads.power == pytest.approx(scaled.loads.power)

    def without_numbers(data):
        return re.sub(rb"[-+.\dE\0]", b"", data)

    assert without_numbers(written) == without_numbers(FORMS[form])


def test_a_rawx_table_of_an_unknown_name_gets_a_note():
    assert any('were not read: "loads"' in note for note in network_of(SMALL_RAWX.replace('"load"', '"loads"')).notes)


def test_an_apostrophe_in_a_name():
    assert network_of(raw(bus="1,'O'NEIL 2/3',200,3")).buses.name[0] == "O'NEIL 2/3"
    assert network_of(raw(bus="1,'1'' A',200,3\n2,'B'',100\n3,'C'")).buses.base_kv.tolist() == [200, 100, 0]


OLD_BUSES = "1,'A',200.0,3,0.0,0.0,1,1,1.0,0.0,1\n2,'B',200.0,1,0.0,0.0,1,1,1.0,0.0,1"


def without_rev(version, comment="", **sections):
    return raw(version, **sections).replace(f",{version},0,0,50", comment, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (without_rev(30, bus="1,3,0.0,0.0,0.0,0.0,1,1.02,0.0,'ONE',138.0,1"), "line 1: .* version 23"),
        (without_rev(30, bus=OLD_BUSES, branch="1,2,'1',0,0.1,0,9,9,9,0.0,0.0,0.0,0.0,0.0,0.0,1"), "version 26"),
        (without_rev(30, bus=OLD_BUSES, trafo="1,2,'1',0,1.1,0.9\n0\n0\n0"), "version 26"),
        (without_rev(30, bus=OLD_BUSES, swshunt="2,1,1.04,0.98,0,' ',40.0,4,10.0"), "no RMPCT, as in version 29"),
        (without_rev(30, bus=OLD_BUSES, swshunt="2,1,1.04,0.98,0,,40.0,4,10.0"), "no RMPCT, as in version 29"),
        (without_rev(30, " / PSS/E-29.0  MON", bus=OLD_BUSES), "is of version 29"),
        (without_rev(31, swshunt="2,1,1,1,0,100,' ',7,1,7"), "layout of version 30 or 31, not 33"),
        (raw().replace("title\n", ""), "line 3: a title line is missing"),
        (raw(34, system="GENERAL, THRSHZ=0.01").replace("title\n", ""), "line 3: a title line is missing"),
    ],
)
def test_another_layout_is_refused_as_what_it_is(text, message):
    with pytest.raises(InputError, match=message):
        network_of(text)


@pytest.mark.parametrize("comment", ["rev 12 of the study", "version 30", "from PSS/E 35", "PSS/E 30 case, converted"])
def test_a_number_in_a_free_comment_is_no_version(comment):
    network = network_of(without_rev(33, f" / {comment}", bus="1,'A',200.0,3,1,1,1,1.02,0.0"))
    assert "read as version 33" in network.notes[0]


def test_a_file_cut_off_is_an_error_or_says_so():
    for end in range(TEXT.index("  101,"), TEXT.index("0 / END OF SWITCHED"), 37):
        try:
            notes = network_of(TEXT[:end]).notes
        except InputError as error:
            assert re.match(r"line \d+: ", error.problems[0])
        else:
            assert end > TEXT.index("0 / END OF TRANSFORMER")
            assert "check that it is whole" in notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 70.0,", " 7O.0,", 'line 14: PL of the load must be a number, not "7O.0"'),
        (" 70.0,", " nan,", "line 14: PL"),
        ("'CITY        '", "'CITY        ", "line 8: a quote is never closed"),
        ("0 / END OF LOAD", "0\xa0/ END OF LOAD", r"line 18: it holds the invisible character U\+00A0"),
        (" 33,", " 29,", "line 1: the file is of version 29"),
        ("0.003,0.13,200.0\n", "", r"line 3\d: "),
        ("0 / END OF OWNER DATA, BEGIN FACTS DEVICE DATA\n", "", "line 57: .* FACTS device"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", r"line \d+: "),
    ],
)
def test_damage_is_named_by_its_line(old, new, message):
    with pytest.raises(InputError, match=message):
        network_of(TEXT.replace(old, new))


WORDS = [
    *"',\"/\n 0Q-",
    "",
    "1",
    "2",
    "3",
    "4",
    "-1",
    "0.0",
    "1e29",
    "1e-300",
    "1e999",
    "nan",
    "99999999999",
    "@!",
    "x",
    "²",
]


def mutated(rng, text):
    if text is SMALL_RAWX:
        tokens, words = re.findall(r'"\w+"|[\d.]+|.|\n', text), [repr(value).replace("'", '"') for value in VALUES]
        spots = [k for k, token in enumerate(tokens) if token.strip(" \n,:[]{}")]
        tokens[rng.choice(spots)] = rng.choice([*words, "null", "true", tokens[rng.choice(spots)]])
        return "".join(tokens)
    tokens = text.splitlines(keepends=True) if rng.random() < 0.2 else re.findall(r"[\w.]+|.|\n", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        tokens[at : at + rng.randint(0, 1)] = [rng.choice([*WORDS, rng.choice(tokens)])]
    return "".join(tokens)


@pytest.mark.parametrize(("text", "count"), [(EVERYTHING, 150), (SMALL_RAWX, 80)], ids=["raw", "rawx"])
def test_mutations_never_give_a_traceback(text, count):
    rng, read = random.Random(14), 0
    for _ in range(count):
        try:
            case = case_of(mutated(rng, text))
            read += 1
            if read % 4 == 0:
                content_of(case, case.network.with_load_scale(1.5), case.network.stored_point)
        except InputError:
            pass
    assert 0 < read < count


def test_a_quoted_id_does_not_hide_the_fields_after_it():
    """On Python before 3.11.5 this load was read as 0 MW."""
    network = network_of(raw(load="2,'1',1,1,1, 500.0, 15.0"))
    assert network.loads.nominal.sum() * network.base_mva == pytest.approx(500 + 15j)
