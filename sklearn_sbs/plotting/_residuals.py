"""The autocorrelation that a forecaster's error models leave."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils import check_scalar

from sklearn_sbs._joint._diagnostics import autocorrelations
from sklearn_sbs.plotting._common import choose, fitted_model, panels, squeezed


def plot_residual_acf(
    forecaster: Any, *, lags: int | None = None, series: Any = None, ax: Any = None
) -> Any:
    """Plot the autocorrelations of each series' innovations.

    White noise stays inside the shaded band at 95% of lags; those outside it are red.

    Parameters
    ----------
    forecaster : SBSForecaster
        Fitted; or a pipeline or search that ends in one.
    lags : int, optional
        The last lag. By default three periods or 20, but at most half the series.
    series : label or list of labels, optional
        The series to show; by default all. A group's label stands for all its series.
    ax : Axes or array of Axes, optional
        One for each series. By default a new figure.

    Returns
    -------
    Axes, or for several series a flat array of Axes

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import SBSForecaster
    >>> from sklearn_sbs.plotting import plot_residual_acf
    >>> y, _ = load_airport_delays()
    >>> ax = plot_residual_acf(SBSForecaster(orders=[(1, 0, 0, 0, 0, 0)]).fit(y), series="JFK")
    """
    return _plot_correlations(forecaster, lags, series, ax, partial=False)


def plot_residual_pacf(
    forecaster: Any, *, lags: int | None = None, series: Any = None, ax: Any = None
) -> Any:
    """Plot the partial autocorrelations of each series' innovations.

    Parameters
    ----------
    forecaster, lags, series, ax
        As for `plot_residual_acf`.

    Returns
    -------
    Axes, or for several series a flat array of Axes

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import SBSForecaster
    >>> from sklearn_sbs.plotting import plot_residual_pacf
    >>> y, _ = load_airport_delays()
    >>> axes = plot_residual_pacf(SBSForecaster(orders=[(1, 0, 0, 0, 0, 0)]).fit(y))
    """
    return _plot_correlations(forecaster, lags, series, ax, partial=True)


def _plot_correlations(
    forecaster: Any, lags: int | None, series: Any, ax: Any, *, partial: bool
) -> Any:
    # Imported here, so that the plots of table estimators load neither statsmodels nor sktime.
    from statsmodels.tsa.stattools import levinson_durbin

    forecaster = fitted_model(forecaster, "error_params_", "SBSForecaster")
    if lags is not None:
        check_scalar(lags, "lags", Integral, min_val=1)
    labels, innovations = forecaster.series_.tolist(), forecaster._innovations()
    shown = choose(labels, series)
    ylabel = "partial autocorrelation" if partial else "autocorrelation"
    axes = panels(ax, [labels[m] for m in shown], xlabel="lag", ylabel=ylabel)
    reach = 0.0
    for own, m in zip(axes, shown, strict=True):
        n_samples = np.isfinite(innovations[m]).sum()
        last = lags or max(min(max(3 * forecaster.sp_, 20), n_samples // 2), 1)
        values = autocorrelations(innovations[m], last)[0]
        if partial and np.isfinite(values).all():
            values = levinson_durbin(values, last, isacov=True)[2]
        values, band = values[1:], ndtri(0.975) / np.sqrt(n_samples)
        colours = np.where(np.abs(values) > band, "C3", "C0")
        own.axhspan(-band, band, color="0.9", zorder=0)
        own.axhline(0, color="0.25", lw=0.6)
        own.bar(np.arange(1, last + 1), values, width=0.5, color=colours)
        if 3 < forecaster.sp_ <= last <= 8 * forecaster.sp_:
            own.set_xticks(range(0, last + 1, forecaster.sp_))
        else:
            own.locator_params(axis="x", integer=True)
        reach = np.nanmax([reach, band, *np.abs(values)])
    for own in axes:
        own.set_ylim(-1.15 * reach, 1.15 * reach)
    return squeezed(axes)
