"""`describe`: what a dataset holds, as text."""

from tsptw.dataset import Data, as_dataset
from tsptw.model.capabilities import WITH_TRAFFIC
from tsptw.reporting import summary
from tsptw.reporting.card import split_counts
from tsptw.study.mine import yield_of


def describe(data: Data) -> str:
    """Return a table of what a dataset holds, as text.

    That is the splits of a curated dataset, the yield of a mined one, the spread of an
    evolved one, or else the labels.

    Args:
        data: a dataset or its path.

    Raises:
        InputError: if `data` is no dataset.

    Examples:
        >>> tsptw.describe(tsptw.make("dumas", n=10, count=5)).split()[:3]
        ['family', 'n', 'width']
    """
    data = as_dataset(data, WITH_TRAFFIC)
    recipe = data.manifest.recipe
    if "curate" in recipe:
        return split_counts(data).text()
    if "mine" in recipe:
        return yield_of(data)
    if "evolve" in recipe:
        from tsptw.reporting import evolution  # Matplotlib is slow to import

        return evolution.spread(evolution.evolved_rows([data])).text()
    return summary.printed(summary.summarise([data])).text()
