import re

from tests.support import ROOT


def test_the_first_example_runs(capsys):
    example = re.search(r"```(\w+)\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    assert example[1] == "python" and len(example[2].splitlines()) < 10
    exec(example[2], {})
    assert "median effort" in capsys.readouterr().out
