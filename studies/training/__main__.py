"""Does the training set matter? Train one small policy on each of several, and judge it on instances of every kind.

    python -m studies.training rl-choice rl-20 rl-50    # by reinforcement; needs the extra rl4co
    python -m studies.training full large               # by imitation; needs PyTorch, and `quick` is a taste

Run it again to resume. `rl-choice` and `validation` are for choosing settings, and never touch the test cells.
"""

import argparse
from pathlib import Path

from studies.training import imitation, reinforcement

if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    arguments.add_argument("forms", nargs="+", choices=[*reinforcement.PLANS, *imitation.PLANS])
    arguments.add_argument("--results", type=Path, default=Path("results"), help="where the work is kept, to resume")
    arguments.add_argument("--workers", type=int, default=2, help="models trained at a time")
    chosen = arguments.parse_args()
    for form in chosen.forms:
        learner = reinforcement if form in reinforcement.PLANS else imitation
        learner.run(form, chosen.results / f"training-{form}", chosen.workers)
