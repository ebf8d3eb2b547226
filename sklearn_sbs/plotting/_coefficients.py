"""Coefficients by series, and against shrinkage."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs.plotting._common import (
    add_legend,
    choose,
    fitted_model,
    one_axes,
    panels,
    squeezed,
    text_of,
)

_MAX_LABELLED_SERIES = 60
_MAX_COLOURED_SERIES = 10


def plot_coefficients(model: Any, *, series: Any = None, ax: Any = None) -> Any:
    """Plot the selected predictors' coefficients as a table of coloured cells.

    Numbers are in the units of the data. Colour compares the series within one predictor: red
    is positive, blue negative, and the deepest shade is that predictor's largest coefficient.

    Parameters
    ----------
    model : SBSForecaster, SBSRegressor or SBSRegressorCV
        Fitted; or a pipeline or search that ends in one.
    series : label or list of labels, optional
        The series to show; by default all. A group's label stands for all its series.
    ax : Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.plotting import plot_coefficients
    >>> y, X = load_airport_delays()
    >>> X, y = X.dropna(), y.loc[X.dropna().index, "mean_dep_delay"]
    >>> ax = plot_coefficients(SBSRegressor(k=3, series="series").fit(X, y))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['EWR', 'JFK', 'LGA']
    """
    model = fitted_model(model, "coef_", "SBSForecaster or SBSRegressor")
    table = model.coef_
    if not isinstance(table, pd.DataFrame):
        values = np.atleast_2d(table)
        table = pd.DataFrame(values, _series(model, len(values)), _names(model, values.shape[1]))
    table = table.iloc[choose(table.index.tolist(), series)]
    table = table.loc[:, (table != 0).any()]
    n_series, n_features = table.shape
    height = 1.8 + 0.28 * min(n_series, _MAX_LABELLED_SERIES)
    ax = one_axes(ax, (max(3.0 + 0.85 * n_features, 6.0), max(height, 3.0)))
    if n_features == 0:
        ax.text(0.5, 0.5, "No predictor was selected.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax

    shades = (table / table.abs().max()).to_numpy()
    image = ax.imshow(
        shades, cmap="RdBu_r", vmin=-1.2, vmax=1.2, aspect="auto", interpolation="nearest"
    )
    bar = ax.figure.colorbar(image, ax=ax, ticks=[-1, 0, 1], aspect=30, label="share of largest")
    bar.ax.set_ylim(-1, 1)
    stride = -(-n_series // _MAX_LABELLED_SERIES)
    ax.set_yticks(range(0, n_series, stride), map(text_of, table.index[::stride]))
    ax.set_xticks(range(n_features), table.columns, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_title("Coefficients", loc="left", fontsize="medium")
    if stride == 1:
        for (row, column), value in np.ndenumerate(table.to_numpy()):
            colour = "white" if abs(shades[row, column]) > 0.7 else "black"
            text = f"{value:.3g}" if value else ""
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
    return ax


def plot_shrinkage_path(model: Any, *, ax: Any = None) -> Any:
    """Plot how each predictor's coefficients draw together over the series as shrinkage grows.

    There is a panel for each predictor that is selected at any shrinkage, at the chosen `k_`.
    Coefficients are in the units of the data. With ``standardize=True`` it is the standardised
    ones that are pulled together, so the lines of series that differ in scale do not meet.

    Parameters
    ----------
    model : SBSRegressorCV
        Fitted; or a pipeline that ends in one.
    ax : Axes or array of Axes, optional
        One for each predictor. By default a new figure.

    Returns
    -------
    Axes, or for several predictors a flat array of Axes

    Examples
    --------
    >>> from sklearn_sbs import SBSRegressorCV
    >>> from sklearn_sbs.datasets import make_sbs_regression
    >>> from sklearn_sbs.plotting import plot_shrinkage_path
    >>> X, y, _ = make_sbs_regression("scaling", n_features=8, random_state=0)
    >>> len(plot_shrinkage_path(SBSRegressorCV(max_k=3, series="series").fit(X, y)))
    3
    """
    model = fitted_model(model, "coef_path_", "SBSRegressorCV")
    order = np.argsort(model.shrinkages_)
    shrinkages, path = np.asarray(model.shrinkages_)[order], model.coef_path_[order]
    _, n_series, n_features = path.shape
    names, labels = _names(model, n_features), _series(model, n_series)
    shown = np.flatnonzero(path.any(axis=(0, 1)))
    if len(shown) == 0:
        raise ValueError("No predictor was selected at any shrinkage, so there is no path to plot.")
    titles = [
        names[j] if names[j] in model.selected_features_ else f"{names[j]} (not selected)"
        for j in shown
    ]
    axes = panels(ax, titles, xlabel="shrinkage", ylabel="coefficient")
    coloured = n_series <= _MAX_COLOURED_SERIES
    for own, j in zip(axes, shown, strict=True):
        if coloured:
            for label, line in zip(labels, path[:, :, j].T, strict=True):
                own.plot(shrinkages, line, marker=".", label=text_of(label))
        else:
            lines = own.plot(shrinkages, path[:, :, j], color="C0", alpha=0.5, lw=0.8)
            lines[0].set_label("one series")
        own.axvline(model.shrinkage_, color="0.25", ls="--", lw=1, label="chosen")
        if len(positive := shrinkages[shrinkages > 0]) > 0:
            own.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])))
            own.xaxis.get_major_locator().set_params(numticks=6)
            own.autoscale(axis="x")
    add_legend(axes, own_figure=ax is None)
    return squeezed(axes)


def _names(model: Any, n_features: int) -> list[str]:
    return list(getattr(model, "feature_names_in_", [f"x{j}" for j in range(n_features)]))


def _series(model: Any, n_series: int) -> list[Any]:
    labels = getattr(model, "series_", None)
    return list(range(n_series) if labels is None else labels)
