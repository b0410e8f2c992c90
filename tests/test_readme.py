import re

from tests.helpers import ROOT, gen, study


def test_the_first_screen_runs(capsys):
    found = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    blocks = dict(reversed(found))  # the first of each language
    for line in blocks["sh"].splitlines():
        program, words = line.partition("#")[0].split(maxsplit=1)
        printed = {"tsptw-gen": gen, "tsptw-study": study}[program](words).stdout
    assert "median effort" in printed
    exec(blocks["python"], names := {})
    assert len(names["batch"]["effort"]) == 32 and names["batch"]["effort"].min() > 0
