"""Lists of outages in PSS/E's and MATPOWER's formats."""

import random
import re

import pytest

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.outage_lists import Listed, read_list
from tests.formats.psse.files import EVERYTHING, case_of, raw

RAW = case_of(EVERYTHING)
MATPOWER = case_of("""function mpc = three
mpc.baseMVA = 100;
mpc.bus = [10 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 20 1 50 9 0 5 1 1 0 220 1 1.1 0.9; 30 1 9 0 0 0 2 1 0 220 1 1.1 0.9];
mpc.gen = [10 0 0 99 -99 1 100 1 99 0; 10 0 0 99 -99 1 100 0 99 0];
mpc.branch = [10 20 0 0.1 0 0 0 0 0 0 0; 20 30 0 0.1 0 0 0 0 0 0 1; 20 10 0 0.1 0 0 0 0 0 0 1];
""")
SUB = """COM sets
SUBSYSTEM 'HIGH V'
  BUSES 1 2
  JOIN J
    AREA 1 OWNER 2
  END
END
SUBSYSTEM LOW
  JOIN
    AREA 2
    KVRANGE 100 120
  END
END
END"""
CON = """/PSS(R)E 34
COM a comment
contingency 'TWO / LINES'
  trip line from bus 2 to bus 1  / stored as 1-2
  DISCONNECT BRANCH FROM BUS 1 TO BUS 3 CKT '2 '
end
CONTINGENCY OTHERS
  OPEN BRANCH FROM BUS 6 TO BUS 3 TO BUS 5 CIRCUIT 1
  OPEN LINE FROM BUS 2 TO BUS 3 CKT @1
  REMOVE UNIT w FROM BUS 3
  REMOVE LOAD 1 FROM BUS 5
  REMOVE LOAD 2 FROM BUS 5
  REMOVE SHUNT 1 FROM BUS 6
  REMOVE SWSHUNT FROM BUS 4
  DISCONNECT BUS 6
END
"""
TABLE = """function chgtab = changes
define_constants;
chgtab = [ % label, probability, table, row, column, kind, value
  1 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
  7 0 CT_TGEN 2 GEN_STATUS CT_REP 0;

  1 0 CT_TGEN 1 GEN_STATUS CT_REP 0;
  9 0 1 3 2 1 4;
];
end
"""


@pytest.fixture
def read(tmp_path):
    def listed(text, case=RAW, sub=SUB, notes=None):
        (tmp_path / "list.txt").write_text(text)
        if sub:
            (tmp_path / "list.sub").write_text(sub)
        return read_list(tmp_path / "list.txt", case, notes)

    return listed


def test_events(read):
    first, second = read(CON)
    assert first == Listed("TWO / LINES", (("branch", "1-2-1"), ("branch", "1-3-2")), 3)
    assert [f"{element}:{identifier}" for element, identifier in second.elements] == (
        ["trafo3w:3-5-6-1", "branch:2-3-@1", "gen:3-W", "load:5-1", "shunt:6-1", "switched_shunt:4-1", "bus:6"]
    )


@pytest.mark.parametrize(
    ("rule", "outages"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'HIGH V'", "1-2-1 1-3-2 2-3-@1"),
        ("SINGLE LINE IN SUBSYSTEM low", "4-5-1"),
        ("SINGLE TIE FROM SUBSYSTEM LOW", "2-4-1 3-5-6-1"),
        ("SINGLE MACHINE IN AREA 1", "1-1 3-1 3-W"),
        ("DOUBLE UNIT IN SUBSYSTEM 'HIGH V'", "1-1+3-1 1-1+3-W 3-1+3-W"),
        ("SKIP\n3 TO 1 CKT 2\nEND\nSINGLE BRANCH IN SUBSYSTEM 'HIGH V'", "1-2-1 2-3-@1"),
        ("SINGLE TIE FROM AREA 1 TO AREA 2", "2-4-1 3-5-6-1"),
        ("SINGLE TIE FROM SUBSYSTEM LOW TO ZONE 3", "3-5-6-1"),
        ("SINGLE TIE FROM ZONE 3 TO 1", "3-5-6-1"),
        ("SINGLE BRANCH IN AREA 2", "4-5-1"),
        ("SINGLE BRANCH IN AREA 2 3WLOWVOLTAGE", "4-5-1 3-5-6-1"),
        ("SINGLE BRANCH IN SUBSYSTEM 'LOW' 3WLOWVOLTAGE", "4-5-1"),
        ("SINGLE BUS IN SUBSYSTEM LOW", "4 5"),
    ],
)
def test_rules(read, rule, outages):
    assert ["+".join(str(name) for _, name in outage.elements) for outage in read(f"{rule}\nEND")] == outages.split()


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 3", "no branch 1 between buses 1 and 3; the case has 2"),
        ("REMOVE MACHINE 9 FROM BUS 1", "no machine 9 at bus 1"),
        ("DISCONNECT BUS 99", "no bus 99"),
        ("OPEN LINE FROM BUS 'WEST' TO BUS 2", "not supported"),
        ("SET BUS 2 SHUNT TO 5 MW", "not supported"),
        ("SET BUS 2 GENERATION TO 5 MW", "no machine 1 at bus 2"),
        ("SET BUS 2 LOAD TO 5 MW DISPATCH\nSUBSYSTEM LOW\nEND", "line 3, in its DISPATCH, must be BUS"),
        ("CLOSE LINE FROM BUS 4 TO BUS 5 CKT 7", "no branch 7"),
        ("INCLUDE 'list.txt'", "for the second time"),
        ("INCLUDE 'other.con'", "names no file"),
        ("REMOVE MACHINE 1 FROM BUS 1 DISPATCH", "not supported"),
        ("OPEN THREEWINDING AT BUS 3 TO BUS 5 TO BUS 6", "not supported"),
    ],
)
def test_an_event_that_cannot_be_applied_is_an_error_with_its_line(read, event, message):
    with pytest.raises(InputError, match=f"list.txt: line 2: .*{message}"):
        read(f"CONTINGENCY X\n{event}\nEND")


@pytest.mark.parametrize(
    ("sub", "buses"),
    [
        ("SUBSYSTEM S\nZONE 3\nKVRANGE 200 500\nEND", [1, 2, 3, 6]),
        ("SUBSYSTEM S\nAREA 2\nSKIP BUS 5\nPARTICIPATE\nBUS 1 50\nEND\nEND", [4, 6]),
        ("SUBSYSTEM\nBUS 1\nEND\nSUBSYSTEM S\nPARTICIPATE\nBUS 1 50\nBUS 3 0.5\nEND\nEND", [1, 3]),
    ],
)
def test_subsystems(read, sub, buses):
    notes = []
    assert [each.elements[0][1] for each in read("SINGLE BUS IN SUBSYSTEM S", sub=sub, notes=notes)] == buses
    assert ["in a JOIN" in note for note in notes] == [True] * ("KVRANGE" in sub)


def test_multi_section_lines_and_parallel_circuits(read):
    lines = "1,2,'1',0,0.1\n2,1,'2',0,0.1\n1,3,'1',0,0.1\n2,3,'1',0,0.1"
    for version, group in ((33, "1,2,'&1',1,3"), (30, "1,-2,'&1',3")):
        case = case_of(raw(version, branch=lines, msline=group))
        outages = read("CONTINGENCY X\nOPEN LINE FROM BUS 2 TO BUS 1 CKT &1\nEND\nPARALLEL BRANCH IN AREA 1", case)
        assert [[name for _, name in each.elements] for each in outages] == [["1-3-1", "2-3-1"], ["1-2-1", "2-1-2"]]
    with pytest.raises(InputError, match="&1 needs one branch between buses 1 and 2, and the case has 2"):
        read(
            "CONTINGENCY X\nOPEN LINE FROM BUS 1 TO BUS 3 CKT &1\nEND",
            case_of(raw(branch=lines, msline="1,3,'&1',1,2")),
        )


def test_a_study_notes_how_its_list_was_read(tmp_path):
    (path := tmp_path / "a.con").write_text("CONTINGENCY BOTH\nREMOVE LOAD FROM BUS 1\nEND\nCONTINGENCY NONE\nEND")
    case = case_of(raw(load="1,'1',,,,5\n1,'2',,,,7"))
    result = ipfeas.contingency(case, outage_file=path, jobs=1)
    assert [[each["id"] for each in entry["elements"]] for entry in result.outages] == [["1-1", "1-2"], []]
    for notes in (result.notes, ipfeas.secure(case, outage_file=path, jobs=1).notes):
        assert "An event with no id removes all of that kind from its bus: line 2 of a.con." in notes
        assert "A contingency with no event is the base case: line 4 of a.con." in notes


def test_faults_in_the_lists_form(read):
    with pytest.raises(InputError, match=r"line 1: .*list.sub, which is not beside"):
        read("SINGLE BRANCH IN SUBSYSTEM LOW", sub=None)
    with pytest.raises(InputError, match=r"list.sub: line 2: .*a bus that the case does not have"):
        read("SINGLE BRANCH IN SUBSYSTEM A", sub="SUBSYSTEM A\nBUS 99\nEND")
    with pytest.raises(InputError, match=r"line 7: .* cut off"):
        read(CON.removesuffix("END\n"))
    assert read("# ours\nbranch:1-2-1+gen:1-1\n") is None


def test_a_con_file_on_a_matpower_case(read):
    events = "OPEN LINE FROM BUS 10 TO BUS 20 CKT 2\nOPEN LINE FROM BUS 30 TO BUS 20 CKT BL\nREMOVE UNIT 1 FROM BUS 10"
    assert read(f"CONTINGENCY X\n{events}\nEND", MATPOWER)[0].elements == (("branch", 3), ("branch", 2), ("gen", 1))
    for event in ("OPEN LINE FROM BUS 10 TO BUS 20 CKT BL", "OPEN LINE FROM BUS 20 TO BUS 30 CKT 2"):
        with pytest.raises(InputError, match="line 2: there is no branch"):
            read(f"CONTINGENCY X\n{event}\nEND", MATPOWER)
    with pytest.raises(InputError, match=r"line 2: .* sum of the shunts"):
        read("CONTINGENCY X\nREMOVE SHUNT 1 FROM BUS 20\nEND", MATPOWER)


@pytest.mark.parametrize("text", [TABLE, TABLE.replace("define_constants", "[CT_LABEL, CT_PROB] = idx_ct")])
def test_a_change_table(read, text):
    listed = [each[:3] for each in read(text, MATPOWER)]
    assert listed == [("1", (("branch", 2), ("gen", 1)), 4), ("7", (), 5), ("9", (("bus", 30),), 8)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CT_TGEN 1 GEN_STATUS CT_REP 0", "CT_TGEN 1 PMAX CT_REP 0", "line 7: this change is not an outage"),
        ("BR_STATUS CT_REP 0", "BR_STATUS CT_REP 1", "line 4: this change is not an outage"),
        ("CT_TBRCH 2", "CT_TBRCH 4", "line 4: the case has no row 4 in branch"),
        ("define_constants", "system('ls')", 'line 2: "system" is not supported'),
    ],
)
def test_a_change_that_cannot_be_applied(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TABLE.replace(old, new), MATPOWER)


def test_mutations_never_give_a_traceback(read):
    rng, refused = random.Random(15), 0
    for text, case in [(TABLE, MATPOWER), (CON + "SINGLE TIE FROM SUBSYSTEM LOW", RAW)] * 40:
        tokens = re.findall(r"\w+|.|\n", text)
        tokens[rng.randrange(len(tokens))] = rng.choice([*tokens, "", "Inf", "-1", "1e99", "²", "'"])
        try:
            read("".join(tokens), case)
        except InputError:
            refused += 1
    assert 0 < refused < 80
