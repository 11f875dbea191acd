"""What ruff cannot forbid."""

import ast
import re
from collections import Counter
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "ipfeas"


def test_no_import_hides_from_the_linters_and_no_text_is_run():
    hidden = re.compile(r"""__import__|import_module\(["']os|(?<![\w.])(eval|exec)\(""")
    assert [path.name for path in SOURCE.rglob("*.py") if hidden.search(path.read_text())] == []


def test_no_folder_but_the_commands_has_more_than_twenty_modules():
    counts = Counter(path.parent for path in SOURCE.rglob("*.py") if path.name != "__init__.py")
    assert [folder.name for folder, count in counts.items() if count > 20] == ["cli"]


def test_no_pattern_is_possessive_or_atomic():
    """Before Python 3.11.5 such a pattern can match wrongly, and a RAW file was read as having no load."""
    faulty = re.compile(r"(?<!\\)(?:[*+?]|\{[\d,]+\})\+|\(\?>")
    texts = [
        (path.name, node.value)
        for path in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [(name, text) for name, text in texts if faulty.search(text)] == []


def test_the_collector_of_cycles_is_left_to_run():
    """A search holds large arrays in few objects, so collecting less often made a sweep take gigabytes."""
    assert [
        path.name for path in SOURCE.rglob("*.py") if re.search(r"gc\.(set_threshold|disable)", path.read_text())
    ] == []
