"""Tests of a series' innovations, in which a missing value stays a gap."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._utils._arrays import Floats

TEST_COLUMNS = [
    "ljung_box",
    "ljung_box_p",
    "jarque_bera",
    "jarque_bera_p",
    "arch_lm",
    "arch_lm_p",
]


def default_lags(innovations: Floats, errors: ErrorModel) -> int:
    """Return two periods or ten lags, fewer for a short series, but more than the model has."""
    usual = min(max(2 * errors.sp, 10), np.isfinite(innovations).sum() // 5)
    return int(max(usual, errors.order.n_params + 3))


def diagnose(innovations: Floats, errors: ErrorModel, lags: int | None) -> dict[str, float]:
    """Return the three tests' statistics and p-values; NaN where a test cannot be made."""
    lags = default_lags(innovations, errors) if lags is None else lags
    observed = innovations[np.isfinite(innovations)]
    df = lags - errors.order.n_params
    results = [np.nan] * len(TEST_COLUMNS)
    if len(observed) > lags and np.ptp(observed) > 0:
        scaled = innovations / observed.std()
        normality = stats.jarque_bera(observed / observed.std())
        results = [*_ljung_box(scaled, lags, df), *normality, *_arch_lm(scaled, lags)]
    sizes = {"n_samples": len(observed), "lags": lags, "ljung_box_df": df}
    return sizes | dict(zip(TEST_COLUMNS, results, strict=True))


def autocorrelations(innovations: Floats, lags: int) -> tuple[Floats, Floats]:
    """Return the autocorrelations at lags 0 to `lags`, and the number of pairs behind each."""
    observed = np.isfinite(innovations)
    centred = np.where(observed, innovations - innovations[observed].mean(), 0.0)
    products, pairs = np.zeros((2, lags + 1))
    for lag in range(min(lags + 1, len(centred))):
        products[lag] = centred[lag:] @ centred[: len(centred) - lag]
        pairs[lag] = np.count_nonzero(observed[lag:] & observed[: len(centred) - lag])
    return products / (products[0] or np.nan), pairs


def _ljung_box(innovations: Floats, lags: int, df: int) -> tuple[float, float]:
    acf, pairs = autocorrelations(innovations, lags)
    n_samples = pairs[0]
    # Without gaps there are n - lag pairs, and this is the usual statistic.
    statistic = n_samples * (n_samples + 2) * np.sum(acf[1:] ** 2 / np.maximum(pairs[1:], 1))
    return statistic, stats.chi2.sf(statistic, df) if df > 0 else np.nan


def _arch_lm(innovations: Floats, lags: int) -> tuple[float, float]:
    """Regress each square on the squares before it, over the windows without a gap."""
    windows = sliding_window_view(innovations**2, lags + 1)
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) <= lags + 1 or np.ptp(windows[:, -1]) == 0:
        return np.nan, np.nan
    windows = windows - windows.mean(axis=0)
    past, present = windows[:, :-1], windows[:, -1]
    explained = past @ np.linalg.lstsq(past, present)[0]
    statistic = len(windows) * (explained @ explained) / (present @ present)
    return statistic, stats.chi2.sf(statistic, lags)
