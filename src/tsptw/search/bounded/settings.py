"""How the bounded search divides its work among its parts."""

from typing import NamedTuple


class StageSettings(NamedTuple):
    """Tuned on generated instances. A change here changes `work`.

    Attributes:
        steps: what the Lagrangian dual gets in the first stage. A "share" below is a
            multiple of the current stage's steps, unless it says otherwise.
        growth: the least factor by which the steps grow from stage to stage.
        neighbours: how many each ng-neighbourhood starts with.
        local_first: the steps of the first local search, for each node and each pair of
            its arcs.
        local_share: for the local search in a later stage, if it improved in the last.
        plain_share: for the first beam search, which has no relaxation to bound it.
        exact_share: for a stage's attempt at an exact beam search.
        stalled_share: the same, after a stage that has stalled.
        stalled_gap: a stage has stalled if it finds no better route, and leaves more
            than this part of the gap.
        steps_per_narrow_arc: a narrow beam gets one state of width for so many of the
            stage's steps per arc.
        tree_customers: the sizes for branch and cut. Below them the exact beam search
            is quicker, and above them the dense LP is too slow.
        few_windows: the greatest part of the customers that may have a window, for
            branch and cut.
        local_before_root: the part of the first local search that also runs before the
            root LP.
        leading_bound: branch and cut leads if it has the best bound, and that reaches
            this part of the incumbent's value.
        leading_tree_share: its steps while it leads, as a multiple of all other steps.
        trailing_tree_share: the same, while it does not.
    """

    steps: int = 5_000_000
    growth: float = 1.6
    neighbours: int = 3

    local_first: int = 60
    local_share: float = 0.2

    plain_share: float = 1.0
    exact_share: float = 2.0
    stalled_share: float = 50.0
    stalled_gap: float = 0.85
    steps_per_narrow_arc: int = 80

    tree_customers: range = range(51, 401)
    few_windows: float = 1 / 3
    local_before_root: float = 0.05
    leading_bound: float = 0.98
    leading_tree_share: float = 3.0
    trailing_tree_share: float = 0.25
