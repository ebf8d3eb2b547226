"""Forecast calls in three regions whose shares shift, and flag the busy slots.

The data are simulated. Saves a plot to regional_demand.png, if matplotlib is installed.
"""

from importlib.util import find_spec

import numpy as np
import pandas as pd
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs.forecasting import (
    BaggedETS,
    ProportionalSmoothing,
    TemporalTopDown,
    VectorSmoothing,
    jump_alerts,
)
from sklearn_sbs.metrics import IntervalScore

WEEK = 21  # slots of 8 hours


def simulate_calls() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return 40 weeks of calls, and the true shares: the suburbs grow at the centre's expense."""
    rng = np.random.default_rng(0)
    slots = pd.date_range("2024-01-01", periods=40 * WEEK, freq="8h")
    moved = 0.2 * np.linspace(0, 1, len(slots)) ** 3
    shares = pd.DataFrame({"centre": 0.55 - moved, "harbour": 0.3, "suburbs": 0.15 + moved}, slots)
    total = 300 * np.exp(rng.normal(0, 0.004, len(slots)).cumsum())
    season = np.tile([0.7, 1.2, 1.1], len(slots) // 3) * np.where(slots.day_of_week > 4, 0.9, 1)
    return shares.mul(total * season, axis=0).apply(rng.poisson), shares


def save_plot(fitted: ProportionalSmoothing, y: pd.DataFrame, shares: pd.DataFrame) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    left.plot(fitted.shares_, label=y.columns)
    left.plot(shares, color="black", linestyle=":", linewidth=1)
    left.set(title="Shares of the total (dotted: true)", ylim=(0, 0.7))
    bounds = fitted.predict_interval()["suburbs"][0.9]
    right.plot(y["suburbs"].iloc[-2 * WEEK :], ".", color="black", label="actual")
    right.plot(fitted.predict()["suburbs"], label="forecast")
    right.fill_between(bounds.index, bounds["lower"], bounds["upper"], alpha=0.2, label="90%")
    right.set(title="Calls in the suburbs, by 8-hour slot", ylim=(0, 150))
    left.legend(ncols=3)
    right.legend(ncols=3)
    figure.autofmt_xdate()
    figure.savefig("regional_demand.png")
    print("Saved regional_demand.png")


def main() -> None:
    y, shares = simulate_calls()
    fh = range(1, WEEK + 1)
    cv = ExpandingWindowSplitter(fh, initial_window=36 * WEEK, step_length=WEEK)
    forecasters = {
        "seasonal naive": NaiveForecaster(sp=WEEK),
        "proportional": ProportionalSmoothing(sp=WEEK),
        "vector": VectorSmoothing(sp=WEEK),
        "top-down from days": TemporalTopDown(sp=WEEK),
        "bagged ETS": BaggedETS(10, sp=WEEK, random_state=0),
    }
    scoring = [MeanAbsoluteError(), IntervalScore(coverage=0.9)]
    scores = {
        name: evaluate(forecaster, cv, y, scoring=scoring).filter(like="test_").mean()
        for name, forecaster in forecasters.items()
    }
    print("A week ahead, from four origins:")
    print(pd.DataFrame(scores).T.round(1), end="\n\n")

    past, last_week = y.iloc[:-WEEK], y.iloc[-WEEK:]
    fitted = ProportionalSmoothing(sp=WEEK).fit(past, fh=fh)
    alerts, jumps = jump_alerts(fitted.predict(), past), jump_alerts(last_week, past)
    print("Slots of the last week over 10% above their ten-week mean:")
    print(
        pd.DataFrame(
            {"forecast": alerts.sum(), "actual": jumps.sum(), "both": (alerts & jumps).sum()}
        )
    )
    if find_spec("matplotlib"):
        save_plot(fitted, y, shares)


if __name__ == "__main__":
    main()
