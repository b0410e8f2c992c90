"""What every search starts from: shortest paths, precedences and tighter windows."""

from tsptw.search.preprocess.network import Network, cheapest_arcs_out, evaluate_route
from tsptw.search.preprocess.passes import (
    Graph,
    graph_of,
    mirrored_route,
    network_of,
    preprocess,
)
