"""What happens when some of a file's many routes cannot be read."""

import re
from collections.abc import Mapping

from tsptw.formats.notes import Guess
from tsptw.formats.options import ReadOptions
from tsptw.support import InputError, option


def report_faulty(
    causes: Mapping[str, str], total: int, options: ReadOptions, other_advice: str = ""
) -> None:
    """Refuse the file, or note that the faulty routes were left out.

    `causes` has the first fault of each faulty route, by the route's name.
    """
    if not causes:
        return

    lines = [f"{name}: {cause}" for name, cause in causes.items()]
    heading = f"{len(causes):,} of {total:,} routes are faulty:"
    summary = "\n  ".join([heading, *lines])

    if len(causes) == total:
        kinds = {re.sub(r"'.*?'|\d+", "", cause) for cause in causes.values()}
        if total == 1:
            raise InputError(lines[0])
        if len(kinds) == 1:
            raise InputError(
                f"all {total:,} routes have the fault of the first, {lines[0]}"
            )
        raise InputError(summary)

    if not options.skip_faulty:
        raise InputError(
            f"{summary}\nCorrect them, or leave them out with "
            f"{option('skip_faulty', True)}{other_advice}."
        )
    options.notify(Guess(f"{summary}\nThey were left out."))
