"""Decide when to buy a ticket, with lags chosen by the cost of the decisions.

The fares are simulated, so the savings say nothing about real ones. Our airline follows its rivals
after three days, and the count of searches has no bearing on its fares.

Run: python examples/buy_or_wait.py [number of simulations]
"""

import sys
from typing import Any

import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from sklearn_sbs.datasets import make_fares
from sklearn_sbs.decisions import BuyOrWait, buy_or_wait_scorer, lowest_to_come
from sklearn_sbs.metrics import percent_above_optimal, purchase_costs, savings_margin
from sklearn_sbs.model_selection import EpisodeSplit
from sklearn_sbs.selection import LagSchemeSelector


def with_lags(scoring: Any) -> BuyOrWait:
    selector = LagSchemeSelector(
        classes={"rivals": "rival_*", "searches": "searches"},
        lags={"rivals": 3, "searches": 0},
        remainder="passthrough",
        scoring=scoring,
        cv=EpisodeSplit(2),
        pooled=True,
    )
    return BuyOrWait(make_pipeline(selector, LinearRegression()))


def compare(seed: int) -> pd.DataFrame:
    """Train on 40 departures, and measure each policy on those first quoted after they left."""
    fares = make_fares(80, random_state=seed)
    departures = fares.index.unique("departure")
    past, later = fares.loc[departures[:40]], fares.loc[departures[48:]]
    by_cost = buy_or_wait_scorer(past["price"], past["days_left"])
    prices = later["price"]
    signals = {
        "buy at once": True,
        "buy on the last day": False,
        "no lags": BuyOrWait().fit(past).predict(later),
        "lags by squared error": with_lags("neg_mean_squared_error").fit(past).predict(later),
        "lags by cost": with_lags(by_cost).fit(past).predict(later),
        "hindsight": prices <= lowest_to_come(prices),
    }
    measures = {
        name: {
            "paid": purchase_costs(prices, buy)["paid"].mean(),
            "% above optimal": percent_above_optimal(prices, buy),
            "% saved": savings_margin(prices, buy),
            "% at the best price": 100 * purchase_costs(prices, buy)["lateness"].eq(0).mean(),
        }
        for name, buy in signals.items()
    }
    return pd.DataFrame(measures).T


n_simulations = int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 1
results = pd.concat(map(compare, range(n_simulations))).groupby(level=0, sort=False)
print(results.mean().round(1).to_string())
if n_simulations > 1:
    print(f"\nStandard errors:\n{results.sem().round(2).to_string()}")
