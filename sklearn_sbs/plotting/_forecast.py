"""Forecasts with their intervals, beside what happened."""

from typing import Any

import pandas as pd

from sklearn_sbs._data._align import levels_by_name
from sklearn_sbs._data._index import split_rows, time_last, times_of
from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs.plotting._common import add_legend, choose, panels, squeezed


def plot_forecast(
    y_pred: pd.Series | pd.DataFrame,
    *,
    y: pd.Series | pd.DataFrame | None = None,
    intervals: pd.DataFrame | None = None,
    n_past: int | None = None,
    series: Any = None,
    ax: Any = None,
) -> Any:
    """Plot each series' forecast in a panel of its own.

    Parameters
    ----------
    y_pred : Series or DataFrame
        From any sktime forecaster's `predict`: one series, a wide frame or a panel.
    y : Series or DataFrame, optional
        Observed values, from before the forecast, during it, or both.
    intervals : DataFrame, optional
        From `predict_interval`, with one coverage or several.
    n_past : int, optional
        How many rows of `y` to show before the forecast. By default twice its length, or 20.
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
    >>> from sklearn_sbs.plotting import plot_forecast
    >>> y, _ = load_airport_delays()
    >>> forecaster = SBSForecaster(orders=[(1, 0, 0, 0, 0, 0)]).fit(y, fh=range(1, 15))
    >>> axes = plot_forecast(forecaster.predict(), y=y, intervals=forecaster.predict_interval())
    >>> len(axes)
    3
    """
    y_pred = time_last(y_pred)
    forecasts = by_label(pd.DataFrame(y_pred))
    columns = pd.DataFrame(y_pred).columns.tolist()
    keys = [(label, column) for label in forecasts for column in columns]
    titles = [
        (*label, column) if len(columns) > 1 or not label else label for label, column in keys
    ]
    shown = choose(titles, series)
    unnamed = isinstance(y_pred, pd.Series) and y_pred.name is None
    is_panel_of_one = len(columns) == 1 and y_pred.index.nlevels > 1
    axes = panels(
        ax,
        ["" if unnamed else titles[m] for m in shown],
        ylabel=str(columns[0]) if is_panel_of_one else "",
    )
    observed = {} if y is None else by_label(_labelled_like(y, y_pred))
    bands = {} if intervals is None else by_label(_labelled_like(intervals, y_pred))

    for own, m in zip(axes, shown, strict=True):
        label, column = keys[m]
        forecast = forecasts[label][column]
        if y is not None:
            actual = _pick(observed, label, column, what="y")
            n_shown = max(2 * len(forecast), 20) if n_past is None else n_past
            start = max(actual.index.searchsorted(forecast.index[0]) - n_shown, 0)
            actual = actual.iloc[start : actual.index.searchsorted(forecast.index[-1], "right")]
            own.plot(actual.index, actual.astype(float), color="0.25", lw=1, label="observed")
        marker = "o" if len(forecast) == 1 else None
        own.plot(forecast.index, forecast, color="C0", lw=1.6, marker=marker, label="forecast")
        if intervals is not None:
            _draw_intervals(own, _pick(bands, label, column, what="intervals"))
        if isinstance(forecast.index, pd.DatetimeIndex):
            label_dates(own, forecast.index.tz, crowded=len(axes) > 4, with_year=own is axes[-1])
        own.margins(x=0.01)
    add_legend(axes, own_figure=ax is None)
    return squeezed(axes)


def _labelled_like(table: Any, y_pred: Any) -> pd.DataFrame:
    """Give `table` the levels of `y_pred`. An unnamed Series goes with any single variable."""
    frame = pd.DataFrame(levels_by_name(table, y_pred.index))
    own, columns = frame.columns.unique(0), pd.DataFrame(y_pred).columns
    is_unnamed = any(part.ndim == 1 and part.name is None for part in (table, y_pred))
    if is_unnamed and len(own) == len(columns) == 1:
        return frame.rename(columns={own[0]: columns[0]}, level=0)
    return frame


def by_label(frame: pd.DataFrame) -> dict[tuple[Any, ...], pd.DataFrame]:
    """Return each series' rows, sorted and indexed by a time that matplotlib can draw."""
    times = times_of(frame.index)
    dated = frame.set_axis(times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times)
    if frame.index.nlevels == 1:
        return {(): dated.sort_index()}
    labels, rows = split_rows(frame.index)
    return {
        label if labels.nlevels > 1 else (label,): dated.iloc[own].sort_index()
        for label, own in zip(labels.tolist(), rows, strict=True)
    }


def _pick(frames: dict[Any, pd.DataFrame], label: Any, column: Any, *, what: str) -> Any:
    if label not in frames or column not in frames[label]:
        raise ValueError(
            f"{what} lacks the series {(*label, column)}, which y_pred has. "
            "Give both the same index levels and column names."
        )
    return frames[label][column]


def _draw_intervals(ax: Any, bands: pd.DataFrame) -> None:
    coverages = sorted(bands.columns.unique(0))
    for rank, coverage in enumerate(coverages):
        lower, upper = bands[coverage, "lower"], bands[coverage, "upper"]
        style = {"color": "C0", "alpha": 0.28 / (1 + 0.8 * rank)}
        label = f"{100 * coverage:g}% interval"
        if len(bands) == 1:
            ax.vlines(bands.index, lower, upper, lw=8, label=label, **style)
        else:
            ax.fill_between(bands.index, lower, upper, lw=0, label=label, **style)


def label_dates(ax: Any, zone: Any, *, crowded: bool, with_year: bool) -> None:
    dates = import_extra("matplotlib.dates", "plot")
    locator = dates.AutoDateLocator(tz=zone, minticks=2, maxticks=7 if crowded else 10)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, show_offset=with_year))
