"""Does the training set matter? Train a small model on each of several, and score it.

    python -m studies.training imitation                # needs PyTorch
    python -m studies.training rl-choice rl-20 rl-50    # needs the extra rl4co
    python -m studies.training rl-masks                 # likewise

Run it again to resume. `rl-choice` is for choosing settings, and never touches the test
sets. The forms that end in `tiny` only show that the code runs.
"""

import argparse
import importlib
from pathlib import Path

# Each is imported only if it is chosen, as they need different libraries.
MODULES = {
    "imitation": "imitation",
    "imitation-tiny": "imitation",
    "rl-choice": "reinforcement",
    "rl-20": "reinforcement",
    "rl-50": "reinforcement",
    "rl-tiny": "reinforcement",
    "rl-masks": "masks",
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("forms", nargs="+", choices=list(MODULES))
    parser.add_argument(
        "--results",
        type=Path,
        default=Path("results"),
        help="where the work is kept, to resume",
    )
    parser.add_argument("--workers", type=int, default=2, help="models at a time")
    arguments = parser.parse_args()
    for form in arguments.forms:
        study = importlib.import_module(f"studies.training.{MODULES[form]}")
        study.run(form, arguments.results / f"training-{form}", arguments.workers)


if __name__ == "__main__":
    main()
