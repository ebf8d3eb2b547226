"""Refitting forecasters at past origins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from tqdm.auto import tqdm

from sklearn_sbs._data._index import times_of
from sklearn_sbs._data._time_grid import as_time_index
from sklearn_sbs._utils._checks import check_count, is_number
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs._utils._warn import warn_user
from sklearn_sbs.forecasting._backtest._folds import Fold, Panel
from sklearn_sbs.forecasting._backtest._result import NAIVE, BacktestResult


def backtest(
    forecasters: Any,
    y: Any,
    X: Any = None,
    *,
    horizon: int,
    n_origins: int = 5,
    step: int | None = None,
    coverage: float | None = 0.8,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> BacktestResult:
    """Refit forecasters at past dates, and compare them with what happened and with naive.

    At each origin a copy of each forecaster is fitted to all earlier rows. The naive forecast is
    the last value seen at the same place in the season, such as last Monday's for a Monday. Rows
    may come in any order, dates may be skipped, and series may start and end on different dates. A
    series takes part at the origins that lie between its first value and its last row.

    Parameters
    ----------
    forecasters : sktime forecaster, or dict of them by name
        Any forecaster or pipeline. They are not changed.
    y : Series or DataFrame
        One series, a wide frame or a panel, as for `fit`.
    X : DataFrame, optional
        The drivers. Their values after each origin are passed to `predict`, so the scores assume
        that they were known in advance. See `unknown` in `AutoSBSForecaster` if they were not.
    horizon : int
        The number of steps to forecast: 7 means steps 1 to 7.
    n_origins : int, default=5
        The number of origins. The last forecast ends on the last date of y.
    step : int, optional
        The steps between origins. By default it is `horizon`, so that no date is forecast twice.
    coverage : float or None, default=0.8
        The level of the intervals, for forecasters that have them. None asks for none.
    n_jobs : int, optional
        The number of fits to run at once.
    verbose : bool, default=False
        Whether to show progress.

    Returns
    -------
    BacktestResult
        With every forecast in `forecasts`, and a table of errors from `scores()`.

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import SBSForecaster, backtest
    >>> y, X = load_airport_delays()
    >>> result = backtest(SBSForecaster(), y, X[["precip_in"]], horizon=14, n_origins=2)
    >>> (result.scores()["relative_mae"] < 1).to_dict()
    {'SBSForecaster': True, 'naive': False}
    """
    named = _by_name(forecasters)
    horizon, n_origins = check_count(horizon, "horizon"), check_count(n_origins, "n_origins")
    step = horizon if step is None else check_count(step, "step")
    if coverage is not None and not (is_number(coverage) and 0 < coverage < 1):
        raise ValueError(f"coverage must be a share such as 0.8, or None, not {coverage!r}.")
    panel = Panel(y, X)
    cuts = (panel.fold(origin, horizon) for origin in panel.origins(horizon, n_origins, step))
    folds = [fold for fold in cuts if fold is not None]
    if not folds:
        raise ValueError(
            "No series has values on both sides of any origin. Change horizon or step."
        )
    if len(folds) < n_origins:
        warn_user(f"{n_origins - len(folds)} origins are left out: no value of y follows them.")

    runs = [(name, own, fold, coverage) for name, own in named.items() for fold in folds]
    results = run_jobs(_forecast, runs, n_jobs=n_jobs)
    tables = list(tqdm(results, "Backtest", len(runs), disable=not verbose))
    tables += [_table(fold, fold.naive, None) for fold in folds]
    keys = [(name, fold.origin) for name in [*named, NAIVE] for fold in folds]
    forecasts = pd.concat(tables, keys=keys, names=["model", "origin"])
    for name in named:
        own = forecasts.xs(name)
        if n_missed := int((own["forecast"].isna() & own["actual"].notna()).sum()):
            warn_user(f"{name} gave NaN for {n_missed} observed rows. No model is scored on those.")
    return BacktestResult(forecasts)


def _by_name(forecasters: Any) -> dict[Any, Any]:
    is_named = isinstance(forecasters, Mapping)
    named = dict(forecasters) if is_named else {type(forecasters).__name__: forecasters}
    if not named or not all(isinstance(own, BaseForecaster) for own in named.values()):
        raise TypeError(
            "forecasters must be an sktime forecaster, such as AutoSBSForecaster(), or a dict of "
            f"them by name. Got {forecasters!r}."
        )
    if NAIVE in named:
        raise ValueError(f"Every backtest has its own {NAIVE!r} forecast. Give yours another name.")
    return named


def _forecast(name: Any, forecaster: Any, fold: Fold, coverage: float | None) -> pd.DataFrame:
    times = as_time_index(times_of(fold.actual.index).unique().tolist())
    try:
        model = forecaster.clone().fit(fold.y, fold.X, ForecastingHorizon(times, is_relative=False))
        forecast, bounds = model.predict(X=fold.future_X), None
        if coverage is not None and model.get_tag("capability:pred_int"):
            bounds = model.predict_interval(X=fold.future_X, coverage=coverage)
    except Exception as error:
        error.add_note(f"This happened to {name} in a backtest, with the rows up to {fold.origin}.")
        raise
    return _table(fold, forecast, bounds)


def _table(fold: Fold, forecast: pd.DataFrame, bounds: pd.DataFrame | None) -> pd.DataFrame:
    """Return a row for each series and step. The columns of a wide y become a level."""
    actual = fold.actual
    parts = {"actual": actual, "forecast": forecast}
    for side in ("lower", "upper"):
        parts[side] = actual * np.nan if bounds is None else bounds.xs(side, axis=1, level=-1)
    values = {"step": np.tile(times_of(actual.index).factorize()[0] + 1, actual.shape[1])}
    for part, own in parts.items():
        if own.shape[1] > 1:
            own = own.set_axis(own.columns.get_level_values(0), axis=1)[actual.columns]
        values[part] = own.reindex(actual.index).to_numpy(dtype=np.float64).ravel(order="F")
    return pd.DataFrame(values, fold.long_index)
