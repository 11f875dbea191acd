"""Sets of files as they come: zipped, nested, in a folder, incomplete, damaged or too large."""

import bz2
import gzip
import random
import re
import sys
from dataclasses import replace

import pypowsybl
import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.reading import parse_case, read_case
from tests.formats.powsybl.grids import UCTE, case_of, feeder, feeder_profiles, zipped
from tests.formats.samples import assert_same


def test_a_folder_and_nested_archives_are_the_same_set(tmp_path, capsys):
    profiles, folder, result = feeder_profiles(), tmp_path / "set", str(tmp_path / "result.json")
    nested = {f"day/{name}.zip": zipped({name: text}) for name, text in profiles.items()} | {"readme.txt": b"Hello"}
    assert_same(case_of(archives.packed(nested)).network, case_of(zipped(profiles)).network)
    folder.mkdir()
    for name, text in profiles.items():
        (folder / f"grid_{name}.XML").write_text(text)
    assert main(["solve", str(folder), "--scale-load", "1.5", "--json", result]) == 3
    assert "--shunts free" in capsys.readouterr().out
    assert ipfeas.verify(case_of(zipped(profiles)), result).valid


@pytest.mark.parametrize("lacking", ["EQ", "TP", "SSH"])
def test_a_set_that_lacks_a_profile_is_refused(lacking):
    with pytest.raises(InputError, match=f"lacks the profile {lacking} "):
        case_of(zipped({name: text for name, text in feeder_profiles().items() if name != lacking}))


@pytest.mark.parametrize(
    ("profile", "old", "new", "message"),
    [
        ("SSH", r"<cim:EnergyConsumer.p>.*", "", 'no SSH profile gives the demand of "DEMAND"'),
        ("EQ", r"(?s)<cim:BaseVoltage .*?</cim:BaseVoltage>", "", "boundary files"),
        ("EQ", r"</rdf:RDF>", "", r'"grid_EQ.xml": line \d+: the XML is damaged or cut off'),
        ("TP", r"<rdf:RDF", '<!DOCTYPE x [<!ENTITY e "text">]><rdf:RDF', "has a DTD"),
    ],
)
def test_a_damaged_profile_is_refused(profile, old, new, message):
    with pytest.raises(InputError, match=message):
        case_of(zipped(feeder_profiles() | {profile: re.sub(old, new, feeder_profiles()[profile])}))


@pytest.mark.parametrize("suffix", [".xiidm.gz", ".xiidm.bz2", ".jiidm", ".biidm"])
def test_the_other_forms_of_iidm_are_read_and_written(suffix, tmp_path):
    path, out = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    if packer := {".gz": gzip, ".bz2": bz2}.get(path.suffix):
        path.write_bytes(packer.compress(feeder().save_to_string().encode()))
    else:
        feeder().save(path, suffix[1:].upper())
    case = read_case(path)
    assert_same(replace(case.network, name="x"), case_of(feeder()).network)
    ipfeas.solve(case, scale_load=0.5).write_case(out)
    assert pypowsybl.network.load(out).get_loads().p0.tolist() == [40]


@pytest.mark.parametrize(
    ("content", "message"),
    [(gzip.compress(bytes(2**21)), "over 200 times its size"), (bz2.compress(UCTE.encode())[:-9], "bzip2 file that")],
    ids=["too large", "cut off"],
)
def test_a_bad_compressed_file_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        case_of(content)


def test_two_moments_or_two_networks_are_refused():
    with pytest.raises(InputError, match="a set holds one moment"):
        case_of(zipped(feeder_profiles() | {"SSH2": feeder_profiles()["SSH"].replace(">80<", ">70<")}))
    with pytest.raises(InputError, match="more than one network"):
        case_of(zipped(feeder_profiles() | {"other": UCTE}))


def test_without_the_extra_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match="extra 'cgmes': pip install"):
        parse_case(UCTE.encode(), "x")


def test_files_as_windows_saves_them():
    xiidm = feeder().save_to_string().replace('id="G"', 'id="G" name="Écluse"')
    for text in (UCTE.replace("West  ", "Écluse"), xiidm):
        for encoding, declared in (("utf-8-sig", "UTF-8"), ("utf-16", "UTF-8"), ("cp1252", "cp1252")):
            saved = text.replace("UTF-8", declared).replace("\n", "\r\n")
            assert_same(case_of(saved.encode(encoding)).network, case_of(text).network)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UCTE.replace("120.000", "12O.000"), 'line 6: P load, in columns 34 to 40, must be a number, not "12O.000"'),
        (UCTE.replace(" 120.000", "1120.000"), "line 6: P load, .* runs over its columns"),
        (UCTE.replace("9.0000", "      "), "line 15: X, .* is missing"),
        (UCTE.partition("00\n##R")[0], "line 17: the file ends within I"),
        (UCTE.partition("##L")[0], "line 10: the file ends with no block"),
        (UCTE.replace("FEAST_11 2 0", "FEAST_11 1 0"), 'line 13: "FWEST_11 FEAST_11 1" is already on line 12'),
        (UCTE + "##TT\nFEAST_21 FEAST_11 1   2 0.3000 90.000 2.500 0.000\n", "line 21: transformer .* table of taps"),
    ],
    ids=["letter", "wide", "blank", "cut in a number", "cut before the lines", "twice", "table"],
)
def test_damage_to_ucte_is_named_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        case_of(text)


@pytest.mark.parametrize("kind", ["UCTE-DEF", "XIIDM"])
def test_mutations_never_give_a_traceback(kind):
    rng, read, text = random.Random(14), 0, UCTE if kind == "UCTE-DEF" else feeder().save_to_string()
    spots = list(re.finditer(r"-?[\d.]+(?=[ \"\n])|[A-Z_]{4,}", text))
    for spot in rng.sample(spots, 15):
        word = rng.choice(["0", "-1", "", "NaN", "1e99", "8", rng.choice(spots)[0]])
        word = word[: len(spot[0])].rjust(len(spot[0])) if kind == "UCTE-DEF" else word
        try:
            case_of(text[: spot.start()] + word + text[spot.end() :])
            read += 1
        except InputError:
            pass
    assert 0 < read < 15
