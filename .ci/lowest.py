"""Print the lowest allowed version of each core dependency, as pip takes it."""

import tomllib
from pathlib import Path

path = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(path.read_text(encoding="utf-8"))["project"]

for requirement in project["dependencies"]:
    without_upper_limit = requirement.partition(",")[0]
    name, lowest = without_upper_limit.split(">=")
    print(f"{name}=={lowest}")
