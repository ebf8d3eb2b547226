"""Plots of forecasts and fitted models. Each takes `ax` and returns the axes that it drew on."""

from sklearn_sbs.plotting._coefficients import plot_coefficients, plot_shrinkage_path
from sklearn_sbs.plotting._forecast import plot_forecast
from sklearn_sbs.plotting._lags import plot_lag_scheme
from sklearn_sbs.plotting._reasons import plot_components, plot_effects
from sklearn_sbs.plotting._residuals import plot_residual_acf, plot_residual_pacf
from sklearn_sbs.plotting._selection import plot_selection_history, plot_size_path
from sklearn_sbs.plotting._stability import plot_stability
from sklearn_sbs.plotting._trajectory import plot_trajectory

__all__ = [
    "plot_coefficients",
    "plot_components",
    "plot_effects",
    "plot_forecast",
    "plot_lag_scheme",
    "plot_residual_acf",
    "plot_residual_pacf",
    "plot_selection_history",
    "plot_shrinkage_path",
    "plot_size_path",
    "plot_stability",
    "plot_trajectory",
]
