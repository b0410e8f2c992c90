import ast
import importlib
from collections import Counter

from tests.helpers import ROOT


def test_no_two_classes_share_a_name():
    trees = (
        ast.parse(path.read_text(encoding="utf-8"))
        for path in (ROOT / "src").rglob("*.py")
    )
    names = [
        node.name.lstrip("_")
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    assert (
        len(names) > 100
        and [name for name, count in Counter(names).items() if count > 1] == []
    )


def test_every_script_of_the_benchmarks_and_studies_can_be_imported():
    paths = [*(ROOT / "benchmarks").glob("*.py"), *(ROOT / "studies").glob("*.py")]
    assert all(
        importlib.import_module(f"{path.parent.name}.{path.stem}")
        for path in paths
        if path.stem != "__init__"
    )
