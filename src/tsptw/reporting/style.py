"""How all figures look. None uses pyplot, so they need no display and share nothing."""

import io

from matplotlib import colormaps, rc_params_from_file
from matplotlib.figure import Figure

from tsptw.reporting.templating import TEMPLATES
from tsptw.support import printable

Colour = str | tuple[float, float, float, float]

STYLE = rc_params_from_file(TEMPLATES / "figures.mplstyle", use_default_template=False)
BLUE = "#2b6cb0"
RED = "#c53030"
AMBER = "#dd8b1c"

# A caption that is too long keeps so many characters of its start and of its end.
_CAPTION_START = 35
_CAPTION_END = 24


def caption(text: str) -> str:
    """Make a user's text one short line."""
    line = printable(text).replace("\n", " ")
    if len(line) <= _CAPTION_START + len("…") + _CAPTION_END:
        return line
    return f"{line[:_CAPTION_START]}…{line[-_CAPTION_END:]}"


def colours(count: int) -> list[Colour]:
    """After twenty, the colours repeat."""
    palette = colormaps["tab10" if count <= 10 else "tab20"]
    return [palette(index % palette.N) for index in range(count)]


def png_of(figure: Figure) -> bytes:
    """The image does not name the version of Matplotlib."""
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()
