"""What a run of buy and wait signals costs (Groves 2015, section 5.5)."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._episodes import read_beside, read_prices
from sklearn_sbs._data._index import describe_row


def purchase_costs(prices: Any, buy: Any) -> pd.DataFrame:
    """Return what a buyer who starts on each day pays, by following the signals.

    The buyer pays the price at the first buy signal from that day on. The last row of an episode
    always buys.

    Parameters
    ----------
    prices : Series or array-like
        Prices indexed by episode and date, in any order, or one episode's prices in time order.
    buy : array-like of bool, or bool
        True to buy and False to wait, on each row or on all. A Series is matched by label.

    Returns
    -------
    DataFrame
        With the index of `prices`. ``paid`` is the price paid, and ``best`` the lowest from that
        day on. ``lateness`` is the time from the first day with the best price to the purchase:
        negative if it came too early, and 0 if it paid the best price. It counts days for dates,
        and otherwise periods or steps.

    Examples
    --------
    >>> from sklearn_sbs.metrics import purchase_costs
    >>> purchase_costs([120, 100, 130, 150], [True, False, True, False])
        paid   best  lateness
    0  120.0  100.0      -1.0
    1  130.0  100.0       1.0
    2  130.0  130.0       0.0
    3  150.0  150.0       0.0
    """
    prices, episodes = read_prices(prices)
    signals = read_beside(prices, [buy] * len(prices) if np.ndim(buy) == 0 else buy, "buy")
    if len(wrong := np.flatnonzero(~np.isin(signals, (0, 1)))):
        raise ValueError(
            f"buy is {signals[wrong[0]]:g} at {describe_row(prices.index, wrong[0])}. Give True to "
            "buy and False to wait."
        )
    values = prices.to_numpy()
    best = episodes.lowest_from(values)
    bought, best_days = episodes.first_from(signals == 1), episodes.first_from(values == best)
    lateness = np.where(
        values[bought] == best, 0, episodes.times[bought] - episodes.times[best_days]
    )
    return pd.DataFrame({"paid": values[bought], "best": best, "lateness": lateness}, prices.index)


def percent_above_optimal(prices: Any, buy: Any) -> float:
    """Return by what percentage the mean price paid exceeds the best that hindsight allows.

    Parameters
    ----------
    prices, buy
        As in `purchase_costs`.

    Returns
    -------
    float
        0 for perfect signals; lower is better.

    Examples
    --------
    >>> from sklearn_sbs.metrics import percent_above_optimal
    >>> percent_above_optimal([120, 100, 130, 150], [True, False, True, False])
    10.41...
    """
    costs = purchase_costs(prices, buy).mean()
    return _percent(costs["paid"] - costs["best"], costs["best"])


def savings_margin(prices: Any, buy: Any) -> float:
    """Return the percentage of the mean price that the signals save, against buying at once.

    Parameters
    ----------
    prices, buy
        As in `purchase_costs`.

    Returns
    -------
    float
        Negative if waiting lost money; higher is better.

    Examples
    --------
    >>> from sklearn_sbs.metrics import savings_margin
    >>> savings_margin([120, 100, 130, 150], [False, True, True, True])
    4.0
    """
    at_once, paid = (purchase_costs(prices, signals)["paid"].mean() for signals in (True, buy))
    return _percent(at_once - paid, at_once)


def _percent(amount: float, price: float) -> float:
    if price <= 0:
        raise ValueError(
            f"A percentage of a mean price of {price:g} has no meaning. Compare the amounts that "
            "purchase_costs returns."
        )
    return float(100 * amount / price)
