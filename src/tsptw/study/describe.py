"""`describe`: what a dataset holds, as text."""

from tsptw.dataset import Data, as_dataset
from tsptw.model.capabilities import WITH_TRAFFIC
from tsptw.reporting import summary
from tsptw.reporting.card import split_counts
from tsptw.study.mine import yield_of
from tsptw.support import table_text


def describe(data: Data) -> str:
    """Return a table of what a dataset holds, as text.

    That is the splits of a curated dataset, the yield of a mined one, the spread of an evolved one, or else the labels.

    Args:
        data: a dataset or its path.

    Raises:
        InputError: if `data` is no dataset.

    Examples:
        >>> tsptw.describe(tsptw.make("dumas", n=10, count=5)).split()[:3]
        ['family', 'n', 'width']
    """
    data = as_dataset(data, WITH_TRAFFIC)
    if "curate" in data.manifest.recipe:
        return table_text(*split_counts(data))
    if "mine" in data.manifest.recipe:
        return yield_of(data)
    if "evolve" in data.manifest.recipe:
        from tsptw.reporting.evolution import (  # Matplotlib is slow to import
            evolved_rows,
            spread,
        )

        return table_text(*spread(evolved_rows([data])))
    return table_text(*summary.as_text(summary.summarise([data])))
