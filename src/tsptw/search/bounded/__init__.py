"""An anytime exact search: a beam search, bounded by a Lagrangian relaxation.

The relaxation is the ng-route relaxation of Baldacci, Mingozzi and Roberti (2012). A
relaxed path goes from the start to the end on time, but it may miss or repeat
customers. Multipliers pay it for each customer that it visits and each cut that it
crosses, and charge it for what a route would collect.

Start reading at `stages`, which runs the parts in turn with the shares in `settings`.

- The relaxation: `ng_routes` defines the paths, `neighbourhoods` chooses what they
  remember, and `labels` finds the cheapest.
- Its multipliers: `multipliers` and `cuts` define them. `lagrangian` optimises them,
  with `subgradient`, `separation` and `core`.
- Its use: `bounds` raises the bound and removes arcs, with `useful_labels`. It leaves a
  `completion_bound`, which looks up labels in the index of `prefixes`.
- The search itself: `beam`, and its kernel in `layer`.
- `held_karp` gives an early bound for long tours.

The settings of these heuristics were tuned on generated instances. The constants named
`_STEPS_...` and the arguments of `spend` stand for running times, and define `work`.
"""
