import codecs
import pickle

import pytest

from ipfeas.errors import InputError
from ipfeas.formats import text
from ipfeas.formats.case import NotACaseError
from ipfeas.formats.native.writer import to_document, to_text
from ipfeas.formats.reading import parse_case, read_case
from tests.formats.samples import THREE_BUSES, assert_same, network_of

AS_JSON = to_text(to_document(network_of(THREE_BUSES)))


@pytest.mark.parametrize("content", [THREE_BUSES, AS_JSON], ids=["m", "json"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "utf-32-be", "cp1251"])
def test_files_as_people_save_them(content, newline, encoding):
    network = parse_case(content.replace("\n", newline).encode(encoding), "case").network
    assert_same(network_of(THREE_BUSES), network)
    assert any("Windows-1251" in note for note in network.notes) == (encoding == "cp1251")


def test_western_code_page():
    assert text.decode("Düsseldorf Süd, Besançon".encode("cp1252")).content == "Düsseldorf Süd, Besançon"


def test_a_stray_byte_does_not_spoil_utf_8():
    content, notes = text.decode("Подстанция ".encode() + b"\xe9")
    assert content == "Подстанция \ufffd"
    assert "stray" in notes[0]


def test_content_decides_the_format_whatever_the_name(tmp_path):
    path = tmp_path / "моя сеть 1.JSON"
    path.write_text(THREE_BUSES, "utf-8")
    case = read_case(path)
    assert (case.format, case.path) == ("matpower", path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \n", "empty"),
        (pickle.dumps({}), "pickle"),
        (b"\x01\x02\x03\x00\x00", "binary"),
        ("{}".encode("utf-16")[:-1], "cut off"),
        (b"name,p_mw\nmill,3", "no network in a format"),
        (b"def case9():\n  ppc = {'baseMVA': 1}", "never runs"),
        (b'{"per_unit": true, "bus": {}, "baseMVA": 1}', "PowerModels"),
        (b'// my case\n{"a": 1}', "line 1.*no comments"),
        ('{"a": "表"}'.encode("cp932"), "not UTF-8"),
        (b'{"a": 1}', "holds no network"),
        (b'{"a": 1,\n "b": [1,\n', "line 3.*cut off"),
        (b'{"a": [1,\n2,]}', "line 2.*comma"),
        (b'{"a": {"b": 1, "c": {"b": 1},\n "b": 2}}', 'line 2: the field "b" is given twice'),
        (b'{"a":' * 100_000, "nested"),
        (b'{"a": ' + b"9" * 5000 + b"}", "digits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_content_is_named(content, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_case(content, "given.txt")
    assert caught.value.source == "given.txt"


def test_brackets_in_text_are_not_nesting():
    assert text.parse_json('["\\\\", "\\"' + "[" * 200 + '", ""]')[1] == '"' + "[" * 200


def test_missing_file_folder_and_wrong_type(tmp_path):
    for source, message in ((tmp_path / "none.m", "no such file"), (tmp_path, "folder"), (5, "not int")):
        with pytest.raises(InputError, match=message):
            read_case(source)


def test_size_limit(tmp_path):
    with (tmp_path / "huge.m").open("wb") as stream:
        stream.truncate(text.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_case(tmp_path / "huge.m")


def test_our_other_files_are_told_from_cases():
    with pytest.raises(NotACaseError, match=r"ipfeas\.result/1"):
        parse_case(b'{"format": "ipfeas.result/1", "buses": []}', "result.json")
    with pytest.raises(InputError, match=r"reads \"ipfeas\.case/1") as caught:
        parse_case(b'{"format": "ipfeas.case/2"}', "newer.json")
    assert not isinstance(caught.value, NotACaseError)


@pytest.mark.parametrize(
    "content",
    [AS_JSON, "[NaN, 1e999]", "[123456789012345678901234567890, -0.0]", '["\\ud800"]', "[1,\n]", '{"a":1,"a":2}'],
)
def test_long_json_is_read_and_refused_as_short_json_is(content):
    def outcome(given):
        try:
            return ascii(text.parse_json(given))
        except InputError as error:
            return error.problems

    assert outcome(content + " " * 1_000_000) == outcome(content)
