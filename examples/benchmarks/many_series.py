"""Time AutoSBSForecaster on a large simulated panel, and give its peak memory and its error.

Run: python examples/benchmarks/many_series.py [N_SERIES]
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_sbs.forecasting import AutoSBSForecaster

N_DAYS, HORIZON = 730, 28


def simulate(n_series: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return sales with a weekly season, a wandering level and five drivers, one of them idle."""
    rng, shape = np.random.default_rng(0), (n_series, N_DAYS + HORIZON)
    days = pd.date_range("2022-01-01", periods=shape[1])
    drivers = {
        "temp": 12
        - 10 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365)
        + rng.normal(0, 3, shape),
        "rain": rng.exponential(2, shape) * (rng.random(shape) < 0.3),
        "price": rng.lognormal(1, 0.1, shape),
        "promo": 1.0 * (rng.random(shape) < 0.1),
        "wind": rng.gamma(4, 2, shape),
    }
    own = rng.normal(1, 0.3, (5, n_series, 1))
    log_sales = (
        rng.normal(5, 1, (n_series, 1))
        + 0.03 * own[0] * (drivers["temp"] - 15).clip(0)
        - 0.05 * own[1] * np.sqrt(drivers["rain"])
        - own[2] * np.log(drivers["price"])
        + 0.3 * own[3] * drivers["promo"]
        + 0.2 * own[4] * (days.day_of_week >= 5)
        + lfilter([1], [1, -0.98], rng.normal(0, 0.02, shape))
        + rng.normal(0, 0.1, shape)
    )
    index = pd.MultiIndex.from_product([range(n_series), days], names=["store", "date"])
    X = pd.DataFrame({name: values.ravel() for name, values in drivers.items()}, index)
    return pd.DataFrame({"sales": np.exp(log_sales).ravel()}, index), X


def main() -> None:
    y, X = simulate(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
    past = y.groupby(level=0).cumcount().to_numpy() < N_DAYS
    model, results = AutoSBSForecaster("US"), {}
    calls = {
        "fit": lambda: model.fit(y[past], X[past], fh=range(1, HORIZON + 1)),
        "predict": lambda: model.predict(X=X[~past]),
        "predict_interval": lambda: model.predict_interval(X=X[~past], coverage=0.8),
    }
    for name, call in calls.items():
        began = time.process_time()
        results[name] = call()
        print(f"{name}: {time.process_time() - began:.0f} CPU seconds", flush=True)
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    inside = y["sales"][~past].between(*results["predict_interval"].to_numpy().T).mean()
    error = np.log(results["predict"] / y[~past]).std().iloc[0]
    print(f"relative error {error:.3f}, where the noise is 0.1; {inside:.1%} in the 80% interval")
    print("subset:", ", ".join(model.selected_features_))


if __name__ == "__main__":
    main()
