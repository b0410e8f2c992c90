"""Does the training set matter? Train one small policy on each of several, and judge it on instances of every kind.

    python -m studies.training rl-choice rl-20 rl-50    # by reinforcement; needs the extra rl4co
    python -m studies.training rl-real                  # the same, judged on ORTEC's grocery routes
    python -m studies.training rl-fit rl-masks          # the same, for fitted families and for exact masks
    python -m studies.training full large               # by imitation; needs PyTorch, and `quick` is a taste

Run it again to resume. `rl-choice` and `validation` are for choosing settings, and never touch the test cells.
"""

import argparse
from pathlib import Path

from studies.training import fit_and_masks, groceries, imitation, reinforcement

LEARNERS = {
    form: learner
    for learner in (reinforcement, groceries, fit_and_masks, imitation)
    for form in learner.PLANS
}

if __name__ == "__main__":
    arguments = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument("forms", nargs="+", choices=list(LEARNERS))
    arguments.add_argument(
        "--results",
        type=Path,
        default=Path("results"),
        help="where the work is kept, to resume",
    )
    arguments.add_argument(
        "--workers", type=int, default=2, help="models trained at a time"
    )
    chosen = arguments.parse_args()
    for form in chosen.forms:
        LEARNERS[form].run(form, chosen.results / f"training-{form}", chosen.workers)
