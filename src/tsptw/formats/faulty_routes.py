"""The faulty routes of a file with many. They are all listed at the end, so that one run shows every fault."""

import re

from tsptw.errors import InputError
from tsptw.formats.options import Guess, ReadOptions
from tsptw.support import option


def report_faulty(causes: dict[str, str], total: int, options: ReadOptions, other_advice: str = "") -> None:
    """Refuse the file, or note the routes as left out. `causes` has the first fault of each faulty route."""
    lines = [f"{name}: {cause}" for name, cause in causes.items()]
    if len(causes) == total and len({re.sub(r"'.*?'|\d+", "", cause) for cause in causes.values()}) == 1:
        raise InputError(lines[0] if total == 1 else f"all {total:,} routes have the fault of the first, {lines[0]}")
    summary = f"{len(causes):,} of {total:,} routes are faulty:" + "".join(f"\n  {line}" for line in lines)
    if len(causes) == total:
        raise InputError(summary)
    if causes and not options.skip_faulty:
        raise InputError(
            f"{summary}\nCorrect them, or leave them out with {option('skip_faulty', True)}{other_advice}."
        )
    if causes:
        options.notify(Guess(f"{summary}\nThey were left out."))
