"""Plots of an AutoSBSForecaster's reasons."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs.plotting._common import (
    add_legend,
    choose,
    fitted_model,
    panels,
    squeezed,
    text_of,
)
from sklearn_sbs.plotting._forecast import by_label, label_dates

_MAX_PARTS = 8
_MAX_BARS = 62  # a longer horizon is drawn as areas
_MAX_COLOURS = 10
_MAX_DRIVERS = 12


def plot_components(
    model: Any, X: Any = None, *, fh: Any = None, series: Any = None, ax: Any = None
) -> Any:
    """Plot each series' forecast as its level, with what each part adds to it or takes away.

    Parameters
    ----------
    model : AutoSBSForecaster
        Fitted. It may be inside a search.
    X, fh
        As for its `predict`.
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
    >>> from sklearn_sbs.forecasting import AutoSBSForecaster
    >>> from sklearn_sbs.plotting import plot_components
    >>> y, X = load_airport_delays()
    >>> past = y.index.get_level_values("date") < "2013-12-01"
    >>> model = AutoSBSForecaster(blend=False).fit(y[past], X.loc[past, ["precip_in"]])
    >>> len(plot_components(model, X[~past], fh=range(1, 15)))
    3
    """
    inner = fitted_model(model, "importances_", "AutoSBSForecaster")
    # A pipeline transforms X for its forecaster, and a search hands it on as it is.
    table = (model if hasattr(model, "predict_contributions") else inner).predict_contributions(
        fh, X
    )
    labels, tables = inner.series_.tolist(), by_label(table)
    shown = choose(labels, series)
    keys = [() if () in tables else own if isinstance(own, tuple) else (own,) for own in labels]
    frames = [tables[keys[m]] for m in shown]
    parts = _largest_parts(frames)
    axes = panels(ax, [labels[m] for m in shown])
    for own, frame in zip(axes, frames, strict=True):
        level, effects = frame.iloc[:, 0], frame[parts]
        if len(rest := frame.columns[1:].difference(parts, sort=False)) and frame[rest].any(
            axis=None
        ):
            effects = pd.concat([effects, frame[rest].sum(axis=1).rename("(others)")], axis=1)
        _stack(own, level, effects, n_coloured=len(parts))
        own.plot(frame.index, level, color="0.3", lw=1, ls="--", label="level")
        marker = "." if len(frame) <= _MAX_BARS and len(axes) <= 4 else None
        own.plot(frame.index, frame.sum(axis=1), "k", lw=1.2, marker=marker, label="forecast")
        if isinstance(frame.index, pd.DatetimeIndex):
            label_dates(own, frame.index.tz, crowded=len(axes) > 4, with_year=own is axes[-1])
        own.margins(x=0.0)
    add_legend(axes, own_figure=ax is None)
    return squeezed(axes)


def plot_effects(model: Any, *, drivers: Any = None, series: Any = None, ax: Any = None) -> Any:
    """Plot each driver's response curve, with a line for each series.

    A curve shows how y differs from its usual value when the driver stays at some value and the
    other drivers are at their average. Drivers that move together share their effect, so read their
    curves together. If the series differ much in size, effects are in percent of each one's mean.

    Parameters
    ----------
    model : AutoSBSForecaster
        Fitted. It may be inside a search.
    drivers : name or list of names, optional
        By default the twelve most important.
    series : label or list of labels, optional
        The series to show; by default all. A group's label stands for all its series.
    ax : Axes or array of Axes, optional
        One for each driver. By default a new figure.

    Returns
    -------
    Axes, or for several drivers a flat array of Axes

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import AutoSBSForecaster
    >>> from sklearn_sbs.plotting import plot_effects
    >>> y, X = load_airport_delays()
    >>> model = AutoSBSForecaster(blend=False).fit(y, X[["precip_in", "humidity_pct"]])
    >>> len(plot_effects(model))
    2
    """
    model = fitted_model(model, "importances_", "AutoSBSForecaster")
    names, labels = model.importances_.index.tolist(), model.series_.tolist()
    if not names:
        raise ValueError("The model was fitted without X, so it has no drivers to plot.")
    names = [names[k] for k in choose(names, drivers, argument="drivers")]
    names, shown = names[:_MAX_DRIVERS] if drivers is None else names, choose(labels, series)
    curves, means = model._responses(shown, names)
    in_percent = np.min(means) > 0 and np.max(means) > 3 * np.min(means)
    units = "% of the series' mean" if in_percent else "units of y"
    axes = panels(ax, names, ylabel=f"effect, in {units}")
    is_crowd = len(shown) > _MAX_COLOURS
    for own, name in zip(axes, names, strict=True):
        own.axhline(0, color="0.6", lw=0.8)
        for rank, (m, by_driver, mean) in enumerate(zip(shown, curves, means, strict=True)):
            if name in by_driver:
                curve = by_driver[name] * (100 / mean if in_percent else 1)
                style = {
                    "color": "C0" if is_crowd else f"C{rank}",
                    "alpha": 0.35 if is_crowd else 1,
                }
                is_few = curve.index.dtype.kind != "f" or len(curve) <= 2
                line = "none" if curve.index.dtype.kind != "f" else "-"
                marker = "o" if is_few else None
                own.plot(curve, ls=line, marker=marker, lw=1.3, label=text_of(labels[m]), **style)
        if len(own.lines) == 1:
            own.text(0.5, 0.7, "not used", ha="center", color="0.4", transform=own.transAxes)
        elif own.xaxis.have_units():  # levels
            n_levels = len(own.get_xticks())
            own.set_xlim(-0.5, n_levels - 0.5)
            own.tick_params(axis="x", labelrotation=45 * (n_levels > 4))
    if ax is None:  # one scale, so that the drivers can be compared
        limits = np.array([own.get_ylim() for own in axes])
        for own in axes:
            own.set_ylim(limits[:, 0].min(), limits[:, 1].max())
    if 1 < len(shown) <= _MAX_COLOURS:
        add_legend(axes, own_figure=ax is None)
    return squeezed(axes)


def _largest_parts(frames: list[pd.DataFrame]) -> list[Any]:
    """Return the parts that move the forecasts most, with every series counting alike."""
    sizes = pd.DataFrame([frame.iloc[:, 1:].abs().mean() for frame in frames])
    shares = sizes.div(sizes.sum(axis=1), axis=0).mean().sort_values(ascending=False)
    return shares.index[shares > 0.01][:_MAX_PARTS].tolist()


def _stack(ax: Any, level: pd.Series, effects: pd.DataFrame, *, n_coloured: int) -> None:
    """Pile the positive effects above the level, and the negative ones below it."""
    times, ends = level.index, [level.to_numpy(), level.to_numpy()]
    one_step = pd.Timedelta(days=1) if isinstance(times, pd.DatetimeIndex) else 1
    width = 0.85 * ((times[1:] - times[:-1]).min() if len(times) > 1 else one_step)
    for rank, (part, effect) in enumerate(effects.items()):
        colour = f"C{rank + (rank >= 7)}" if rank < n_coloured else "0.8"  # C7 is grey
        for side, values in enumerate([effect.clip(lower=0), effect.clip(upper=0)]):
            style = {
                "color": colour,
                "lw": 0,
                "alpha": 0.8,
                "label": None if side else text_of(part),
            }
            start, ends[side] = ends[side], ends[side] + values.to_numpy()
            if len(times) <= _MAX_BARS:
                ax.bar(times, values, width, bottom=start, **style)
            else:
                ax.fill_between(times, start, ends[side], **style)
    ax.use_sticky_edges = False
