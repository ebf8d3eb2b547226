"""What an analyst would fit instead: one global LightGBM, Prophet, and statsforecast."""

import logging
import warnings

import holidays
import numpy as np
import pandas as pd
from _panels import Fold

BOUNDS = ["lower80", "upper80", "lower95", "upper95"]
# By steps in a year: the lags of y, the lengths of its means, and the seasonal periods.
MEMORY = {
    8766: ([1, 2, 24, 48, 168], [24, 168], [24, 168]),
    365: ([1, 2, 7, 14], [7, 28], [7]),
    52: ([1, 2, 4, 52], [4, 13], [52]),
    12: ([1, 2, 3, 12], [3, 12], [12]),
    4: ([1, 2, 4], [2, 4], [4]),
}


def memory(fold: Fold) -> tuple[list[int], list[int], list[int]]:
    a_year = pd.Timedelta(days=365.25) / (fold.dates[1] - fold.dates[0])
    return MEMORY[min(MEMORY, key=lambda steps: abs(np.log(steps / a_year)))]


def lightgbm(fold: Fold) -> pd.DataFrame:
    """Fit one model to all standardised series, and forecast recursively."""
    from lightgbm import LGBMRegressor

    y = fold.y.iloc[:, 0].unstack().to_numpy()
    (n_series, n_past), dates = y.shape, fold.dates.append(fold.future.unique(1))
    centre, spread = np.nanmean(y, axis=1, keepdims=True), np.nanstd(y, axis=1, keepdims=True)
    z = np.hstack([(y - centre) / spread, np.full((n_series, fold.horizon), np.nan)])

    days_off = holidays.country_holidays(fold.country) if fold.country else set()
    calendar = [dates.day_of_week, dates.day_of_year, dates.hour]
    for shift in (-1, 0, 1):
        calendar.append([day in days_off for day in (dates + pd.Timedelta(days=shift)).date])
    known = [np.tile(np.asarray(column, float), (n_series, 1)) for column in calendar]
    known.append(np.repeat(np.arange(n_series)[:, None], len(dates), axis=1))
    for name in [] if fold.X is None else fold.X:
        x = fold.X[name].unstack(0)
        known += [version.T.to_numpy() for version in (x, x.shift(), x.ewm(alpha=0.3).mean())]
    lags, windows, _ = memory(fold)

    def with_memory(first: int, stop: int) -> np.ndarray:
        start = max(first - max(*lags, *windows), 0)
        recent = pd.DataFrame(z[:, start:stop].T)
        own = [recent.shift(lag) for lag in lags]
        own += [recent.shift().rolling(length, min_periods=1).mean() for length in windows]
        columns = [column[:, first:stop] for column in known]
        columns += [column.T.to_numpy()[:, first - start :] for column in own]
        return np.stack(columns, axis=-1).reshape(-1, len(columns))

    target = z[:, :n_past].ravel()
    model = LGBMRegressor(
        n_estimators=400, num_leaves=15, learning_rate=0.03, colsample_bytree=0.7, n_jobs=1
    ).set_params(random_state=0, verbose=-1)
    model.fit(with_memory(0, n_past)[~np.isnan(target)], target[~np.isnan(target)])
    for step in range(n_past, len(dates)):
        z[:, step] = model.booster_.predict(with_memory(step, step + 1), num_threads=1)
    return pd.DataFrame({"forecast": (centre + spread * z[:, n_past:]).ravel()}, fold.future)


def prophet(fold: Fold) -> pd.DataFrame:
    """Fit Prophet with its default settings, the holidays and the drivers to each series."""
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = logging.getLogger("prophet").disabled = True
    results = []
    for label in fold.y.index.unique(0):
        dates = fold.dates.append(fold.future.unique(1))
        table = pd.DataFrame(index=dates) if fold.X is None else fold.X.loc[label]
        model = Prophet(uncertainty_samples=0)
        for name in table:
            model.add_regressor(name)
        if fold.country:
            model.add_country_holidays(fold.country)
        table = table.assign(ds=dates, y=fold.y.loc[label].iloc[:, 0])
        results.append(model.fit(table[: -fold.horizon]).predict(table[-fold.horizon :])["yhat"])
    return pd.DataFrame({"forecast": np.concatenate(results)}, fold.future)


def statsforecast(fold: Fold) -> pd.DataFrame:
    """Fit MSTL where there are several seasons or a long one, else AutoETS. No drivers."""
    from statsforecast.models import MSTL, AutoETS

    periods = memory(fold)[2]
    results = []
    for _, y in fold.y.iloc[:, 0].groupby(level=0):
        # Multiplicative errors make AutoETS explode on skewed series, such as Beijing's.
        model = MSTL(periods) if max(periods) > 24 else AutoETS(periods[0], model="AZZ")
        filled = y.interpolate(limit_direction="both").to_numpy()
        with warnings.catch_warnings(action="ignore"):
            result = model.forecast(filled, fold.horizon, level=[80, 95])
        results.append(pd.DataFrame(result)[["mean", "lo-80", "hi-80", "lo-95", "hi-95"]])
    return pd.concat(results).set_axis(["forecast", *BOUNDS], axis=1).set_axis(fold.future)
