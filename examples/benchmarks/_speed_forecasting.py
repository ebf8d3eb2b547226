"""The forecasting cases of the speed benchmark.

Times are CPU seconds on one thread, after compilation. Each case takes the number of seeds and the
Python that has statsforecast, and returns rows for the table. Libraries define the likelihood of a
differenced model differently, so every fit, ours too, is scored by the same statsmodels filter.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Mapping
from functools import partial
from typing import Any

import _arima_peers as peers
import numpy as np
import pandas as pd
from _speed_baseline import Job
from _speed_rows import Case, Row, row
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

TRUE_ORDER = (1, 0, 1, 1, 1, 1)
N_CONDITIONED = 16  # covers two differences and two weekly ones, more than any peer takes

FIRST_FIT = """
import time
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster
X, y, _ = make_sbs_regression(n_series=3, n_samples=200, n_features=10, ar=0.5, random_state=0)
began = time.process_time()
SBSForecaster(sp=7).fit(y.to_frame("y"), X)
print(time.process_time() - began)
"""


def simulate(
    seed: int, n_series: int, n_samples: int, n_features: int, sp: int = 7
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return y, X and the true predictors of a system with (1,0,1)(1,1,1) errors."""
    X, y, coef = make_sbs_regression(
        n_series=n_series,
        n_samples=n_samples,
        n_features=n_features,
        ar=0.8,
        ma=-0.4,
        seasonal_ar=0.2,
        seasonal_ma=-0.95,
        seasonal_d=1,
        sp=sp,
        random_state=seed,
    )
    return y.to_frame("y"), X, list(coef.columns[coef.any()])


def timed_fit(y: pd.DataFrame, X: pd.DataFrame, **params: Any) -> tuple[float, SBSForecaster]:
    """Return the seconds that a fit takes, and the forecaster."""
    small_y, small_X, _ = simulate(0, 2, 60, 6)
    SBSForecaster(sp=7).fit(small_y, small_X)  # compiles or loads the kernels
    began = time.process_time()
    forecaster = SBSForecaster(**params).fit(y, X)
    return time.process_time() - began, forecaster


def filtered(table: pd.DataFrame, order: Any, coef: Mapping[str, float]) -> tuple[Any, Any]:
    """Return statsmodels' one-step errors for any library's fit, and their relative variances."""
    terms = table.drop(columns="y").assign(intercept=1.0, drift=np.arange(1.0, len(table) + 1))
    residuals = table["y"] - terms @ pd.Series(coef).reindex(terms.columns, fill_value=0.0)
    p, d, q, P, D, Q = order
    sizes = {"ar": p, "ma": q, "sar": P, "sma": Q}
    params = [coef[f"{kind}{lag + 1}"] for kind, size in sizes.items() for lag in range(size)]
    model = SARIMAX(
        residuals.to_numpy(), order=(p, d, q), seasonal_order=(P, D, Q, 7), use_exact_diffuse=True
    )
    model.ssm.tolerance = 0.0
    result = model.filter([*params, 1.0], return_ssm=True)
    return result.forecasts_error[0], result.forecasts_error_cov[0, 0]


def deviance(table: pd.DataFrame, fit: Mapping[str, Any], first: int) -> float:
    """Return -2 loglik of the observations from `first` on, given those before."""
    errors, variances = (part[first:] for part in filtered(table, fit["order"], fit["coef"]))
    sigma2 = np.mean(errors**2 / variances)
    return float(np.sum(np.log(2 * np.pi * np.e * sigma2 * variances)))


def common_bic(table: pd.DataFrame, fit: Mapping[str, Any]) -> float:
    """Return a BIC that is comparable whatever the library and the differencing."""
    penalty = (len(fit["coef"]) + 1) * np.log(len(table) - N_CONDITIONED)
    return deviance(table, fit, N_CONDITIONED) + float(penalty)


def describe(forecaster: SBSForecaster, series: int) -> dict[str, Any]:
    """Return one series' fit in the form that the peers give theirs."""
    coef = forecaster.coef_.loc[series, forecaster.selected_features_].to_dict()
    coef |= forecaster.error_params_.loc[series].drop("sigma2").dropna().to_dict()
    if forecaster.intercept_.loc[series]:
        coef["intercept"] = forecaster.intercept_.loc[series]
    if forecaster.drift_.loc[series]:
        coef["drift"] = forecaster.drift_.loc[series]
    return {"order": forecaster.orders_.loc[series], "coef": coef}


def fixed_order(seeds: int, peer_python: str | None) -> list[Row]:
    """One regression on 8 predictors with errors of a given order."""
    case = "Reg-SARIMA (1,0,1)(1,1,1)7, T=1396, 8 predictors"
    ours, logliks, tables = [], [], []
    for seed in range(seeds):
        y, X, _ = simulate(seed, 1, 1396, 8)
        seconds, forecaster = timed_fit(y, X, k=8, sp=7, orders=[TRUE_ORDER])
        table, loglik = X.join(y).loc[0], forecaster.loglik_.iloc[0]
        if abs(deviance(table, describe(forecaster, 0), 7) + 2 * loglik) > 1e-4:
            raise AssertionError(f"Seed {seed}: statsmodels gives our fit another likelihood.")
        ours.append(seconds)
        logliks.append(loglik)
        tables.append(table)

    rows = []
    for peer, fits in [
        ("statsmodels", peers.statsmodels(tables, 7, TRUE_ORDER)),
        ("statsforecast", peers.statsforecast(tables, 7, TRUE_ORDER, peer_python)),
        ("R forecast", peers.r_forecast(tables, 7, TRUE_ORDER)),
    ]:
        if fits is not None:
            theirs = [-deviance(*pair, 7) / 2 for pair in zip(tables, fits, strict=True)]
            lead = np.subtract(logliks, theirs)
            note = f"our log-likelihood less theirs: {lead.min():+.3f} to {lead.max():+.3f}"
            rows.append(row(case, ours, note, peer, [fit["seconds"] for fit in fits]))
    return rows


def automatic_orders(seeds: int, peer_python: str | None, *, peer: str) -> list[Row]:
    """The thesis's case. The peer, which needs minutes a seed, is given the true predictors."""
    case = "6 series, T=1396, 39 candidates, automatic orders"
    ours, bics, tables = [], [], []
    for seed in range(seeds):
        y, X, true = simulate(seed, 6, 1396, 39)
        seconds, forecaster = timed_fit(y, X, sp=7)
        ours.append(seconds)
        for series in range(6):
            table = X.join(y).loc[series]
            bics.append(common_bic(table, describe(forecaster, series)))
            tables.append(table[[*true, "y"]])

    if peer == "statsforecast":
        fits = peers.statsforecast(tables, 7, None, peer_python)
    else:
        fits = peers.r_forecast(tables, 7, None)
    if fits is None:
        return [row(case, ours, f"{peer} is not installed")]
    lead = np.subtract(list(map(common_bic, tables, fits)), bics)
    summed = lead.reshape(seeds, 6).sum(axis=1)
    note = (
        f"their summed BIC less ours: {summed.min():+.0f} to {summed.max():+.0f}; "
        f"ours is lower in {np.count_nonzero(lead > 0)} of {len(lead)} series"
    )
    theirs = np.reshape([fit["seconds"] for fit in fits], (seeds, 6)).sum(axis=1)
    return [row(case, ours, note, peer, theirs)]


def hourly(seeds: int, peer_python: str | None) -> list[Row]:
    """A year of one hourly series, whole and with scattered gaps."""
    rows = []
    for share, suffix in [(0.0, ""), (0.02, ", 2% missing")]:
        ours, n_found = [], 0
        for seed in range(seeds):
            y, X, _ = simulate(seed, 1, 8760, 10, sp=24)
            y = y.mask(np.random.default_rng(seed).random(y.shape) < share)
            seconds, forecaster = timed_fit(y, X, sp=24)
            ours.append(seconds)
            n_found += forecaster.orders_.iloc[0] == TRUE_ORDER
        case = f"one hourly year, period 24, 10 candidates, automatic orders{suffix}"
        rows.append(row(case, ours, f"the true order in {n_found} of {seeds}"))
    return rows


def scaling(seeds: int, peer_python: str | None) -> list[Row]:
    """The thesis's case with ten times the rows, and with ten times the series."""

    def measure(n_series: int, n_samples: int) -> tuple[list[float], int]:
        seconds = []
        for seed in range(seeds):
            y, X, _ = simulate(seed, n_series, n_samples, 39)
            seconds.append(timed_fit(y, X, sp=7)[0])
        tracemalloc.start()
        SBSForecaster(sp=7).fit(y, X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, peak

    base_seconds, base_peak = measure(6, 1396)
    rows = []
    for what, n_series, n_samples in [("rows", 6, 13960), ("series", 60, 1396)]:
        seconds, peak = measure(n_series, n_samples)
        factor = np.median(np.divide(seconds, base_seconds))
        note = f"{factor:.1f}x the time, {peak / base_peak:.1f}x the peak memory (last seed)"
        rows.append(row(f"forecaster, ten times the {what}", seconds, note))
    return rows


def many_short_series(seed: int) -> tuple[float, str]:
    """SBSForecaster, 300 series of 60 days, 6 candidates."""
    y, X, true = simulate(seed, 300, 60, 6)
    seconds, forecaster = timed_fit(y, X, sp=7)
    found, loglik = list(forecaster.selected_features_) == true, forecaster.loglik_.sum()
    return seconds, f"{'the true' if found else 'another'} subset, loglik {loglik:.0f}"


def weekly_period_with_gaps(seed: int) -> tuple[float, str]:
    """SBSForecaster, sp=168, half a year of hours, 2% missing."""
    y, X, _ = simulate(seed, 1, 26 * 168, 6, sp=168)
    y = y.mask(np.random.default_rng(seed).random(y.shape) < 0.02)
    small_y, small_X, _ = simulate(0, 1, 60, 6)
    SBSForecaster(sp=7).fit(small_y.mask(small_y > small_y.quantile(0.8)), small_X)  # for gaps
    seconds, forecaster = timed_fit(y, X, sp=168)
    return seconds, f"order {forecaster.orders_.iloc[0]}, loglik {forecaster.loglik_.iloc[0]:.1f}"


def first_fit(seed: int) -> tuple[float, str]:
    """The first fit of an SBSForecaster after installing."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        command = [sys.executable, "-c", FIRST_FIT]
        output = subprocess.check_output(command, env=environment, cwd=empty, text=True)
    return float(output), "with an empty cache of kernels"


CASES: dict[str, Case] = {
    "reg-sarima": fixed_order,
    "auto-sarima": partial(automatic_orders, peer="statsforecast"),
    "auto-sarima-r": partial(automatic_orders, peer="R forecast"),
    "hourly": hourly,
    "forecaster-scaling": scaling,
}
JOBS: dict[str, Job] = {
    "many-short-series": many_short_series,
    "weekly-period": weekly_period_with_gaps,
    "first-fit": first_fit,
}
