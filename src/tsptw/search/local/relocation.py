"""Making a late route on time by moving few customers, one at a time."""

from tsptw.jit.decorators import inlined, kernel
from tsptw.search.local.moves import exchange
from tsptw.search.local.segments import (
    DescentState,
    entire_route,
    join,
    prefix,
    single,
    suffix,
    summarise,
)

_NOISE = 1 - 1e-9  # a move must remove more warp than rounding does


@kernel
def relocate_one(walk: DescentState) -> bool:
    """Move the customer whose move removes the most warp. Return whether one did."""
    end = len(walk.route) - 1
    summarise(walk, 0, end)

    culprit = 1
    for position in range(2, end):
        if _warp_without(walk, position) < _warp_without(walk, culprit):
            culprit = position
    walk.steps[0] += 4 * end

    least = entire_route(walk).warp * _NOISE
    source = 0
    target = 0
    for turn in range(end):
        # The likeliest comes first, so that most of the others need no scan. Putting a
        # customer back seldom removes warp, and never under the triangle inequality.
        position = turn if turn else culprit
        if _warp_without(walk, position) < least:
            warp, place = _best_place(walk, position)
            if warp < least:
                least = warp
                source = position
                target = place

    if source < target:
        exchange(walk, source, source + 1, target + 1, False, False)
    elif target < source:
        exchange(walk, target, source, source + 1, False, False)
    return source != target


@inlined
def _warp_without(walk: DescentState, position: int) -> float:
    return join(walk, prefix(walk, position - 1), suffix(walk, position + 1)).warp


@inlined
def _best_place(walk: DescentState, position: int) -> tuple[float, int]:
    """Return the least warp with this customer elsewhere, and its position then."""
    customer = single(walk, position)
    least = entire_route(walk).warp
    place = position
    walk.steps[0] += 4 * len(walk.route)

    head = prefix(walk, position - 1)
    for later in range(position + 1, len(walk.route) - 1):
        head = join(walk, head, single(walk, later))
        warp = join(walk, join(walk, head, customer), suffix(walk, later + 1)).warp
        if warp < least:
            least = warp
            place = later

    tail = suffix(walk, position + 1)
    for earlier in range(position - 1, 0, -1):
        tail = join(walk, single(walk, earlier), tail)
        warp = join(walk, join(walk, prefix(walk, earlier - 1), customer), tail).warp
        if warp < least:
            least = warp
            place = earlier
    return least, place
