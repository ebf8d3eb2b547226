"""Choose lags by the cost of the decisions that they lead to.

A traveller can buy a ticket today, or wait three days and pay a fee for holding the seat. She
waits when the forecast fare plus the fee is below today's fare. Lag schemes are scored by what she
pays, and compared with the scheme that has the least squared error. The fares are simulated: our
airline follows its rivals after four days, and the price of fuel after six.

Run: python examples/buy_or_wait.py
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from sklearn_sbs.selection import LagSchemeSelector

WAIT_DAYS = 3
FEE = 5.0


def simulate_fares(n_days: int) -> pd.DataFrame:
    """Return daily fares, a fuel index and a count of searches that has no bearing on them."""
    rng = np.random.default_rng(0)
    market, fuel, searches = lfilter([1], [1, -0.8], rng.normal(size=(3, n_days)))
    return pd.DataFrame(
        {
            "fare": 300 + 12 * np.roll(market, 4) + 8 * np.roll(fuel, 6) + rng.normal(0, 8, n_days),
            "rival_east": 290 + 12 * market + rng.normal(0, 5, n_days),
            "rival_west": 310 + 12 * market + rng.normal(0, 5, n_days),
            "fuel": 100 + fuel,
            "searches": 50 + searches,
        },
        index=pd.date_range("2022-01-01", periods=n_days),
    )


table = simulate_fares(1100)
X, later_fare = table[:-WAIT_DAYS], table["fare"].shift(-WAIT_DAYS)[:-WAIT_DAYS]


def mean_cost(forecast: Any, actual: pd.Series) -> float:
    """Return the mean price paid on the dates of `actual` by someone who trusts `forecast`."""
    today = table["fare"][actual.index]
    return float(np.where(forecast + FEE < today, actual + FEE, today).mean())


def cheapness(model: Any, X_test: pd.DataFrame, y_test: pd.Series) -> float:
    """Score a fitted model for scikit-learn, to which higher is better."""
    return -mean_cost(model.predict(X_test), y_test)


train, test = slice(None, 700), slice(700 + WAIT_DAYS, None)
costs = {
    "always buy": mean_cost(np.inf, later_fare[test]),
    "always wait": mean_cost(-np.inf, later_fare[test]),
}
for name, scoring in {"squared error": "neg_mean_squared_error", "cost": cheapness}.items():
    selector = LagSchemeSelector(
        classes={"rivals": "rival_*", "fuel": "fuel", "searches": "searches"},
        lags=4,
        choices="single",
        scoring=scoring,
        cv=3,
    )
    model = make_pipeline(selector, LinearRegression()).fit(X[train], later_fare[train])
    print(f"Chosen by {name}: {selector.scheme_}")
    costs[f"scheme chosen by {name}"] = mean_cost(model.predict(X)[test], later_fare[test])
costs["perfect foresight"] = mean_cost(later_fare[test], later_fare[test])

print("\nMean price paid on the held-out days:")
print(pd.Series(costs).round(2).to_string())
