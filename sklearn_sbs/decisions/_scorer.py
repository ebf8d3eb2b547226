"""The target and the scorer with which any search can choose a regressor for the decision."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._align import levels_by_name
from sklearn_sbs._data._episodes import read_beside, read_prices
from sklearn_sbs._utils._arrays import Indices
from sklearn_sbs.decisions._rule import Quotes, RuleGrid, forecast_with


def lowest_to_come(prices: Any) -> pd.Series:
    """Return the lowest later price of each row's episode: the target that `BuyOrWait` builds.

    An episode's last row has no later price, and gets its own. Give only episodes that have ended,
    since the lowest price of the others is not yet known.

    Parameters
    ----------
    prices : Series or array-like
        Prices indexed by episode and date, in any order, or one episode's prices in time order.

    Returns
    -------
    Series
        With the index of `prices`.

    Examples
    --------
    >>> from sklearn_sbs.decisions import lowest_to_come
    >>> lowest_to_come([120, 100, 130, 150]).tolist()
    [100.0, 130.0, 150.0, 150.0]
    """
    prices, episodes = read_prices(prices)
    return pd.Series(episodes.lowest_after(prices.to_numpy()), prices.index, name="lowest_to_come")


def buy_or_wait_scorer(
    prices: Any, days_left: Any, *, levels: Any = None, slopes: Any = None
) -> Callable[..., float]:
    """Make a scorer of regressors by the cost of the decisions that their forecasts lead to.

    The regressor forecasts `lowest_to_come`. Its score is minus the mean price paid on the test
    rows, under the best rule of `BuyOrWait` for those rows. The score ranks regressors, but is too
    good as an estimate of future costs, because the rule was chosen with hindsight.

    Parameters
    ----------
    prices : Series
        Indexed by episode and date. The scorer looks up the rows of its X here, so X must be a
        DataFrame with the same kind of index. Rows that X lacks do no harm.
    days_left : Series or array-like
        The days to the deadline, for each price.
    levels, slopes : array-like or None, default=None
        The rules to try, as in `BuyOrWait`.

    Returns
    -------
    scorer : callable
        For the ``scoring`` of `LagSchemeSelector` with ``pooled=True``, or of any other search.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_fares
    >>> from sklearn_sbs.decisions import buy_or_wait_scorer, lowest_to_come
    >>> from sklearn_sbs.model_selection import EpisodeSplit
    >>> from sklearn_sbs.selection import LagSchemeSelector
    >>> X = make_fares(random_state=0)
    >>> selector = LagSchemeSelector(
    ...     classes={"rivals": "rival_*"},
    ...     choices="single",
    ...     remainder="passthrough",
    ...     scoring=buy_or_wait_scorer(X["price"], X["days_left"]),
    ...     cv=EpisodeSplit(),
    ...     pooled=True,
    ... )
    >>> selector.fit(X, lowest_to_come(X["price"])).scheme_
    {'rivals': (2,)}
    """
    prices, episodes = read_prices(prices)
    quotes = Quotes(prices.to_numpy(), read_beside(prices, days_left, "days_left"), episodes)
    quotes.check_countdown(prices.index)
    return CostScorer(prices.index, quotes, RuleGrid.of(levels, slopes))


@dataclass(frozen=True, eq=False)
class CostScorer:
    """What `buy_or_wait_scorer` returns."""

    index: pd.Index
    quotes: Quotes
    grid: RuleGrid

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        """Return minus the lowest mean cost over the grid; `y` is not used."""
        rows, episodes = self._find(X), self.quotes.episodes
        # BuyOrWait trains on no last rows, as they have no target, but buyers who wait reach them.
        following = episodes.next_rows[rows]
        deadlines = np.setdiff1d(following[episodes.is_last[following]], rows)
        forecasts = np.append(forecast_with(estimator, X, X.index), np.zeros(len(deadlines)))
        return -float(
            self.grid.costs(forecasts, self.quotes.take(np.append(rows, deadlines))).min()
        )

    def __repr__(self) -> str:
        return f"buy_or_wait_scorer({len(self.index):,} prices)"

    def _find(self, X: Any) -> Indices:
        if not isinstance(X, pd.DataFrame) or X.index.nlevels != self.index.nlevels:
            raise ValueError(
                "buy_or_wait_scorer looks up prices by the index of X. Give X as a pandas "
                f"DataFrame that is indexed like the prices, by {list(self.index.names)}."
            )
        rows = self.index.get_indexer(levels_by_name(X, self.index).index)
        if (rows < 0).any():
            raise ValueError(
                f"buy_or_wait_scorer has no price for the row {X.index[rows < 0].tolist()[0]} of "
                "X. Make the scorer from the prices of all rows."
            )
        return rows
