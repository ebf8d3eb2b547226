"""The data that a forecaster has seen, checked and laid out on a regular time grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sktime.datatypes import check_is_scitype, convert_to

from sklearn_sbs._columns import suggest
from sklearn_sbs._tables import frame_to_floats
from sklearn_sbs._time_grid import TimeGrid, _kind, as_time_index, refuse_duplicate_times
from sklearn_sbs.panel import _split_by_series

_MAX_CELLS = 200_000_000
_PANDAS_MTYPES = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}


@dataclass(frozen=True, eq=False)
class Observations:
    """y and X as float frames with one index: sorted, and a row for every step of each series."""

    y: pd.DataFrame
    X: pd.DataFrame | None
    grid: TimeGrid
    series_in_X: pd.Index | None  # a panel's X may cover more series than y

    def __deepcopy__(self, memo: dict[int, Any]) -> "Observations":
        return self  # never written to

    @classmethod
    def start(cls, y: Any, X: Any) -> "Observations":
        """Check the data given to `fit`."""
        y = to_floats(to_frame(y, what="y"), what="y")
        if y.shape[1] == 0:
            raise ValueError("y has no columns. Give at least one series to forecast.")
        refuse_time_first(y.index)
        grid = TimeGrid.infer(times_of(y.index))
        width = y.shape[1] + (0 if X is None else int(np.prod(np.shape(X)[1:2])))
        regular = on_grid(y, grid, n_columns=width)
        if X is None:
            return cls(regular, None, grid, None)
        X = shared_or_own(to_floats(_label_like(X, y.index), what="X"), regular.index)
        aligned = _align(X, regular.index, needed=regular.dropna(how="all").index)
        return cls(regular, aligned, grid, series_of(X.index))

    def merged(self, y: Any, X: Any, *, needed_columns: list[Any]) -> "Observations":
        """Add the data given to `update`. A new value replaces an old one; a NaN does not."""
        new = self.like_y(y)
        # This is combine_first, without its loop over the columns, which may be many thousands.
        both = self.y.index.union(new.index, sort=False)
        given = new.reindex(index=both, columns=self.y.columns).to_numpy()
        values = np.where(np.isnan(given), self.y.reindex(both), given)
        y = on_grid(pd.DataFrame(values, both, self.y.columns), self.grid, n_columns=self._width)
        if self.X is None:
            return replace(self, y=y)
        known = self.X.reindex(y.index)
        was_unobserved = self.y.reindex(y.index).isna().all(axis=1) & known.isna().all(axis=1)
        needed = y.index[was_unobserved & y.notna().any(axis=1) & bool(needed_columns)]
        if X is None and len(needed) == 0:
            return replace(self, y=y, X=known)
        X = self.like_X(None if X is None else _label_like(X, new.index), needed_columns)
        aligned = _align(X, y.index, needed=needed).reindex(columns=known.columns)
        return replace(self, y=y, X=aligned.fillna(known))

    def before(self, y: pd.DataFrame) -> "Observations":
        """Forget each series' rows from the date on which it starts in the sorted `y`."""
        index, starts = self.y.index, self.grid.positions(times_of(y.index))
        limits = starts[0]
        if index.nlevels > 1:
            series, rows = _split_by_series(y.index.droplevel(-1))
            limits = np.append(starts[[own[0] for own in rows]], np.inf)  # for a series not in y
            limits = limits[series.get_indexer(index.droplevel(-1))]
        keep = self.grid.positions(times_of(index)) < limits
        return replace(self, y=self.y[keep], X=None if self.X is None else self.X[keep])

    def equals(self, other: "Observations") -> bool:
        """Say whether both hold the same rows and values."""
        return self.y.equals(other.y) and (self.X is None or self.X.equals(other.X))

    def like_y(self, y: Any) -> pd.DataFrame:
        """Check further rows of y against the training data, and fill in skipped dates."""
        frame = to_frame(y, what="y")
        if isinstance(y, np.ndarray):
            frame = self.following(frame)
        if frame.shape[1] == self.y.shape[1] == 1 and not isinstance(y, pd.DataFrame):
            frame = frame.set_axis(self.y.columns, axis=1)
        frame = _with_levels_of(frame, self.y.index, what="y")
        _refuse_unseen(frame.columns, self.y.columns, what="y")
        if (series := series_of(frame.index)) is not None:
            _refuse_unseen(series, series_of(self.y.index), what="y")
        frame = on_grid(to_floats(frame, what="y"), self.grid, n_columns=self._width)
        return frame.reindex(columns=self.y.columns)

    def like_X(self, X: pd.DataFrame | None, needed_columns: list[Any]) -> pd.DataFrame:
        """Return those training columns that `X` has, as floats, with the index levels of y."""
        assert self.X is not None
        if X is None:
            raise ValueError(
                f"The forecaster was fitted with X and needs its columns {needed_columns}. "
                "Pass X here too."
            )
        if absent := [name for name in needed_columns if name not in X.columns]:
            raise ValueError(
                f"X lacks the columns {absent}, which the forecaster needs. "
                f"It has {X.columns[:20].tolist()}; add the others."
            )
        X = to_floats(X[[name for name in self.X.columns if name in X.columns]], what="X")
        X = shared_or_own(X, self.y.index)
        if (series := series_of(self.y.index)) is not None:
            known = series if self.series_in_X is None else series.append(self.series_in_X).unique()
            _refuse_unseen(series_of(X.index), known, what="X")
            X = X[X.index.droplevel(-1).isin(series)]
        return X

    def following(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Date the rows of an array, numbered from zero, as the steps after the last one seen."""
        first = self.grid.positions(times_of(self.y.index)).max() + 1
        times = self.grid.times(first + times_of(frame.index).to_numpy())
        return frame.set_axis(with_times(frame.index, times))

    @property
    def _width(self) -> int:
        return self.y.shape[1] + (0 if self.X is None else self.X.shape[1])


def times_of(index: pd.Index) -> pd.Index:
    """Return each row's time."""
    return index.get_level_values(-1)


def series_of(index: pd.Index) -> Any:
    """Return the distinct series labels of a panel's index, or None for a plain time index."""
    return index.droplevel(-1).unique() if index.nlevels > 1 else None


def describe_row(index: pd.Index, row: int) -> str:
    """Name a row's date, and its series in a panel, for a message."""
    if index.nlevels == 1:
        return str(index[row])
    return f"{times_of(index)[row]} in series {index[[row]].droplevel(-1).tolist()[0]!r}"


def foreign_mtype(data: Any, *, what: str) -> tuple[str, str] | None:
    """Return sktime's name and kind of a container, or None for a plain pandas one."""
    if isinstance(data, pd.Series):
        return None
    if isinstance(data, pd.DataFrame) and (data.empty or not isinstance(data.iat[0, 0], pd.Series)):
        return None
    valid, _, metadata = check_is_scitype(data, list(_PANDAS_MTYPES), return_metadata=[])
    if not valid:
        raise TypeError(
            f"{what} is of type {type(data).__name__}, which is not a time series. Give a pandas "
            "Series or DataFrame indexed by time, or by series and time."
        )
    return metadata["mtype"], metadata["scitype"]


def to_frame(data: Any, *, what: str) -> pd.DataFrame:
    """Return any container that sktime knows as a frame with one row for each series and time."""
    if (foreign := foreign_mtype(data, what=what)) is not None:
        data = convert_to(data, _PANDAS_MTYPES[foreign[1]], as_scitype=foreign[1])
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"{what} has several columns named {repeated!r}. Give each its own name.")
    refuse_duplicate_times(frame.index, what=what)
    return frame


def to_floats(frame: pd.DataFrame, *, what: str) -> pd.DataFrame:
    """Return `frame` as float64, with NaN for every missing or infinite cell."""
    try:
        values = frame_to_floats(frame, what=what)
    except ValueError as error:
        # sktime promises a TypeError with this word.
        raise TypeError(f"{error} Forecasters take no categorical data.") from None
    values = np.where(np.isfinite(values), values, np.nan)
    return pd.DataFrame(values, index=frame.index, columns=frame.columns, copy=False)


def split_rows(index: pd.Index) -> tuple[pd.Index | None, list[NDArray[np.intp]]]:
    """Return a panel's sorted labels, or None for a plain time index, and each series' rows."""
    if index.nlevels == 1:
        return None, [np.arange(len(index))]
    return _split_by_series(index.droplevel(-1))


def fill_index(index: pd.Index, grid: TimeGrid, *, n_columns: int) -> tuple[pd.Index, Any]:
    """Return `index` sorted and with the steps that each series skips, and where its rows go.

    `n_columns` is the width of all that will be laid out on the result.
    """
    positions = grid.positions(times_of(index))
    series, rows = split_rows(index)
    grid.check_gaps([positions[own] for own in rows], n_columns)
    spans = [np.arange(positions[own].min(), positions[own].max() + 1) for own in rows]
    places, offset = np.empty(len(index), dtype=np.intp), 0
    for own, span in zip(rows, spans, strict=True):
        places[own] = offset + positions[own] - span[0]
        offset += len(span)
    return make_index(grid, series, spans), places


def on_grid(frame: pd.DataFrame, grid: TimeGrid, *, n_columns: int = 0) -> pd.DataFrame:
    """Sort `frame`, and give each series a row of NaN for every step that it skips."""
    index, places = fill_index(frame.index, grid, n_columns=max(n_columns, frame.shape[1]))
    values = np.full((len(index), frame.shape[1]), np.nan)
    values[places] = frame.to_numpy()
    return pd.DataFrame(values, index=index, columns=frame.columns)


def make_index(grid: TimeGrid, series: pd.Index | None, positions: list[Any]) -> pd.Index:
    """Return the index that has each of `series` at its own grid positions."""
    if series is None:
        return grid.times(positions[0])
    stacked = np.concatenate(positions)
    distinct, time_codes = np.unique(stacked, return_inverse=True)
    labels = pd.MultiIndex.from_arrays([series.get_level_values(i) for i in range(series.nlevels)])
    counts = [len(own) for own in positions]
    return pd.MultiIndex(
        levels=[*labels.levels, grid.times(distinct)],
        codes=[*(np.repeat(codes, counts) for codes in labels.codes), time_codes],
        names=[*series.names, grid.name],
    )


def refuse_time_first(index: pd.Index) -> None:
    """Raise if y is indexed by date and then by label."""
    if index.nlevels == 1 or len(index) == 0 or not isinstance(index[0][-1], str):
        return
    if isinstance(index.levels[0], pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            f"y is indexed by {list(index.names)}, but time must be the last level. "
            "Reorder the levels, for example with swaplevel()."
        )


def with_times(index: pd.Index, times: pd.Index) -> pd.Index:
    """Return `index` with `times` in place of its own."""
    if index.nlevels == 1:
        return times
    labels = [index.get_level_values(level) for level in range(index.nlevels - 1)]
    return pd.MultiIndex.from_arrays([*labels, times])


def _label_like(X: Any, index: pd.Index) -> pd.DataFrame:
    """Return X as a frame. An array has no dates of its own, so it takes those of y."""
    frame = to_frame(X, what="X")
    if not isinstance(X, np.ndarray):
        return frame
    if len(frame) != len(index):
        raise ValueError(
            f"X is an array of {len(frame)} rows, but y has {len(index)}. Give one row for each "
            "row of y, or a DataFrame indexed by time."
        )
    return frame.set_axis(index)


def _with_levels_of(frame: pd.DataFrame, index: pd.Index, *, what: str) -> pd.DataFrame:
    """Return `frame` with the index levels of `index`, matched by name where they have names."""
    if frame.index.nlevels != index.nlevels:
        raise ValueError(
            f"{what} is indexed by {list(frame.index.names)}, but the forecaster's series by "
            f"{list(index.names)}. Use the same index levels throughout."
        )
    if index.nlevels > 1 and None not in index.names and set(frame.index.names) == set(index.names):
        frame = frame.reorder_levels(index.names)
    times, like = as_time_index(times_of(frame.index)), times_of(index[:1])
    if len(times) > 0 and len(like) > 0 and _kind(times[0]) != _kind(like[0]):
        raise ValueError(
            f"{what} is indexed by {_kind(times[0])}, but the forecaster's series by "
            f"{_kind(like[0])}. Use the same kind of time index throughout."
        )
    if getattr(times, "tz", None) is not None and getattr(like, "tz", None) is not None:
        times = times.tz_convert(like.tz)
    return frame.set_axis(with_times(frame.index, times).set_names(index.names))


def shared_or_own(X: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Return X with the levels of `index`. An X indexed by time alone serves every series."""
    if X.index.nlevels == 1 < index.nlevels:
        series = series_of(index)
        refuse_many_cells(len(X) * len(series), X.shape[1])
        X = pd.concat([X] * len(series), keys=series)
    return _with_levels_of(X, index, what="X")


def refuse_many_cells(n_points: int, n_columns: int) -> None:
    """Raise if a row of X for each of `n_points`, over all series, would not fit in memory."""
    if n_points * n_columns > _MAX_CELLS:
        raise ValueError(
            f"{n_columns:,} columns of X at {n_points:,} points of all series exceed the limit of "
            f"{_MAX_CELLS:,} values. Fit fewer series or dates at once, or screen the columns."
        )


def _align(X: pd.DataFrame, index: pd.Index, *, needed: pd.Index) -> pd.DataFrame:
    """Return the rows of X at `index`. Refuse an X that has none of a series' `needed` rows."""
    if len(needed) > 0:
        found = X.index.get_indexer(needed) >= 0
        labels = needed.droplevel(-1) if needed.nlevels > 1 else np.zeros(len(needed))
        for rows in _split_by_series(labels)[1]:
            if not found[rows].any():
                raise ValueError(
                    f"X has no row for {describe_row(needed, rows[0])}, nor for any other of the "
                    f"{len(rows)} dates that y has there. Index X by the same labels and dates."
                )
    return X.reindex(index).set_axis(index)


def _refuse_unseen(labels: pd.Index, known: pd.Index, *, what: str) -> None:
    if unseen := labels[~labels.isin(known)].tolist():
        raise ValueError(
            f"{what} holds the series {unseen[0]!r}, which the forecaster was not fitted on. "
            f"{suggest(unseen[0], known)} To add a series, fit again."
        )
