"""Measure how often SBSForecaster's intervals hold the future, on simulated systems.

Each system has 40 series of 500 points and 35 candidates. The subset and the orders are chosen
automatically. The model then moves through 280 further points without refitting, and forecasts
14 steps at a time, which makes 11,200 forecasts for each figure.
"""

from typing import Any

import pandas as pd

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


def main() -> None:
    table = {
        name: pd.concat({kind: coverage(errors, kind) for kind in ["normal", "bootstrap"]})
        for name, errors in ERRORS.items()
    }
    print(pd.DataFrame(table).T.round(1))


if __name__ == "__main__":
    main()
