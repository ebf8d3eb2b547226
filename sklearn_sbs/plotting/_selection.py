"""How a subset was chosen: across sizes, and across the passes of a forecaster's fit."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._checks import suggest
from sklearn_sbs.plotting._common import fitted_model, one_axes, text_of

_CRITERIA = ("bic", "aic", "aicc", "ebic")


def plot_size_path(path: pd.DataFrame, *, criterion: str = "bic", ax: Any = None) -> Any:
    """Plot a criterion against the size of the subset.

    Parameters
    ----------
    path : DataFrame
        From `sbs_path`. Runner-up subsets are drawn in grey, and unproved ones hollow.
    criterion : {"bic", "aic", "aicc", "ebic", "rss", "objective"}, default="bic"
        The column to plot. The lowest value of an information criterion is marked.
    ax : Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import sbs_path
    >>> from sklearn_sbs.plotting import plot_size_path
    >>> plot_size_path(sbs_path(*load_diabetes(return_X_y=True))).get_ylabel()
    'BIC'
    """
    known = [*_CRITERIA, "rss", "objective"]
    if criterion not in known:
        raise ValueError(f"There is no criterion {criterion!r}. {suggest(criterion, known)}")
    ax = one_axes(ax, (7.0, 4.0))
    is_best = path["rank"] == path["rank"].min()
    best, others = path[is_best].sort_values("k"), path[~is_best]
    ax.plot(best["k"], best[criterion], "o-", color="C0", ms=5, label="best of its size")
    if len(others) > 0:
        ax.plot(others["k"], others[criterion], "_", color="0.5", zorder=1, label="runners-up")
    if len(unproved := best[~best["optimal"].astype(bool)]) > 0:
        ax.plot(unproved["k"], unproved[criterion], "o", c="C0", mfc="w", ms=5, label="not proved")
    if criterion in _CRITERIA:
        lowest = path["k"].iloc[path[criterion].argmin()]
        ax.axvline(lowest, color="0.25", ls="--", lw=1, label=f"lowest, at k = {lowest}")
    names = {"aicc": "AICc", "objective": "objective"}
    ax.set(xlabel="number of predictors, k", ylabel=names.get(criterion, criterion.upper()))
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    return ax


def plot_selection_history(forecaster: Any, *, group: Any = None, ax: Any = None) -> Any:
    """Plot which predictors each pass of a forecaster's fit selected.

    A pass is labelled with how far its summed BIC lies above that of the pass that was kept.

    Parameters
    ----------
    forecaster : SBSForecaster
        Fitted; or a pipeline or search that ends in one.
    group : label, optional
        The group to show, if the data had several.
    ax : Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import SBSForecaster
    >>> from sklearn_sbs.plotting import plot_selection_history
    >>> forecaster = SBSForecaster(orders=[(1, 0, 0, 0, 0, 0)]).fit(*load_airport_delays())
    >>> ax = plot_selection_history(forecaster)
    """
    forecaster = fitted_model(forecaster, "history_", "SBSForecaster")
    history = _of_group(forecaster.history_, group)
    ever = {name for features in history["features"] for name in features}
    names = [name for name in forecaster.coef_.columns if name in ever]
    ax = one_axes(ax, (max(3.0 + 0.7 * len(history), 6.5), max(1.8 + 0.28 * len(names), 3.0)))

    lowest = history.loc[history["best"], "bic"].iloc[0]
    ticks = []
    for column, step in enumerate(history.itertuples()):
        rows = [names.index(name) for name in step.features]
        ax.plot([column] * len(rows), rows, "s", ms=10, color="C0" if step.best else "0.6")
        ticks.append(f"{step.iteration}\n" + ("kept" if step.best else f"{step.bic - lowest:+.1f}"))
    for start in history["start"].unique():
        columns = np.flatnonzero(history["start"] == start)
        if columns[0] > 0:
            ax.axvline(columns[0] - 0.5, color="0.25", lw=0.8)
        place = {"ha": "center", "va": "bottom", "transform": ax.get_xaxis_transform()}
        ax.text(columns.mean(), 1.01, f"from\n{start}", **place)
    ax.set_xticks(range(len(history)), ticks)
    ax.set_yticks(range(len(names)), map(text_of, names))
    ax.set(xlim=(-0.5, len(history) - 0.5), ylim=(max(len(names), 1) - 0.5, -0.5))
    ax.set_xlabel("pass, and its BIC less that of the pass kept")
    ax.grid(axis="y", color="0.9")
    return ax


def _of_group(history: pd.DataFrame, group: Any) -> pd.DataFrame:
    if history.index.nlevels == 1:
        if group is not None:
            raise ValueError(f"group={group!r} was given, but the data had no groups.")
        return history
    labels = history.index.droplevel(-1)
    groups = labels.unique().tolist()
    if group is None and len(groups) == 1:
        return history
    if group not in groups:
        raise ValueError(f"Say which group to show, with group=. {suggest(group, groups)}")
    return history[labels.isin([group])]
