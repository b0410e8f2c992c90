"""`plot`: one instance and a tour of it."""

import io

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tsptw.model import (
    WITH_TRAFFIC,
    Instance,
    checked_tour,
    evaluate,
    require_instance,
    schedule_and_values,
)
from tsptw.reporting.style import AMBER, BLUE, RED, STYLE, caption

_MAX_NUMBERED = 30  # customers, beyond which their numbers would overlap


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot(instance: Instance, tour: ArrayLike | None = None) -> Figure:
    """Return a Matplotlib figure of the route, beside a timeline.

    The timeline shows the windows, the waits and any late arrivals.

    Args:
        instance: if it has no coordinates, only the timeline is drawn.
        tour: the customers in order. Without it, the windows are in the order of their
            deadlines.

    Raises:
        InputError: if the tour does not list each customer once.

    Examples:
        >>> instance = next(tsptw.generate("dumas", n=10))
        >>> tsptw.plot(instance, instance.witness).savefig("tour.png")
    """
    require_instance(instance, WITH_TRAFFIC)
    customers = None if tour is None else checked_tour(tour, instance.n)

    with matplotlib.rc_context(STYLE):
        figure = _NotebookFigure((10, 5), layout="constrained")
        if instance.coordinates is None:
            _draw_timeline(figure.subplots(), instance, customers)
        else:
            route, timeline = figure.subplots(1, 2)
            late = _draw_timeline(timeline, instance, customers)
            _draw_route(route, instance.coordinates, customers, late)

        figure.suptitle(_title(instance, customers))
        figure.legend(loc="outside lower center", ncols=5)
    return figure


def _title(instance: Instance, tour: list[int] | None) -> str:
    name = caption(str(instance.name or f"{instance.n} customers"))
    if tour is None:
        return name

    values = evaluate(instance, tour)
    title = (
        f"{name}: makespan {round(values.makespan, 3):.15g}, "
        f"travel time {values.travel_time:.6g}"
    )
    if not values.feasible:
        title += f", late by {values.lateness:.6g} in all"
    return title


def _draw_timeline(
    axes: Axes, instance: Instance, tour: list[int] | None
) -> np.ndarray:
    """Give each stop a row, with the depot last. Return the nodes that are late."""
    if tour is None:
        by_deadline = 1 + np.argsort(instance.time_windows[1:, 1], kind="stable")
        _draw_windows(axes, instance, stops=np.append(by_deadline, 0))
        axes.set(xlabel="time", ylabel="customers by deadline")
        return np.empty(0, np.int64)

    stops = np.append(tour, 0)
    _draw_windows(axes, instance, stops)
    axes.set(xlabel="time", ylabel="stops in order")
    return _draw_schedule(axes, instance, stops)


def _draw_windows(axes: Axes, instance: Instance, stops: np.ndarray) -> None:
    rows = np.arange(1, len(stops) + 1)
    release, deadline = instance.time_windows[stops].T
    widths = (np.minimum(deadline, instance.horizon) - release).clip(min=0)
    axes.barh(
        rows, widths, height=0.7, left=release, color=BLUE, alpha=0.2, label="window"
    )
    axes.use_sticky_edges = False

    if instance.n <= _MAX_NUMBERED:
        names = [str(stop) if stop else "depot" for stop in stops]
        axes.set_yticks(rows, names, size=8)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))


def _draw_schedule(axes: Axes, instance: Instance, stops: np.ndarray) -> np.ndarray:
    """Draw the drives, the waits and the delays. Return the nodes that are late."""
    schedule, values = schedule_and_values(instance, [stops[:-1].tolist()])
    has_to_wait = schedule.starts[0] > schedule.arrivals[0]
    is_late = values.delays[0] > 0
    arrivals = instance.opening + schedule.arrivals[0]
    starts = instance.opening + schedule.starts[0]

    # The line leaves the depot in row 0, and has two points in every other row.
    rows = np.arange(1, len(stops) + 1)
    times = np.append(instance.opening, np.column_stack([arrivals, starts]))
    heights = np.append(0, rows.repeat(2))
    axes.plot(times, heights, color=BLUE, linewidth=1, label="tour")

    if has_to_wait.any():
        axes.hlines(
            rows[has_to_wait],
            xmin=arrivals[has_to_wait],
            xmax=starts[has_to_wait],
            colors=AMBER,
            linewidth=2.5,
            zorder=3,
            label="wait",
        )
    if is_late.any():
        axes.hlines(
            rows[is_late],
            xmin=instance.time_windows[stops[is_late], 1],
            xmax=arrivals[is_late],
            colors=RED,
            linestyles=":",
        )
        axes.plot(arrivals[is_late], rows[is_late], "x", color=RED, label="late")
    return stops[is_late]


def _draw_route(
    axes: Axes, points: np.ndarray, tour: list[int] | None, late: np.ndarray
) -> None:
    x, y = points.T
    axes.plot(x[1:], y[1:], ".", color=BLUE)
    if tour:
        stops = [0, *tour, 0]
        axes.plot(x[stops], y[stops], color=BLUE, linewidth=1)
        arrow = {"arrowstyle": "-|>", "color": BLUE}
        axes.annotate("", xy=points[tour[0]], xytext=points[0], arrowprops=arrow)
    axes.plot(x[late], y[late], "x", color=RED)
    axes.plot(x[0], y[0], "ks", label="depot")

    customers = range(1, len(points))
    if len(customers) <= _MAX_NUMBERED:
        for customer in customers:
            axes.annotate(
                str(customer),
                xy=points[customer],
                xytext=(3, 3),
                textcoords="offset points",
                size=8,
            )
    axes.set_aspect("equal", "datalim")
