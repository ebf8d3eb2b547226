"""Forecast daily departure delays at New York's three airports from their weather.

One short list of weather predictors is chosen for all three airports, and the last 28 days of 2013
are forecast. The forecasts use the weather that was observed on those days, so they show what the
model does with a perfect weather forecast.

Run it with `python examples/airport_delays.py`. It saves airport_delays.png in the working folder.
"""

import pandas as pd
from sklearn.decomposition import PCA
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX

from sklearn_sbs import Constraints
from sklearn_sbs.datasets import load_airport_delays
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import SBSForecaster
from sklearn_sbs.plotting import plot_forecast

HORIZON = range(1, 29)
DRIVERS = ["precip_in", "wind_max_mph", "humidity_pct", "visibility_mean_mi", "temp_min_f"]


def main() -> None:
    y, weather = load_airport_delays()

    # Nobody knows how long bad weather lingers, so offer each driver in several forms.
    bank = PredictorBank(
        smooth={driver: [0.3, 0.6] for driver in DRIVERS},
        lags={driver: [0, 1] for driver in DRIVERS},
    )
    X = bank.fit_transform(weather[[*DRIVERS, "scheduled", "holiday"]])
    rules = Constraints(
        positive=["precip_in_*", "wind_max_mph_*", "humidity_pct_*"],
        negative=["visibility_mean_mi_*"],
        at_most_one=[f"{driver}_*" for driver in DRIVERS],
    )

    dates = y.index.get_level_values("date")
    past = dates <= dates.max() - pd.Timedelta(days=len(HORIZON))
    forecaster = SBSForecaster(constraints=rules).fit(y[past], X[past], fh=HORIZON)

    chosen = list(forecaster.selected_features_)
    proof = "proved best" if forecaster.optimal_ else "not proved best"
    print(f"Shared subset, {len(chosen)} of {X.shape[1]} candidates ({proof}):")
    print(forecaster.coef_[chosen].T.round(2))
    print(f"\nError models (p, d, q, P, D, Q), period {forecaster.sp_}:")
    print(
        pd.concat([forecaster.orders_, forecaster.error_params_.round(2)], axis=1).to_string(
            na_rep=""
        )
    )

    forecasts = {"SBSForecaster": forecaster.predict(X=X[~past])}
    forecasts |= baselines(y[past], X[past], X[~past])
    errors = pd.DataFrame(
        {name: root_mean_squares(forecast - y[~past]) for name, forecast in forecasts.items()}
    )
    print(f"\nRMSE in minutes over {len(HORIZON)} held-out days, using the observed weather:")
    print(errors.T.round(1))

    intervals = forecaster.predict_interval(X=X[~past], coverage=[0.8, 0.95])
    bands, actual = intervals["mean_dep_delay"], y.loc[~past, "mean_dep_delay"]
    for coverage in bands.columns.unique(0):
        inside = actual.between(bands[coverage, "lower"], bands[coverage, "upper"])
        print(f"The {coverage:.0%} intervals hold {inside.mean():.0%} of those days.")

    axes = plot_forecast(forecasts["SBSForecaster"], y=y, intervals=intervals)
    axes[0].figure.supylabel("mean departure delay (minutes)", fontsize="medium")
    axes[0].figure.savefig("airport_delays.png", dpi=110)
    print("\nSaved airport_delays.png")


def baselines(y: pd.DataFrame, X: pd.DataFrame, X_future: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Forecast each airport on its own, with two of sktime's forecasters."""
    # All principal components span the same model, and spare SARIMAX's optimiser a long search.
    rotate = PCA(whiten=True).set_output(transform="pandas").fit(X).transform
    sarimax = SARIMAX(order=(1, 0, 0), trend="c", method="bfgs", maxiter=500, cov_type="none")
    return {
        "SARIMAX, every candidate": sarimax.fit(y, rotate(X)).predict(HORIZON, rotate(X_future)),
        "seasonal naive": NaiveForecaster(sp=7).fit_predict(y, fh=HORIZON),
    }


def root_mean_squares(errors: pd.DataFrame) -> pd.Series:
    """Return the RMSE of each airport, and of all together."""
    squares = errors["mean_dep_delay"] ** 2
    return pd.concat([squares.groupby("series").mean(), pd.Series({"all": squares.mean()})]) ** 0.5


if __name__ == "__main__":
    main()
