"""How all figures look. They use no pyplot, so they need no display and share no state."""

from typing import Any

from matplotlib import colormaps

from tsptw.support import printable

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.dpi": 110,
}
BLUE, RED, AMBER = "#2b6cb0", "#c53030", "#dd8b1c"


def caption(text: str) -> str:
    text = printable(text).replace("\n", " ")
    return text if len(text) <= 60 else f"{text[:35]}…{text[-24:]}"


def colours(count: int) -> list[Any]:
    return [colormaps["tab10" if count <= 10 else "tab20"](index % 20) for index in range(count)]
