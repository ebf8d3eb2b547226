"""Totals over series and time, with intervals, for any forecaster that draws sample paths."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._index import labels_of, split_by_series, times_of
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_option, is_number, suggest


class TotalsMixin:
    """Adds `predict_total`. It needs `predict`, and `sample_paths` with the same rows."""

    predict: Callable[..., Any]
    sample_paths: Callable[..., pd.DataFrame]

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        *,
        over: str = "series",
        groups: Any = None,
        coverage: float = 0.9,
        n_paths: int = 1000,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Forecast a total, with an interval that allows for errors that move together.

        Parameters
        ----------
        fh, X
            As for `predict`. Every step must lie in the future.
        over : {"series", "time", "both"}, default="series"
            What is summed: the series on each date, the dates of each series, or both.
        groups : str, list of str, Series or dict, optional
            Sum the series of each group apart. Give the names of index levels, or each series'
            group. By default all series are in one.
        coverage : float, default=0.9
            The nominal coverage of the interval.
        n_paths, random_state
            As for `sample_paths`, whose totals give the interval.

        Returns
        -------
        DataFrame
            The columns are ``forecast``, which is the sum of the forecasts, ``lower`` and
            ``upper``. The rows are labelled by what was not summed; a grand total has the one row
            "total". If a panel has several columns, each has its own totals, under its name.
        """
        check_option(over, "over", ("series", "time", "both"))
        if not (is_number(coverage) and 0 < coverage < 1):
            raise ValueError(f"coverage must be a number between 0 and 1, not {coverage!r}.")
        if groups is not None and over == "time":
            raise ValueError("over='time' keeps the series apart. With groups, use over='both'.")
        paths = self.sample_paths(fh, X, n_paths=n_paths, random_state=random_state)
        forecast = pd.DataFrame(self.predict(fh, X))
        n_rows, n_columns = forecast.shape
        values = np.dstack(
            [forecast.to_numpy(), paths.to_numpy().reshape(n_rows, n_columns, n_paths)]
        )
        labels, times = labels_of(paths.index), times_of(paths.index)
        if labels is None:  # the columns are the series
            labels = paths.columns.get_level_values(0)[::n_paths].repeat(n_rows)
            if isinstance(forecast.columns, pd.MultiIndex) or forecast.columns.name is not None:
                labels = forecast.columns.repeat(n_rows)
            times = times[np.tile(np.arange(n_rows), n_columns)]
            values = values.swapaxes(0, 1).reshape(-1, 1, n_paths + 1)
        keys = _kept_apart(labels, times, over, groups)
        tables = [_totals(own, keys, coverage) for own in values.swapaxes(0, 1)]
        return tables[0] if len(tables) == 1 else pd.concat(tables, keys=forecast.columns)


def _kept_apart(labels: pd.Index, times: pd.Index, over: str, groups: Any) -> pd.Index:
    """Return, for each row, the label of the total that it goes into."""
    if over == "time":
        return labels
    owners = pd.Index(["total"]).repeat(len(labels)) if groups is None else _groups(labels, groups)
    levels = [owners.get_level_values(level) for level in range(owners.nlevels)]
    by_date = pd.MultiIndex.from_arrays([*levels, times])
    group, date = owners.factorize()[0], by_date.factorize()[0]
    n_members = np.bincount(group[~labels.duplicated()])
    if len(lacking := np.flatnonzero(np.bincount(date)[date] < n_members[group])):
        raise ValueError(
            f"The series end on different dates, so fh gives only some of them a forecast for "
            f"{times[lacking[0]]}. Pass dates as fh, to sum the same dates of every series."
        )
    if over == "both":
        return owners
    return times if groups is None else by_date


def _groups(labels: pd.Index, groups: Any) -> pd.Index:
    """Return the group of each of the series' `labels`."""
    if isinstance(groups, pd.Series | Mapping):
        owners = pd.Series(groups).reindex(labels)
        if len(absent := labels[owners.isna()].unique()):
            raise ValueError(
                f"groups has no group for the series {absent.tolist()[0]!r} ({len(absent)} such "
                "series in all). Give each one a group, such as 'other'."
            )
        return pd.Index(owners.to_numpy(), name="group")
    names = groups if isinstance(groups, list) and groups else [groups]
    for name in names:
        if not isinstance(name, str) or name not in labels.names:
            known = [level for level in labels.names if level is not None]
            raise ValueError(
                f"groups must name index levels that label the series, or be a Series or dict that "
                f"gives each series' group; got {name!r}. {suggest(name, known) if known else ''}"
            )
    levels = [labels.get_level_values(name) for name in names]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _totals(values: Floats, keys: pd.Index, coverage: float) -> pd.DataFrame:
    """Sum the rows of each key. The first column is the forecast, and the others are paths."""
    index, members = split_by_series(keys)
    sums = np.array([values[rows].sum(axis=0) for rows in members])
    lower, upper = np.quantile(sums[:, 1:], [0.5 - coverage / 2, 0.5 + coverage / 2], axis=1)
    return pd.DataFrame({"forecast": sums[:, 0], "lower": lower, "upper": upper}, index=index)
