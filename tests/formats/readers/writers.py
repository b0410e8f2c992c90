"""Writers of each layout that share no code with the package."""

import io
import json
import pickle

import numpy as np


def lines(rows):
    return "".join(" ".join(f"{value:.17g}" for value in row) + "\n" for row in rows)


def bare(times, windows, arrangement, count=None, service=None, points=None):
    words = arrangement.split("-")
    fields = [
        *[range(len(windows))] * ("ids" in words),
        *np.transpose(windows),
        *[service] * ("service" in words),
    ]
    fields = np.array(fields)[:, int("customers" in words) :]
    blocks = [lines(times), lines(fields if "rows" in words else fields.T)][
        :: 1 if words[0] == "matrix" else -1
    ]
    rest = lines(np.transpose(points)) if "points" in words else ""
    return (("" if count is None else f"{count}\n") + "".join(blocks) + rest).encode()


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def dzn(times, windows, by_rows, flat=False):
    def array(axes, rows):
        cells = [", ".join(map(str, row)) for row in rows.tolist()]
        return (
            f"array2d({axes}, [{', '.join(cells)}])"
            if flat
            else f"array2d({axes}, [|{' | '.join(cells)}|])"
        )

    windows = (
        array("1..2, 0..N", windows.T) if by_rows else array("0..N, 1..2", windows)
    )
    matrix = array("0..N, 0..N", times)
    return (
        f"% a; b\nN = {len(times) - 1};\n"
        f"TravelTimes = {matrix};\nTimeWindows = {windows};\n"
    ).encode()


def table(headings, separator, points, windows):
    rows = [headings, *np.column_stack([points, windows]).tolist()]
    return "\n".join(separator.join(map(str, row)) for row in rows).encode()


def nodes(points, windows):
    listed = zip(points.tolist(), windows.tolist(), strict=True)
    return json.dumps(
        [[{"x": x, "y": y, "time_window": window} for (x, y), window in listed]]
    ).encode()


# Each takes the travel times, the windows and the points. The travel times are the
# rounded distances of the points.
LAYOUTS = {
    "json nodes": lambda t, w, p: nodes(p, w),
    "json arrays": lambda t, w, p: json.dumps(
        {"distance_matrix": t.tolist(), "tw": w.tolist()}
    ).encode(),
    "dpdp": lambda t, w, p: pickle.dumps([(p[0], p[1:], w, 100)]),
    "dpdp lists": lambda t, w, p: pickle.dumps(
        [(p[0].tolist(), p[1:].tolist(), w.tolist(), 100.0)], 2
    ),
    "csv": lambda t, w, p: table(["XCOORD", "YCOORD", "TW_LOW", "TW_HIGH"], ",", p, w),
    "spaced": lambda t, w, p: table(["x", "y", "TW min", "TW max"], " ", p, w),
    "tabs": lambda t, w, p: table(["x", "y", "earliest_arrival", "due"], "\t", p, w),
    "dzn rows": lambda t, w, p: dzn(t, w, True),
    "dzn columns": lambda t, w, p: dzn(t, w, False),
    "dzn flat rows": lambda t, w, p: dzn(t, w, True, True),
    "dzn flat columns": lambda t, w, p: dzn(t, w, False, True),
    "npz": lambda t, w, p: npz(travel_times=t, time_windows=w),
    "npz batch": lambda t, w, p: npz(
        dist=t[None], ready_time=w[None, :, 0], due=w[None, :, 1], coords=p[None]
    ),
    "classical": lambda t, w, p: bare(t, w, "matrix-columns", len(t)),
    "points": lambda t, w, p: bare(t, w, "matrix-columns-points", len(t), points=p),
}
