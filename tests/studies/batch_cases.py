"""Folders of tiny cases."""

from ipfeas.formats.native.writer import to_document, to_text
from tests.networks import small_network

FEASIBLE, INFEASIBLE = 0.5, 3.0  # loads, against a source of 2 p.u.


def write_case(path, load=FEASIBLE):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(to_text(to_document(small_network([(1, 2)], {2: load}, {1: 2.0}))))
    return path


def mixed_folder(folder):
    write_case(folder / "a.json")
    write_case(folder / "deep" / "b.json", INFEASIBLE)
    (folder / "corrupt.m").write_text("function mpc = corrupt\nmpc.bus = [1 2")
    (folder / "result.json").write_text('{\n  "format": "ipfeas.result/1", "status": "feas')
    (folder / "notes.txt").write_text("no case")
    return folder
