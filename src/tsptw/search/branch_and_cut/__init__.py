"""Branch and cut, for instances with few windows.

Start reading at `tree`, which has the search. The other modules are its parts:

- `lp` is the linear program (LP) of a node of the tree, with its `constraints`.
- `simplex` solves it, and `resizing` adds and removes its rows and variables.
- `separation` and `zero_half` find cuts.
- `strong_branching` chooses what to branch on.
- `rounding` turns the root's solution into routes for the local search.

The settings of these heuristics were tuned on the family `parcels`. The constants named
`_STEPS_...` and the arguments of `spend` stand for running times, and define `work`.
"""
