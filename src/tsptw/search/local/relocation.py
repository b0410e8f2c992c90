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
def relocate_one(state: DescentState) -> bool:
    """Move the customer whose move removes the most warp. Return whether one did."""
    end = len(state.route) - 1
    summarise(state, 0, end)

    likeliest = 1  # the position of the customer without whom the warp is least
    for position in range(2, end):
        if _warp_without(state, position) < _warp_without(state, likeliest):
            likeliest = position
    state.steps[0] += 4 * end

    least = entire_route(state).warp * _NOISE
    source = 0
    target = 0
    for turn in range(end):
        # The likeliest comes first, so that most of the others need no scan. Putting a
        # customer back seldom removes warp, and never under the triangle inequality.
        position = likeliest if turn == 0 else turn
        if _warp_without(state, position) < least:
            warp, new_position = _best_position(state, position)
            if warp < least:
                least = warp
                source = position
                target = new_position

    if source < target:
        exchange(state, source, source + 1, target + 1, False, False)
    elif target < source:
        exchange(state, target, source, source + 1, False, False)
    return source != target


@inlined
def _warp_without(state: DescentState, position: int) -> float:
    return join(state, prefix(state, position - 1), suffix(state, position + 1)).warp


@inlined
def _best_position(state: DescentState, position: int) -> tuple[float, int]:
    """Return the least warp with this customer elsewhere, and its position then."""
    customer = single(state, position)
    least = entire_route(state).warp
    best = position
    state.steps[0] += 4 * len(state.route)

    head = prefix(state, position - 1)
    for later in range(position + 1, len(state.route) - 1):
        head = join(state, head, single(state, later))
        warp = join(state, join(state, head, customer), suffix(state, later + 1)).warp
        if warp < least:
            least = warp
            best = later

    tail = suffix(state, position + 1)
    for earlier in range(position - 1, 0, -1):
        tail = join(state, single(state, earlier), tail)
        warp = join(state, join(state, prefix(state, earlier - 1), customer), tail).warp
        if warp < least:
            least = warp
            best = earlier
    return least, best
