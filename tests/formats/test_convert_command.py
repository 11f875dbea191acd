import json

import ipfeas
from ipfeas.cli.main import main
from ipfeas.formats.reading import read_case
from tests.formats.samples import BY_HAND


def test_an_example_keeps_its_verdict_in_every_format(tmp_path, capsys):
    source = "example:ieee14"
    for name in ("a.m", "b.mat", "c.json"):
        assert main(["convert", source, source := str(tmp_path / name)]) == 0
        assert ipfeas.solve(source).status == "feasible"
    assert "Wrote" in capsys.readouterr().out


def test_assumed_limits_are_written_and_marked(tmp_path, capsys):
    (tmp_path / "in.json").write_text(json.dumps(BY_HAND))
    assert main(["convert", str(tmp_path / "in.json"), str(tmp_path / "out.json"), "--vm-min", "0.93"]) == 0
    assert "0.93 to 1.1" in capsys.readouterr().out
    bands = read_case(tmp_path / "out.json").network.bands
    assert (bands.vm_min[1], bands.assumed[0, 1]) == (0.93, True)


def test_a_refusal_exits_with_2(tmp_path, capsys):
    (tmp_path / "in.json").write_text(json.dumps(BY_HAND))
    assert main(["convert", str(tmp_path / "in.json"), str(tmp_path / "out.m")]) == 2
    assert "limits on current: branch 2" in capsys.readouterr().err
