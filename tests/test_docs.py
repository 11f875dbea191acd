"""The examples in the docs run as typed, and their links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import ipfeas
from ipfeas.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "cases" / "README.md"]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.M | re.S)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.M)


def words(text):
    """Numbers and times may differ from one machine to another; the words may not."""
    return re.findall(r"[A-Za-z_]{3,}", text)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "cases", tmp_path / "cases")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, block in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
            continue
        for command, shown in COMMAND.findall(block):
            capfd.readouterr()
            program, *arguments = shlex.split(command, comments=True)
            code = main(arguments) if program == "ipfeas" else subprocess.run(command, shell=True).returncode
            printed = "".join(capfd.readouterr())
            assert code in (0, 3) or (code in (2, 4, 5) and shown), f"{command}\n{printed}"
            assert words(shown.partition("\n")[0])[:1] in ([], words(printed)[:1]), f"{command}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in headings], anchor


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in ipfeas.__all__ if f"`{name}" not in text or not getattr(ipfeas, name)] == []
