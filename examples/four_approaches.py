"""Compare the four approaches of Lowther (2019), section 4.2, on the airport delays.

Baseline                remove seasonal means and trend, then stepwise by AIC, each airport alone
Modified baseline       the same by BIC
Simultaneous baseline   the same preprocessing, then one best subset for all, under rules
Automated               no preprocessing: one best subset under rules, with SARIMA errors

Each forecasts 14 days from six origins, given the weather that was observed. Needs the holidays
extra. Run it with: python examples/four_approaches.py
"""

from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sklearn_sbs import Constraints
from sklearn_sbs.datasets import load_airport_delays
from sklearn_sbs.features import HolidayIndicators, PredictorBank, SeasonalMeanAdjuster
from sklearn_sbs.forecasting import SBSForecaster

HORIZON = 14
N_ORIGINS = 6
DRIVERS = ["precip_in", "wind_max_mph", "humidity_pct", "visibility_mean_mi"]
RULES = Constraints(
    positive=["precip_*", "wind_*", "humidity_*"],
    negative=["visibility_*"],
    at_most_one=[f"{driver}_*" for driver in DRIVERS],
)


def preprocessed(k: str, **options: Any) -> Any:
    """Return a regression with independent errors on the adjusted delays and weather."""
    regression = SBSForecaster(k, orders=[(0, 0, 0, 0, 0, 0)], **options)
    return SeasonalMeanAdjuster(country="US") * (SeasonalMeanAdjuster(sp=1) ** regression)


# Each approach's forecaster, and whether it sees the airports together.
APPROACHES = {
    "Baseline": (preprocessed("aic", solver="stepwise"), False),
    "Modified baseline": (preprocessed("bic", solver="stepwise"), False),
    "Simultaneous baseline": (preprocessed("bic", constraints=RULES), True),
    "Automated": (HolidayIndicators("US") ** SBSForecaster(constraints=RULES), True),
}


def trial(forecaster: Any, y: pd.DataFrame, X: pd.DataFrame, origin: Any) -> dict[str, float]:
    """Fit up to `origin`, and describe the forecasts and the weather coefficients."""
    train = y.index.get_level_values("date") <= origin
    model = forecaster.clone().fit(y[train], X[train])
    forecast = model.predict(fh=np.arange(1, HORIZON + 1), X=X[~train])
    while hasattr(model, "forecaster_"):
        model = model.forecaster_
    # The axes are driver, airport, and the form in which the driver is offered.
    coef = np.array([model.coef_.filter(like=driver) for driver in DRIVERS])
    opposing = (coef > 0).any(axis=2) & (coef < 0).any(axis=2)
    return {
        "MSE": ((forecast - y.loc[forecast.index]) ** 2).mean(axis=None),
        "weather predictors": np.count_nonzero(coef, axis=(0, 2)).mean(),
        "drivers with opposing signs": opposing.sum(axis=0).mean(),
    }


def main() -> None:
    y, weather = load_airport_delays()
    # The bank only looks backwards, so it can be applied once, ahead of all origins.
    X = PredictorBank(smooth=[0.05, 0.1, 0.3, 0.6], lags=[0, 1, 2]).fit_transform(weather[DRIVERS])
    airports, dates = y.index.levels
    origins = dates[-1 - HORIZON * np.arange(1, N_ORIGINS + 1)]

    results = {}
    for name, (forecaster, together) in APPROACHES.items():
        groups = [list(airports)] if together else [[airport] for airport in airports]
        trials = [
            trial(forecaster, y.loc[group], X.loc[group], origin)
            for origin in tqdm(origins, desc=name, leave=False, disable=None)
            for group in groups
        ]
        results[name] = pd.DataFrame(trials).mean()
    print(f"Means over {len(airports)} airports and {N_ORIGINS} origins, with observed weather")
    print(pd.DataFrame(results).T.round(2).to_string())


if __name__ == "__main__":
    main()
