"""MPS files, against what the format's rules say that they mean."""

import gzip
import json
import random
import re
from math import inf

import pytest

from ipfeas import InputError, LinearSystem
from ipfeas.cli.main import main
from ipfeas.formats.mps import read_mps

FREE = """* A comment
NAME shop
OBJSENSE
    MAX
ROWS
 N profit
 L wood
 G steel
 E up
 E down
 N spare
COLUMNS
 chairs profit 3 wood 1
 chairs steel 1 spare 7
 tables profit 2 wood 1.0D0
 stock up 1 down 2
 debt profit -1 down 1
 fixed wood 1
 loose up 1
RHS
 rhs profit -10 wood 9
 rhs steel 1 up 2
 down 4
 other wood 99
RANGES
 range wood -3 steel 2
 range up 5 down -5
BOUNDS
 UP set chairs 8
 LO set tables 1
 PL set tables
 MI set stock
 UP set debt -2
 FX set fixed 0.5
 FR loose
 LO set stock -1
 UP set stock 2
ENDATA
"""
FIXED = """NAME          TWO WORDS
ROWS
 N  THE COST
 G  ROW 1
COLUMNS
    X 1       THE COST            2.   ROW 1               1.
RHS
              ROW 1               3.
BOUNDS
 UP           X 1                 5.
ENDATA
"""


def test_every_section_and_kind_of_bound():
    system, objective, rows, variables, notes = read_mps(FREE)
    assert (rows, variables[:2]) == (("wood", "steel", "up", "down"), ("chairs", "tables"))
    matrix = [[1, 1, 0, 0, 1, 0], [1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 1], [0, 0, 2, 1, 0, 0]]
    assert system["matrix"].toarray().tolist() == matrix
    assert (system["row_lower"], system["row_upper"]) == ((6, 1, 2, -1), (9, 3, 7, 4))
    assert (system["lower"], system["upper"]) == ([0, 1, -1, -inf, 0.5, -inf], [8, inf, 2, -2, 0.5, inf])
    assert objective == {"cost": [3, 2, 0, -1, 0, 0], "constant": 10, "maximise": True}
    assert [re.findall('"(.*?)"', note)[-1] for note in notes] == ["rhs", "spare", "debt"]


@pytest.mark.parametrize(
    ("text", "pack", "objective", "first"),
    [(FREE, bytes, 10 + 3 * 3 + 2 * 5.5 + 5, "chairs"), (FIXED, gzip.compress, 6, "X 1")],
    ids=["free", "fixed"],
)
def test_the_command(text, pack, objective, first, tmp_path, capsys):
    (path := tmp_path / "programme").write_bytes(pack(text.replace("\n", "\r\n").encode()))
    assert main(["linear", str(path), "--json", str(tmp_path / "result.json")]) == 0
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["objective"], result["variable_names"][0]) == (pytest.approx(objective), first)
    assert first in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (FREE, " fixed wood 1", " m 'MARKER' 'INTORG'", "line 18: the marker"),
        (FREE, "UP set chairs 8", "BV set chairs", "a binary variable is not supported"),
        (FREE, "ENDATA", "QUADOBJ\n chairs chairs 1\nENDATA", "the programme must be linear"),
        (FREE, "ENDATA", "SOS\nENDATA", 'the section "SOS" is not supported'),
        (FREE, "ENDATA", "", "cut off"),
        (FREE, " fixed wood 1", " fixed wool 1", 'line 18: there is no row "wool"'),
        (FREE, " fixed wood 1", " chairs wood 1", "a second entry"),
        (FREE, " fixed wood 1", " fixed wood nan", '"nan" is not a number'),
        (FREE, " E up", " E wood", "two rows"),
        (FREE, "FR loose", "FR set lose", 'there is no column "lose"'),
        (FREE, "PL set tables", "UP set tables 0", 'the column "tables" has a lower bound above'),
        (FREE, "MAX", "MOST", "MIN or MAX"),
        (FIXED, "3.", "x.", 'line 8: "x." is not a number'),
    ],
    ids=range(13),
)
def test_what_cannot_be_read_exactly_is_refused_by_name(text, old, new, message):
    with pytest.raises(InputError, match=message):
        read_mps(text.replace(old, new))


def test_mutations_never_give_a_traceback():
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        tokens = re.findall(r"\S+|\s+", rng.choice([FREE, FIXED]))
        tokens[rng.randrange(len(tokens))] = rng.choice(["", "inf", "-1e400", rng.choice(tokens)])
        try:
            outcomes.add(bool(LinearSystem(**read_mps("".join(tokens)).system)))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
