"""How all figures look. They use no pyplot, so they need no display and share no state."""

from pathlib import Path
from typing import Any

from matplotlib import colormaps, rc_params_from_file

from tsptw.support import printable

STYLE = rc_params_from_file(
    Path(__file__).parent / "templates" / "figures.mplstyle", use_default_template=False
)
BLUE, RED, AMBER = "#2b6cb0", "#c53030", "#dd8b1c"


def caption(text: str) -> str:
    text = printable(text).replace("\n", " ")
    return text if len(text) <= 60 else f"{text[:35]}…{text[-24:]}"


def colours(count: int) -> list[Any]:
    return [
        colormaps["tab10" if count <= 10 else "tab20"](index % 20)
        for index in range(count)
    ]
