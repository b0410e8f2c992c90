import re

import pytest

from tests.helpers import ROOT, gen, study


@pytest.mark.needs("torch")
def test_the_tutorial_runs_and_its_model_learns(monkeypatch):
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    torch.set_num_threads(1)
    text, names = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        else:
            program, words = block.split(maxsplit=1)
            {"tsptw-gen": gen, "tsptw-study": study}[program](words)
    gaps = dict(names["scores"].iter_rows())
    assert gaps["policy"] < gaps["greedy-nearest"]
    assert (names["test"].runs().filter(solver="policy")["status"] == "feasible").mean() > 0.8
