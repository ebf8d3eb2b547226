"""Splitting episodes, so that none is trained on before it has ended."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from sklearn_sbs._data._episodes import Episodes
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._tables import as_dense, as_pandas
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._checks import check_count


class EpisodeSplit(BaseCrossValidator):
    """Train on the episodes that have ended by a cutoff, and test on all rows after it.

    An episode is a short series with a deadline, such as the fares quoted for one departure. A
    target such as the lowest fare to come looks ahead to that deadline, so a split by date would
    let it see the test period. Here, earlier rows of episodes that are still running at the cutoff
    are in neither set.

    The cutoffs are spread evenly over the episodes' last dates. Test sets overlap, so that each has
    rows far from their deadline. Where rows have no dates, or all episodes end together, whole
    episodes are split in the order of their labels.

    Parameters
    ----------
    n_splits : int, default=3
        The number of cutoffs.
    series : str, int or None, default=None
        The column or index level that holds each row's episode, if the index does not tell.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.model_selection import EpisodeSplit
    >>> index = pd.MultiIndex.from_arrays([list("aaabbbccc"), [1, 2, 3, 3, 4, 5, 5, 6, 7]])
    >>> for train, test in EpisodeSplit(2).split(pd.DataFrame(index=index)):
    ...     print(train, test)
    [0 1 2] [4 5 6 7 8]
    [0 1 2 3 4 5] [7 8]
    """

    def __init__(self, n_splits: int = 3, *, series: Any = None) -> None:
        self.n_splits = n_splits
        self.series = series

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits; the arguments are ignored."""
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Indices, Indices]]:
        """Yield the positions of each split's training and test rows; only X is used."""
        n_splits = check_count(self.n_splits, "n_splits")
        frame = pd.DataFrame(as_dense(X)) if (table := as_pandas(X)) is None else table
        times, ends = _times_and_ends(Episodes.of(Layout.of(frame, self.series)))
        if len(distinct := np.unique(ends)) <= n_splits:
            raise ValueError(
                f"{self!r} needs {n_splits + 1} episodes that end on different dates, and X has "
                f"{len(distinct)}. Lower n_splits; or if X has more, index it by episode and date "
                "or name the episodes' column with series=."
            )
        for block in np.array_split(distinct, n_splits + 1)[:-1]:
            yield np.flatnonzero(ends <= block[-1]), np.flatnonzero(times > block[-1])


def hold_out(episodes: Episodes, share: float) -> tuple[Indices, Indices]:
    """Split two or more episodes once, with about `share` of the rows that are used held out."""
    times, ends = _times_and_ends(episodes)
    cutoffs = np.unique(ends)[:-1]
    n_train = np.searchsorted(np.sort(ends), cutoffs, side="right")
    n_test = len(times) - np.searchsorted(np.sort(times), cutoffs, side="right")
    cutoff = cutoffs[np.abs(n_test / (n_train + n_test) - share).argmin()]
    return np.flatnonzero(ends <= cutoff), np.flatnonzero(times > cutoff)


def _times_and_ends(episodes: Episodes) -> tuple[Floats, Floats]:
    """Return each row's time and its episode's end; or its number, if no episode ends first."""
    ends = episodes.times[episodes.last_rows]
    if episodes.dated and np.ptp(ends) > 0:
        return episodes.times, ends[episodes.owners]
    return episodes.owners.astype(float), episodes.owners.astype(float)
