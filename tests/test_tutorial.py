import re

import pytest

from tests.support import ROOT, gen, study


@pytest.mark.needs("torch")
def test_the_tutorial_runs_and_its_model_learns():
    import torch

    torch.set_num_threads(1)
    text, names = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        else:
            program, words = block.split(maxsplit=1)
            {"tsptw-gen": gen, "tsptw-study": study}[program](words)
    (easy_feasible, easy_gap), (hard_feasible, hard_gap) = names["scores"].values()
    assert min(easy_feasible, hard_feasible) > 0.5 and 0 <= easy_gap < hard_gap < 0.3
