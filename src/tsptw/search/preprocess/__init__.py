"""What every search starts from: shortest paths, precedences and tighter windows."""

from tsptw.search.preprocess.network import Network, cheapest_arcs_out, evaluate_route
from tsptw.search.preprocess.passes import (
    Graph,
    Networks,
    graph_in,
    graph_of,
    is_infeasible,
    mirrored_route,
    network_at,
    network_of,
    preprocess,
    preprocess_batch,
    run_to_end,
)
