"""What every search starts from: shortest paths, precedences and tighter windows."""

from tsptw.search.preprocess.graph import Graph, graph_in, mirrored_route
from tsptw.search.preprocess.network import Network, cheapest_arcs_out, evaluate_route
from tsptw.search.preprocess.passes import (
    graph_of,
    network_of,
    preprocess,
    preprocess_batch,
    run_to_end,
)
from tsptw.search.preprocess.stack import Networks, is_infeasible, network_at
