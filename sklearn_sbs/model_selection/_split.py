"""Splitting stacked rows by date."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import BaseCrossValidator, TimeSeriesSplit

from sklearn_sbs._data._columns import find_key
from sklearn_sbs._data._index import holds_dates, times_of
from sklearn_sbs._data._tables import as_dense, as_pandas
from sklearn_sbs._data._time_grid import as_time_index


class PanelTimeSeriesSplit(BaseCrossValidator):
    """Split stacked rows by date, so that every series is tested on the same later dates.

    It is scikit-learn's ``TimeSeriesSplit`` applied to the distinct dates, in which all sizes are
    counted. Rows may come in any order, and series may differ in length.

    Parameters
    ----------
    n_splits : int, default=5
        The number of splits, at least 2.
    time : str or int, default=None
        The column or index level that holds each row's date, or that column's position. By
        default the index's dates, or else the only column of dates, or else the index's integers.
    max_train_size : int, default=None
        The most dates to train on.
    test_size : int, default=None
        The dates in each test set; by default ``n_dates // (n_splits + 1)``.
    gap : int, default=0
        The dates left out between each training set and its test set.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.model_selection import PanelTimeSeriesSplit
    >>> index = pd.MultiIndex.from_product([["a", "b"], pd.date_range("2024-01-01", periods=4)])
    >>> X = pd.DataFrame({"rain": range(8)}, index=index)
    >>> for train, test in PanelTimeSeriesSplit(2, gap=1).split(X):
    ...     print(train, test)
    [0 4] [2 6]
    [0 1 4 5] [3 7]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        time: Any = None,
        max_train_size: int | None = None,
        test_size: int | None = None,
        gap: int = 0,
    ) -> None:
        self.n_splits = n_splits
        self.time = time
        self.max_train_size = max_train_size
        self.test_size = test_size
        self.gap = gap

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits; the arguments are ignored."""
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Yield the positions of each split's training and test rows; only X is used."""
        if self.gap < 0:
            raise ValueError(f"gap={self.gap} would train on test dates. Give 0 or more.")
        ranks, dates = as_time_index(self._find_times(X)).factorize(sort=True)
        by_date = TimeSeriesSplit(
            self.n_splits,
            max_train_size=self.max_train_size,
            test_size=self.test_size,
            gap=self.gap,
        )
        try:
            splits = list(by_date.split(np.arange(len(dates))))
        except ValueError as error:
            raise ValueError(
                f"The {len(dates)} distinct dates of X are too few for {self!r}. Lower n_splits, "
                "test_size or gap."
            ) from error
        for train, test in splits:
            yield np.flatnonzero(np.isin(ranks, train)), np.flatnonzero(np.isin(ranks, test))

    def _find_times(self, X: Any) -> Any:
        frame = pd.DataFrame(as_dense(X)) if (table := as_pandas(X)) is None else table
        if self.time is None:
            times = times_of(frame.index)
            if holds_dates(times):
                return times
            dated = [name for name, column in frame.items() if holds_dates(column)]
            if len(dated) == 1:
                return frame[dated[0]]
            if not dated and (frame.index.names != [None] or times.has_duplicates):
                return times
            raise ValueError(
                "X does not show each row's date. Put the dates in its index, or name their column "
                "with time=. For one series in time order, use scikit-learn's TimeSeriesSplit."
            )
        return find_key(frame, self.time, argument="time")[0]
