"""Forecast daily departure delays at New York's three airports from their weather.

The last 28 days of 2013 are forecast. The forecasts use the weather that was observed on those
days, so they show what the models do with a perfect weather forecast.

Run it with `python examples/airport_delays.py`. It saves airport_delays.png in the working folder.
"""

from sklearn_sbs import Constraints
from sklearn_sbs.datasets import load_airport_delays
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import AutoSBSForecaster, SBSForecaster, backtest
from sklearn_sbs.plotting import plot_forecast

DRIVERS = ["precip_in", "wind_max_mph", "humidity_pct", "temp_min_f"]


def main() -> None:
    y, weather = load_airport_delays()
    X, past = weather[DRIVERS], y.index.get_level_values("date") < "2013-12-03"

    automatic = AutoSBSForecaster(country="US").fit(y[past], X[past], fh=range(1, 29))
    print("How much each driver matters, in standard deviations of the delay:")
    print(automatic.importances_.round(2).to_string())

    # Nobody knows how long bad weather lingers, so offer each driver in several forms.
    bank = PredictorBank(smooth={driver: [0.3, 0.6, 1.0] for driver in DRIVERS})
    rules = Constraints(
        positive=["precip_in_*", "wind_max_mph_*", "humidity_pct_*"],
        at_most_one=[f"{driver}_*" for driver in DRIVERS],
    )
    subset = (bank ** SBSForecaster(constraints=rules)).fit(y[past], X[past])
    proof = "proved best" if subset.forecaster_.optimal_ else "not proved best"
    print(f"\nThe coefficients of one subset for all airports ({proof}):")
    print(subset.summary().loc["coef"].astype(float).round(2))

    print("\nErrors in minutes over the last three fortnights, using the observed weather:")
    print(backtest({"automatic": automatic, "one subset": subset}, y, X, horizon=14, n_origins=3))

    intervals = automatic.predict_interval(X=X[~past], coverage=[0.8, 0.95])
    axes = plot_forecast(automatic.predict(X=X[~past]), y=y, intervals=intervals)
    axes[0].figure.supylabel("mean departure delay (minutes)", fontsize="medium")
    axes[0].figure.savefig("airport_delays.png", dpi=110)
    print("\nSaved airport_delays.png")


if __name__ == "__main__":
    main()
