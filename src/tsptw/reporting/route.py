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
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def plot(instance: Instance, tour: ArrayLike | None = None) -> Figure:
    """Return a Matplotlib figure of the route, beside a timeline of the windows, the waits and any late arrivals.

    Args:
        instance: if it has no coordinates, only the timeline is drawn.
        tour: the customers in order. Without it, the windows are in the order of their deadlines.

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
        *plan, timeline = figure.subplots(
            1, 1 if instance.coordinates is None else 2, squeeze=False
        )[0]
        late = _draw_timeline(timeline, instance, customers)
        if instance.coordinates is not None:
            _draw_route(plan[0], instance.coordinates, customers, late)
        figure.suptitle(_title(instance, customers))
        figure.legend(loc="outside lower center", ncols=5)
    return figure


def _title(instance: Instance, tour: list[int] | None) -> str:
    name = caption(str(instance.name or f"{instance.n} customers"))
    if tour is None:
        return name
    check = evaluate(instance, tour)
    lateness = "" if check.feasible else f", late by {check.lateness:.6g} in all"
    return f"{name}: makespan {round(check.makespan, 3):.15g}, travel time {check.travel_time:.6g}{lateness}"


def _draw_timeline(
    axes: Axes, instance: Instance, tour: list[int] | None
) -> np.ndarray:
    """Return the nodes that are reached late."""
    stops = np.append(
        tour or 1 + np.argsort(instance.time_windows[1:, 1], kind="stable"), 0
    )
    rows = np.arange(1, len(stops) + 1)
    release, deadline = instance.time_windows[stops].T
    widths = (np.minimum(deadline, instance.horizon) - release).clip(min=0)
    axes.barh(rows, widths, 0.7, left=release, color=BLUE, alpha=0.2, label="window")
    axes.use_sticky_edges = False
    axes.set(
        xlabel="time", ylabel="stops in order" if tour else "customers by deadline"
    )
    if instance.n <= _MAX_NUMBERED:
        axes.set_yticks(rows, [*map(str, stops[:-1]), "depot"], size=8)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    if tour is None:
        return stops[:0]

    schedule, verdict = schedule_and_values(instance, [tour])
    (arrivals,), (starts,) = schedule.arrivals, schedule.starts
    waits, late = starts > arrivals, verdict.delays[0] > 0
    arrivals, starts = instance.opening + arrivals, instance.opening + starts
    times = np.append(instance.opening, np.column_stack([arrivals, starts]))
    axes.plot(
        times, np.append(0, rows.repeat(2)), color=BLUE, linewidth=1, label="tour"
    )
    if waits.any():
        axes.hlines(
            rows[waits],
            arrivals[waits],
            starts[waits],
            AMBER,
            linewidth=2.5,
            zorder=3,
            label="wait",
        )
    if late.any():
        axes.hlines(rows[late], deadline[late], arrivals[late], RED, linestyles=":")
        axes.plot(arrivals[late], rows[late], "x", color=RED, label="late")
    return stops[late]


def _draw_route(
    axes: Axes, points: np.ndarray, tour: list[int] | None, late: np.ndarray
) -> None:
    axes.plot(*points[1:].T, ".", color=BLUE)
    if tour:
        axes.plot(*points[[0, *tour, 0]].T, color=BLUE, linewidth=1)
        axes.annotate(
            "",
            points[tour[0]],
            points[0],
            arrowprops={"arrowstyle": "-|>", "color": BLUE},
        )
    axes.plot(*points[late].T, "x", color=RED)
    axes.plot(*points[0], "ks", label="depot")
    for customer in range(1, len(points)) if len(points) <= _MAX_NUMBERED + 1 else ():
        axes.annotate(
            str(customer), points[customer], (3, 3), textcoords="offset points", size=8
        )
    axes.set_aspect("equal", "datalim")
