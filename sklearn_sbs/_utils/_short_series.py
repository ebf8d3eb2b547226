"""Telling the newcomers of a panel from its established series."""

import numpy as np
from numpy.typing import ArrayLike

from sklearn_sbs._utils._arrays import Mask

# With fewer rows than this, correlations and scores of a series are mostly chance.
FEW_ROWS = 20


def much_shorter(lengths: ArrayLike) -> Mask:
    """Flag the series that have at most a third of the rows of the established ones.

    Those are the longest series that together hold a quarter of all rows. So a panel whose series
    are all short has no newcomer.
    """
    lengths = np.asarray(lengths)
    falling = np.sort(lengths)[::-1]
    established = falling[np.searchsorted(falling.cumsum(), falling.sum() / 4)]
    return (3 * lengths <= established) & (established > 0)


def is_tiny(lengths: ArrayLike, few: int = FEW_ROWS) -> Mask:
    """Flag the series that are much shorter than the others, and have fewer than `few` rows."""
    return much_shorter(lengths) & (np.asarray(lengths) < few)
