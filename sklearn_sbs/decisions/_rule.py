"""The rule that turns a forecast into a decision (Groves 2015, equation 5.3), and its tuning."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._episodes import Episodes
from sklearn_sbs._data._index import describe_row
from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs._utils._compile import compiled, inlined
from sklearn_sbs._utils._limits import refuse_above

_SLOPE_DAYS = 30  # a slope is the change in the threshold over this many days
_MAX_RULES = 1_000_000


def says_buy(forecast: Any, price: Any, days_left: Any, level: Any, slope: Any) -> Any:
    """Tell whether ``forecast > price * (level + slope * days_left / 30)``.

    It is written so that a higher level means more waiting at a negative price too.
    """
    return forecast - price > np.abs(price) * (level - 1 + slope * days_left / _SLOPE_DAYS)


_says_buy = inlined(says_buy)


@dataclass(frozen=True)
class Quotes:
    """The price and the days left on each row of some episodes."""

    prices: Floats
    days_left: Floats
    episodes: Episodes

    def take(self, rows: Indices) -> "Quotes":
        """Return these rows alone."""
        return Quotes(self.prices[rows], self.days_left[rows], self.episodes.take(rows))

    def check_countdown(self, index: pd.Index) -> None:
        """Raise unless the days left fall towards zero in each episode; `index` names the rows."""
        refuse_past_deadline(self.days_left, index)
        following = self.episodes.next_rows
        if len(rising := following[self.days_left[following] > self.days_left]):
            raise ValueError(
                f"days_left rises to {self.days_left[rising[0]]:g} at "
                f"{describe_row(index, rising[0])}, but it must count down in each episode. Index "
                "the rows by episode and then by date, with an episode for each deadline."
            )
        moves = (self.days_left[following] < self.days_left).any()
        if not moves and self.days_left.any() and not self.episodes.is_last.all():
            raise ValueError(
                "days_left never falls within an episode, so the episodes seem to be misread. "
                "Index the rows by episode and then by date; if only the episodes' labels are "
                "dates, write them as text."
            )


@dataclass(frozen=True)
class RuleGrid:
    """The levels and slopes to try."""

    levels: Floats
    slopes: Floats

    @classmethod
    def of(cls, levels: Any, slopes: Any) -> "RuleGrid":
        """Check the user's values; None gives the thesis's."""
        grid = cls(
            np.arange(70, 131) / 100 if levels is None else _read_values(levels, "levels"),
            np.arange(-10, 11) / 100 if slopes is None else _read_values(slopes, "slopes"),
        )
        refuse_above(
            len(grid.levels) * len(grid.slopes),
            _MAX_RULES,
            f"{len(grid.levels):,} levels and {len(grid.slopes):,} slopes exceed LIMIT rules.",
            "Use a coarser grid.",
        )
        return grid

    def costs(self, forecasts: Floats, quotes: Quotes) -> Floats:
        """Return the mean price paid under each level (rows) and slope (columns)."""
        backwards = quotes.episodes.order[::-1]
        by_row = forecasts, quotes.prices, quotes.days_left, quotes.episodes.is_last
        return _mean_costs(*(values[backwards] for values in by_row), self.levels, self.slopes).T

    def cheapest(self, costs: Floats) -> tuple[float, float]:
        """Return the best level and slope. Ties go to the pair nearest to 1 and 0."""
        tied = costs <= costs.min() + 1e-12 * np.abs(costs).max()
        distances = np.hypot(self.levels[:, None] - 1, self.slopes)
        row, column = np.unravel_index(np.where(tied, distances, np.inf).argmin(), costs.shape)
        return float(self.levels[row]), float(self.slopes[column])


def refuse_past_deadline(days_left: Floats, index: pd.Index) -> None:
    """Raise if a row lies after its deadline."""
    if len(late := np.flatnonzero(days_left < 0)):
        raise ValueError(
            f"days_left is {days_left[late[0]]:g} at {describe_row(index, late[0])}. Count down to "
            "0 at the deadline, and drop the rows after it."
        )


def forecast_with(regressor: Any, X: Any, index: pd.Index) -> Floats:
    """Return the regressor's forecast for each row of X; `index` names the rows."""
    forecasts = np.asarray(regressor.predict(X), dtype=np.float64).reshape(len(index))
    if len(missing := np.flatnonzero(~np.isfinite(forecasts))):
        raise ValueError(
            f"The regressor forecast {forecasts[missing[0]]} at {describe_row(index, missing[0])}, "
            "from which no decision follows. Check that row's values."
        )
    return forecasts


def _read_values(values: Any, name: str) -> Floats:
    numbers = np.atleast_1d(values)
    is_list = numbers.ndim == 1 and numbers.size and numbers.dtype.kind in "iuf"
    if not is_list or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be a finite number or a list of them, not {values!r}.")
    return np.unique(numbers).astype(np.float64)


@compiled
def _mean_costs(
    forecasts: Floats,
    prices: Floats,
    days_left: Floats,
    is_last: Mask,
    levels: Floats,
    slopes: Floats,
) -> Floats:
    """Walk back from each deadline: whoever waits pays what the next day's buyer pays."""
    paid = np.zeros((len(slopes), len(levels)))
    total = np.zeros_like(paid)
    for row in range(len(prices)):
        forecast, price, days = forecasts[row], prices[row], days_left[row]
        for j in range(len(slopes)):
            for i in range(len(levels)):
                if is_last[row] or _says_buy(forecast, price, days, levels[i], slopes[j]):
                    paid[j, i] = price
                total[j, i] += paid[j, i]
    return total / len(prices)
