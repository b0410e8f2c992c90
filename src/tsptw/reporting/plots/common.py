"""What several figures share."""

from matplotlib import ticker
from matplotlib.axes import Axes

MAX_ROWS = 60  # of cells in one figure; the tables have them all

# A log axis that spans less than this factor has too few powers of ten to be read.
_NARROW_SPAN = 20


def use_log_states(axes: Axes) -> None:
    """Make the horizontal axis a log scale of a number of states."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    is_narrow = high < _NARROW_SPAN * low

    def major_label(value: float, _position: int) -> str:
        return abbreviated(value)

    def minor_label(value: float, _position: int) -> str:
        first_digit = f"{value:e}"[0]
        return abbreviated(value) if is_narrow and first_digit in "235" else ""

    axes.xaxis.set_major_formatter(ticker.FuncFormatter(major_label))
    axes.xaxis.set_minor_formatter(ticker.FuncFormatter(minor_label))


def abbreviated(number: float) -> str:
    if number >= 1e6:
        return f"{number / 1e6:g}M"
    if number >= 1e3:
        return f"{number / 1e3:g}k"
    return f"{number:g}"
