"""The order in which the backward search extends the suffixes of one length.

The earliest return goes first, and then the latest departure that needs no waiting. The
paper leaves further ties open. Here the suffix whose first node is released last goes
first, since that node is the hardest to fit earlier.

A heap compares one integer, so a key holds these three times side by side. It only
orders the search, so it may drop the low bits of very fine times.
"""

from tsptw.jit.decorators import inlined
from tsptw.search.preprocess.network import Network
from tsptw.search.time_dependent import latest_departure

TIME_BITS = 21
_MAX_TIME = (1 << TIME_BITS) - 1


@inlined
def key_of(arrival: int, no_wait_departure: int, release: int) -> int:
    """Take times that have already lost their low bits. The least key goes first."""
    key = (arrival << TIME_BITS) | (_MAX_TIME - no_wait_departure)
    return (key << TIME_BITS) | (_MAX_TIME - release)


@inlined
def extended_key(network: Network, key: int, node: int, first: int, shift: int) -> int:
    """Return the key of a suffix that starts at `first`, with `node` put before it."""
    arrival = key >> (2 * TIME_BITS)
    no_wait_departure = _MAX_TIME - ((key >> TIME_BITS) & _MAX_TIME)
    release = network.release[node] >> shift
    deadline = network.deadline[node] >> shift
    arc = network.travel[node, first] >> shift

    departure = latest_departure(network.speeds, node, first, arc, no_wait_departure)
    delay = max(0, release - departure)
    arrival = min(arrival + delay, _MAX_TIME)
    departure = max(release, min(departure, deadline))
    return key_of(arrival, departure, release)
