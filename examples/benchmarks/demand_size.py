"""Time the demand forecasters at full size, on simulated data.

python examples/benchmarks/demand_size.py

Times are CPU seconds for a fit and a forecast with intervals, after compilation. Memory is the
peak of the whole process so far.
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs.forecasting import (
    ProportionalSmoothing,
    PurchaseForecaster,
    VectorSmoothing,
    purchase_table,
)


def simulate_regions(n_series: int, n_days: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return counts in 8-hour slots, with a drifting total, drifting shares and weekly seasons."""
    slots = pd.date_range("2020-01-01", periods=3 * n_days, freq="8h")
    drift = rng.normal(0, 0.003, (len(slots), 1)) + rng.normal(0, 0.001, (len(slots), n_series))
    season = rng.uniform(0.7, 1.3, (21, n_series))[np.arange(len(slots)) % 21]
    rates = rng.uniform(3, 30, n_series) * np.exp(drift.cumsum(axis=0)) * season
    return pd.DataFrame(rng.poisson(rates), slots)


def simulate_log(n_customers: int, n_days: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the purchases of customers who shop about weekly, mostly on their own weekday."""
    own_day = np.arange(n_days)[:, None] % 7 == rng.integers(7, size=n_customers)
    rates = rng.beta(2, 2, n_customers) * np.where(own_day, 0.9, 0.08)
    days, customers = np.nonzero(rng.random(rates.shape) < rates)
    dates = pd.date_range("2024-01-01", periods=n_days)[days]
    return pd.DataFrame({"id": customers, "date": dates, "spend": rng.gamma(4, 10, len(days))})


def smooth(forecaster: Any, y: pd.DataFrame) -> None:
    forecaster.fit(y).predict_interval(fh=range(1, 43))


def forecast_purchases(log: pd.DataFrame) -> None:
    y = purchase_table(log, series="id", time="date", target="spend")
    PurchaseForecaster(random_state=0).fit(y, fh=range(1, 8)).predict_total()


def report(name: str, task: Callable[[Any], None], small: Any, full: Any) -> None:
    task(small)
    start = time.process_time()
    task(full)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"| {name} | {seconds:.1f} | {gigabytes:.2f} |", flush=True)


def main() -> None:
    rng = np.random.default_rng(0)
    print("| case | CPU seconds | peak GB |\n|---|---:|---:|")
    regions = simulate_regions(3, 60, rng), simulate_regions(27, 1826, rng)
    smoothers = (
        ProportionalSmoothing(21),
        VectorSmoothing(21, gains="diagonal"),
        VectorSmoothing(21),
    )
    for forecaster in smoothers:
        name = f"`{forecaster}`, 27 series by 5 years of 8-hour slots"
        report(name, partial(smooth, forecaster), *regions)
    logs = simulate_log(20, 60, rng), simulate_log(13_000, 365, rng)
    report("`PurchaseForecaster()`, 13,000 customers by a year", forecast_purchases, *logs)


if __name__ == "__main__":
    main()
