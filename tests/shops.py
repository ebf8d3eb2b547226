"""A simulated panel of shops whose true effects are known."""

import numpy as np
import pandas as pd


def shops(n_series=3, n_days=200, noise=1.0, seed=0):
    """Return daily sales, their drivers, and the sales without noise.

    Rain lowers sales, a promotion adds 8, heat above 20 degrees adds 1.5 a degree, Saturday adds 6,
    and `noise` does nothing.
    """
    rng = np.random.default_rng(seed)
    days = pd.date_range("2023-01-02", periods=n_days, name="date")
    labels = [f"shop{m}" for m in range(n_series)]
    index = pd.MultiIndex.from_product([labels, days], names=["shop", "date"])
    X = pd.DataFrame(
        {
            "rain": rng.exponential(1.0, len(index)),
            "promo": 1.0 * (rng.random(len(index)) < 0.2),
            "temp": rng.normal(18, 5, len(index)),
            "noise": rng.standard_normal(len(index)),
        },
        index,
    )
    saturday = index.get_level_values(1).day_of_week == 5
    truth = 50 - 2 * X["rain"] + 8 * X["promo"] + 1.5 * (X["temp"] - 20).clip(0) + 6 * saturday
    return (truth + noise * rng.standard_normal(len(index))).to_frame("sales"), X, truth


def split(table, n_ahead=14):
    """Return the rows before the last `n_ahead` dates, and those dates' rows."""
    dates = table.index.get_level_values(-1)
    past = dates < dates.unique().sort_values()[-n_ahead]
    return table[past], table[~past]


def rmse(forecast, truth):
    return float(np.sqrt(np.mean((np.ravel(forecast) - np.ravel(truth)) ** 2)))
