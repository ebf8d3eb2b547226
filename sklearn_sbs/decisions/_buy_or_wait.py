"""Deciding each day whether to buy now or to wait for a lower price."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._episodes import Episodes
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._tables import Table, check_table, refuse_non_finite
from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs._utils._checks import is_number
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs._utils._warn import warn_user
from sklearn_sbs._utils._wrapped import least_squares, takes_nan
from sklearn_sbs.decisions._rule import (
    Quotes,
    RuleGrid,
    forecast_with,
    refuse_past_deadline,
    says_buy,
)
from sklearn_sbs.model_selection._episodes import hold_out


class BuyOrWait(Saved, MetaEstimatorMixin, BaseEstimator):
    """Decide each day whether to buy now, or to wait for a lower price before a deadline.

    The rows of X are indexed by episode and date. An episode is one thing to buy, such as a seat
    on one departure. One regressor for all episodes forecasts the lowest price still to come, and
    the advice is to buy on the last day, or when::

        forecast > price * (level + slope * days_left / 30)

    The level and the slope are those that cost least on the latest episodes, for a regressor
    trained on episodes that had ended before. The regressor is then fitted again on all of them.
    The method is from Groves (2015), "Toward Automating and Systematizing the Use of Domain
    Knowledge in Feature Selection", section 5.4.

    Parameters
    ----------
    estimator : regressor or None, default=None
        Any regressor or pipeline; None is least squares. It gets the columns of X, in a DataFrame
        indexed by episode and date.
    price : str or int, default="price"
        The column of X that holds each day's price.
    days_left : str, int or None, default="days_left"
        The column of X that counts down to the deadline. With None the rule has no slope, every
        episode counts as finished, and `predict` does not know the last day.
    levels : array-like or None, default=None
        The levels to try; None is 0.7 to 1.3 in steps of 0.01. A higher level waits more.
    slopes : array-like or None, default=None
        The slopes to try; None is -0.1 to 0.1 in steps of 0.01. A higher slope waits more while
        the deadline is far.
    holdout : float, default=0.3
        The share of rows on which the rule is tuned. With 0 it is tuned on the training rows,
        which misleads if the regressor overfits.
    series : str, int or None, default=None
        The column or index level that holds each row's episode, if the index does not tell. Rows
        without dates are put in order by `days_left`.

    Attributes
    ----------
    estimator_ : regressor
        Fitted on all finished episodes.
    level_, slope_ : float
        The cheapest rule. Ties go to the one nearest to level 1 and slope 0.
    cost_grid_ : DataFrame
        The mean price paid on the holdout, with a row for each level and a column for each slope.
    last_day_ : float
        The fewest days left in the training rows. From then on the advice is always to buy.
    unfinished_ : list
        The episodes that `fit` left out, because their deadline lies after the last date of X and
        so their lowest price is not yet known.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_fares
    >>> from sklearn_sbs.decisions import BuyOrWait
    >>> past, later = make_fares(random_state=0), make_fares(random_state=1)
    >>> model = BuyOrWait(price="price", days_left="days_left").fit(past)
    >>> model.predict(later)[58:61]
    array([ True,  True, False])
    >>> round(-model.score(later)), round(later["price"].mean())  # against buying at once
    (297, 324)
    """

    def __init__(
        self,
        estimator: Any = None,
        price: Any = "price",
        days_left: Any = "days_left",
        levels: Any = None,
        slopes: Any = None,
        holdout: float = 0.3,
        *,
        series: Any = None,
    ) -> None:
        self.estimator = estimator
        self.price = price
        self.days_left = days_left
        self.levels = levels
        self.slopes = slopes
        self.holdout = holdout
        self.series = series

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the regressor and tune the rule. The target comes from X, and `y` is not used."""
        if not is_number(self.holdout) or not 0 <= self.holdout < 1:
            raise ValueError(f"holdout must be at least 0 and below 1, not {self.holdout!r}.")
        if hasattr(self.estimator, "__sklearn_tags__") and is_classifier(self.estimator):
            raise ValueError("BuyOrWait forecasts a price, so `estimator` must be a regressor.")
        grid = RuleGrid.of(self.levels, 0 if self.days_left is None else self.slopes)
        features, quotes, layout = self._read(X, reset=True)
        quotes.check_countdown(features.index)

        running = _still_running(quotes)
        rows = quotes.episodes.order[~running[quotes.episodes.owners[quotes.episodes.order]]]
        features, quotes = features.iloc[rows], quotes.take(rows)
        everything = np.arange(len(rows))
        regressor = tuned_on = self._fit_regressor(features, quotes, everything)
        test = everything
        if self.holdout and len(quotes.episodes.last_rows) > 1:
            train, test = hold_out(quotes.episodes, self.holdout)
            tuned_on = self._fit_regressor(features, quotes, train)
        elif self.holdout:
            warn_user(
                "X has only one finished episode, so the rule is tuned on the training rows. If it "
                "has more, index it by episode and date, or name the episodes' column with "
                "series=. Otherwise set holdout=0."
            )
        # Lags of the held-out rows reach back before the cutoff, so all rows are forecast.
        forecasts = forecast_with(tuned_on, features, features.index)
        costs = grid.costs(forecasts[test], quotes.take(test))

        self.estimator_ = regressor
        self.level_, self.slope_ = grid.cheapest(costs)
        self.cost_grid_ = pd.DataFrame(
            costs, pd.Index(grid.levels, name="level"), pd.Index(grid.slopes, name="slope")
        )
        self.last_day_ = -np.inf if self.days_left is None else float(quotes.days_left.min())
        self.unfinished_ = [
            label for label, left in zip(layout.labels, running, strict=True) if left
        ]
        return self

    def predict(self, X: Any) -> Mask:
        """Return True for each row on which to buy, and False for each on which to wait.

        If the regressor uses lags, X must also hold the earlier rows of its episodes.
        """
        return self._decide(X)[0]

    def score(self, X: Any, y: Any = None) -> float:
        """Return minus the mean price paid by buyers who start on each row and follow the advice.

        The last row of each episode in X buys.
        """
        buy, quotes, index = self._decide(X)
        quotes.check_countdown(index)
        return -float(quotes.prices[quotes.episodes.first_from(buy)].mean())

    def _decide(self, X: Any) -> tuple[Mask, Quotes, pd.Index]:
        check_is_fitted(self)
        features, quotes, _ = self._read(X, reset=False)
        refuse_past_deadline(quotes.days_left, features.index)
        forecasts = forecast_with(self.estimator_, features, features.index)
        buy = says_buy(forecasts, quotes.prices, quotes.days_left, self.level_, self.slope_)
        return buy | (quotes.days_left <= self.last_day_), quotes, features.index

    def _fit_regressor(self, features: pd.DataFrame, quotes: Quotes, rows: Indices) -> Any:
        rows = rows[~quotes.episodes.is_last[rows]]
        if not len(rows):
            raise ValueError(
                "The episodes to train on have 1 sample each, so there is no later price to learn. "
                "Give each episode a row for each date, or lower holdout."
            )
        target = pd.Series(quotes.episodes.lowest_after(quotes.prices), features.index)
        regressor = least_squares() if self.estimator is None else clone(self.estimator)
        return regressor.fit(features.iloc[rows], target.iloc[rows])

    def _read(self, X: Any, *, reset: bool) -> tuple[pd.DataFrame, Quotes, Layout]:
        """Return the regressor's columns, the quotes, and the episodes' labels."""
        allow_nan = get_tags(self).input_tags.allow_nan
        table = check_table(self, X, series=self.series, reset=reset, allow_nan=allow_nan)
        prices, days_left = _column(table, self.price, "price"), np.zeros(len(table.values))
        if self.days_left is not None:
            days_left = _column(table, self.days_left, "days_left")
        layout = Layout.of_table(X, table, self.series)
        episodes = Episodes.of(layout)
        if layout.times is None and layout.series is not None and self.days_left is not None:
            episodes = replace(episodes, times=-days_left)

        features = pd.DataFrame(table.values, table.index, table.names)
        if table.label_column is not None:
            assert layout.series is not None
            labels = layout.series.take(episodes.owners).to_frame().items()
            times = episodes.times if layout.times is None else layout.times
            features = features.drop(columns=table.names[table.label_column])
            features.index = pd.MultiIndex.from_arrays([*(level for _, level in labels), times])
        return features, Quotes(prices, days_left, episodes), layout

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = takes_nan(self.estimator)
        return tags


def _column(table: Table, key: Any, argument: str) -> Floats:
    found = match_columns(key, table.names, argument=argument, labels=table.labels)
    if len(found) != 1 or found == [table.label_column]:
        raise ValueError(f"{argument}={key!r} must name one column of numbers in X.")
    refuse_non_finite(table.values[:, found], [table.labels[found[0]]], table.locate)
    return table.values[:, found[0]]


def _still_running(quotes: Quotes) -> Mask:
    """Tell for each episode whether its deadline is still to come.

    One that only lacks its last quotes has ended, if its deadline lies before the table's end.
    """
    episodes = quotes.episodes
    days_short = quotes.days_left[episodes.last_rows] - quotes.days_left.min()
    days_passed = (quotes.days_left - quotes.days_left[episodes.next_rows]).sum()
    if not episodes.dated or not days_passed:
        return days_short > 0
    time_per_day = (episodes.times[episodes.next_rows] - episodes.times).sum() / days_passed
    time_since = episodes.times.max() - episodes.times[episodes.last_rows]
    return days_short * time_per_day > time_since * (1 + 1e-9)
