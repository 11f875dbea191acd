"""`ipfeas flow` and its file."""

import json

import pytest

from ipfeas.cli.main import main

NODES = [{"id": "a", "supply": 3}, {"id": "b", "supply": -3}]
PIPE = {"from": "a", "to": "b", "resistance": 1}


@pytest.fixture
def command(tmp_path, capsys):
    def run(**fields):
        path = tmp_path / "graph.json"
        path.write_text(json.dumps({"format": "ipfeas.flow/1", "nodes": NODES, "arcs": [PIPE]} | fields))
        return main(["flow", str(path), "--json", "-"]), json.loads(capsys.readouterr().out)

    return run


def test_a_pipe_beside_a_quadratic_arc(command):
    code, result = command(arcs=[PIPE, {"id": "back", "from": "b", "to": "a", "curvature": 4}])
    assert (code, result["arc_ids"], result["node_ids"]) == (0, [0, "back"], ["a", "b"])
    assert (result["flows"], result["potentials"]) == (pytest.approx([2, -1]), pytest.approx([0, -4]))


@pytest.mark.parametrize(("name", "line"), [("pipes", "P7 works hydrant 0"), ("quadratic", "4 -10 -14")])
def test_the_examples(capsys, name, line):
    assert main(["flow", f"example:flow/{name}"]) == 0
    assert line.split() in [printed.split() for printed in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"nodes": [*NODES, {"id": "c"}]}, "no path joins node 'a' to node 'c'"),
        ({"nodes": [NODES[0], {"id": "b", "supply": -4}]}, "a shortfall of 1"),
        ({"nodes": [*NODES, {"id": "a"}]}, 'nodes[2]: the id "a" is also that of nodes[0]'),
        ({"arcs": [PIPE | {"to": ["b"]}]}, "which is the id of no node"),
        ({"arcs": [PIPE | {"to": "a"}]}, "starts and ends at the same node"),
        ({"arcs": [PIPE | {"resistance": 0}]}, "arcs[0]: resistance must be positive"),
        ({"arcs": [PIPE | {"curvature": 1}]}, 'needs either "resistance"'),
        ({"arcs": []}, "arcs must be a list of one or more objects"),
        ({"exponent": 3}, "exponent must be above 0 and at most 2"),
    ],
)
def test_bad_input_is_named(command, fields, message):
    code, result = command(**fields)
    assert code == 2
    assert message in result["summary"]
