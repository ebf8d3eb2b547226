"""Measure how often SBSForecaster's intervals hold the future, on simulated systems.

Each system has 40 series of 500 points and 35 candidates. The subset and the orders are chosen
automatically. The model then moves through 280 further points without refitting, and forecasts
14 steps at a time, which makes 11,200 forecasts for each figure.

Further studies cover short series, totals of related series, and a spread that follows the year.
Run: python examples/benchmarks/interval_coverage.py [long] [short] [totals] [seasons]
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

N_TRAIN, N_TEST, N_STEPS = 500, 280, 14
COVERAGES = [0.8, 0.95]
ERRORS: dict[str, dict[str, Any]] = {
    "(1,0,0)": {"ar": 0.9},
    "(0,1,1)": {"d": 1, "ma": -0.4},
    "(1,0,1)(0,1,1)7": {"ar": 0.6, "ma": 0.3, "seasonal_d": 1, "seasonal_ma": -0.8, "sp": 7},
}


def coverage(errors: dict[str, Any], intervals: str) -> pd.Series:
    """Return the percentage of held-out points inside each interval."""
    X, y, _ = make_sbs_regression(n_series=40, n_samples=N_TRAIN + N_TEST, random_state=0, **errors)
    time = y.index.get_level_values("time")
    forecaster = SBSForecaster(sp=errors.get("sp", 1), intervals=intervals, random_state=0)
    forecaster.fit(y[time < N_TRAIN], X, fh=range(1, N_STEPS + 1))
    inside = []
    for origin in range(N_TRAIN, N_TRAIN + N_TEST, N_STEPS):
        batch = (origin <= time) & (time < origin + N_STEPS)
        bands = forecaster.predict_interval(X=X[batch], coverage=COVERAGES)["y"]
        inside.append(
            {c: y[batch].between(bands[c, "lower"], bands[c, "upper"]).mean() for c in COVERAGES}
        )
        forecaster.update(y[batch], X[batch], update_params=False)
    return 100 * pd.DataFrame(inside).mean()


def long() -> None:
    table = {
        name: pd.concat({kind: coverage(errors, kind) for kind in ["normal", "bootstrap"]})
        for name, errors in ERRORS.items()
    }
    print(pd.DataFrame(table).T.round(1))


def autoregression(shocks: Any) -> Any:
    """Return AR(1) errors with a coefficient of 0.6, a column for each series."""
    return lfilter([1], [1, -0.6], shocks, axis=0)


def short() -> None:
    """Fit 400 single series with 4 candidates, of which 2 matter, and forecast 6 steps."""
    for n_samples in (16, 40, 120):
        inside = []
        for seed in range(400):
            rng = np.random.default_rng(seed)
            X = pd.DataFrame(rng.normal(size=(n_samples + 6, 4)))
            y = 2 * X[0] - X[2] + autoregression(rng.normal(size=len(X) + 50))[50:]
            forecaster = SBSForecaster().fit(y[:n_samples], X)
            bounds = forecaster.predict_interval(range(1, 7), X, coverage=COVERAGES).to_numpy()
            actual = y[n_samples:].to_numpy()[:, None]
            inside.append((bounds[:, ::2] <= actual) & (actual <= bounds[:, 1::2]))
        print(f"{n_samples} points:", (100 * np.mean(inside, axis=(0, 1))).round(1))


def totals() -> None:
    """Sum a week of 12 series whose innovations correlate at 0.6, in 40 systems of 20 weeks."""
    inside: dict[str, list[float]] = {"series": [], "both": []}
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shocks = 0.6**0.5 * rng.normal(size=(440, 1)) + 0.4**0.5 * rng.normal(size=(440, 12))
        y = pd.DataFrame(autoregression(shocks))
        forecaster = SBSForecaster(random_state=seed).fit(y[:300], fh=range(1, 8))
        for origin in range(300, 440, 7):
            week = y[origin : origin + 7]
            for over, actual in [("series", week.sum(axis=1)), ("both", week.to_numpy().sum())]:
                total = forecaster.predict_total(over=over, coverage=0.95)
                inside[over].append(np.mean((total.lower <= actual) & (actual <= total.upper)))
            forecaster.update(week, update_params=False)
    print({over: round(100 * float(np.mean(shares)), 1) for over, shares in inside.items()})


def seasons() -> None:
    """Forecast a fourth year of 40 series whose spread in winter is three times summer's."""
    days = pd.date_range("2019", "2022-12-31")
    spread = 3 ** (0.5 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365))
    shocks = spread[:, None] * np.random.default_rng(0).normal(size=(len(days), 40))
    y = pd.DataFrame(autoregression(shocks), days)
    bounds = SBSForecaster().fit(y[:-365]).predict_interval(range(1, 366), coverage=0.95).to_numpy()
    inside = (bounds[:, ::2] <= y[-365:]) & (y[-365:] <= bounds[:, 1::2])
    print((100 * inside.mean(axis=1).groupby(days[-365:].month).mean()).round(1).tolist())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "k='bic' chose")
    studies = {study.__name__: study for study in (long, short, totals, seasons)}
    for name in sys.argv[1:] or studies:
        print(f"## {name}")
        studies[name]()
