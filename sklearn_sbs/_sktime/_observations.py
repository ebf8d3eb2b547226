"""The data that a forecaster has seen, and further data checked against them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._align import refuse_unseen, shared_or_own, with_levels_of
from sklearn_sbs._data._gaps import refuse_mistyped_date
from sklearn_sbs._data._history import History
from sklearn_sbs._data._index import (
    describe_row,
    labels_of,
    series_of,
    split_rows,
    times_of,
    with_times,
)
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._placing import make_index, on_grid, redate
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._containers import to_floats, to_frame

_LONGEST_PAUSE = 10_000  # steps before an update that give a warning at most


@dataclass(frozen=True, eq=False)
class Observations:
    """A history of y and X, as float frames: sorted, and a row for every step of each series."""

    history: History  # y's columns, then X's
    index: pd.Index  # of its steps
    series: pd.Index | None
    y_columns: pd.Index
    X_columns: pd.Index | None
    series_in_X: pd.Index | None  # a panel's X may cover more series than y

    def __deepcopy__(self, memo: dict[int, Any]) -> "Observations":
        return self  # never written to

    @property
    def grid(self) -> TimeGrid:
        assert self.history.grid is not None
        return self.history.grid

    @property
    def y(self) -> pd.DataFrame:
        values = self.history.values[:, : len(self.y_columns)]
        return pd.DataFrame(values, self.index, self.y_columns, copy=False)

    @property
    def X(self) -> Any:
        """A frame with the index of y, or None."""
        if self.X_columns is None:
            return None
        values = self.history.values[:, len(self.y_columns) :]
        return pd.DataFrame(values, self.index, self.X_columns, copy=False)

    @classmethod
    def start(cls, y: Any, X: Any, sp: int | None = None) -> "Observations":
        """Check the data given to `fit`; `sp` is the user's period."""
        y = to_floats(to_frame(y, what="y"), what="y")
        if y.shape[1] == 0:
            raise ValueError("y has no columns. Give at least one series to forecast.")
        grid = TimeGrid.infer(y.index, sp=sp)
        width = y.shape[1] + (0 if X is None else int(np.prod(np.shape(X)[1:2])))
        regular = on_grid(y, grid, n_columns=width)
        if X is None:
            return cls.of(regular, None, grid, None)
        X = shared_or_own(to_floats(_label_like(X, y.index), what="X"), regular.index)
        aligned = _align(X, regular.index, needed=regular.dropna(how="all").index)
        return cls.of(regular, aligned, grid, series_of(X.index))

    @classmethod
    def of(
        cls, y: pd.DataFrame, X: pd.DataFrame | None, grid: TimeGrid, series_in_X: pd.Index | None
    ) -> "Observations":
        """Remember frames that already lie on the grid, with one index."""
        layout = Layout.of_index(y.index)
        values = y.to_numpy() if X is None else np.hstack([y.to_numpy(), X.to_numpy()])
        history, X_columns = History.start(layout, values, grid), None if X is None else X.columns
        return cls(history, y.index, layout.series, y.columns, X_columns, series_in_X)

    def merged(self, y: Any, X: Any, *, needed_columns: list[Any]) -> "Observations":
        """Add the data given to `update`. A new value replaces an old one; a NaN does not."""
        new = self.like_y(y)
        layout = Layout.of_index(new.index)
        grid = self._admitting(new)
        positions = grid.positions(layout.times)
        every = self.history.known_with(layout, positions)
        refuse_mistyped_date(every, grid.times, grid.step_text, allowed=_LONGEST_PAUSE)
        grid.check_gaps(every, self._width)
        seen = self._holding(replace(self.history, grid=grid).spanning(layout, positions))

        known = seen.history.values
        given, n_targets = np.full(known.shape, np.nan), len(self.y_columns)
        given[seen.history.steps_of(layout, positions), :n_targets] = new.to_numpy()
        is_new = np.isnan(known).all(axis=1) & ~np.isnan(given).all(axis=1)
        needed = seen.index[is_new & bool(needed_columns)]
        if self.X_columns is not None and (X is not None or len(needed) > 0):
            X = seen.like_X(None if X is None else _label_like(X, new.index), needed_columns)
            aligned = _align(X, seen.index, needed=needed).reindex(columns=self.X_columns)
            given[:, n_targets:] = aligned.to_numpy()
        values = np.where(np.isnan(given), known, given)
        return replace(seen, history=replace(seen.history, values=values))

    def before(self, y: pd.DataFrame) -> "Observations":
        """Forget each series' rows from the date on which it starts in `y`."""
        return self._holding(self.history.before(Layout.of_index(y.index)))

    def with_zeros_for(self, columns: pd.Index) -> "Observations":
        """Add columns to y that have been zero so far."""
        values = np.insert(
            self.history.values, np.full(len(columns), len(self.y_columns)), 0.0, axis=1
        )
        history = replace(self.history, values=values)
        return replace(self, history=history, y_columns=self.y_columns.append(columns))

    def equals(self, other: "Observations") -> bool:
        """Say whether both hold the same rows and values."""
        same_rows = self.index.equals(other.index)
        return same_rows and np.array_equal(self.history.values, other.history.values, True)

    def like_y(self, y: Any) -> pd.DataFrame:
        """Check further rows of y against the training data, and fill in skipped dates."""
        frame = to_frame(y, what="y")
        if isinstance(y, np.ndarray):
            frame = self.following(frame)
        if frame.shape[1] == len(self.y_columns) == 1 and not isinstance(y, pd.DataFrame):
            frame = frame.set_axis(self.y_columns, axis=1)
        frame = with_levels_of(frame, self.index, what="y")
        refuse_unseen(frame.columns, self.y_columns, what="y")
        if self.series is not None:
            refuse_unseen(series_of(frame.index), self.series, what="y")
        frame = on_grid(to_floats(frame, what="y"), self.grid, n_columns=self._width)
        return frame.reindex(columns=self.y_columns)

    def like_X(self, X: pd.DataFrame | None, needed_columns: list[Any]) -> pd.DataFrame:
        """Return those training columns that `X` has, as floats, with the index levels of y."""
        assert self.X_columns is not None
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
        X = to_floats(X[[name for name in self.X_columns if name in X.columns]], what="X")
        X = shared_or_own(X, self.index)
        X = redate(X, self.grid.admitting(times_of(X.index)), self.grid)
        if (series := self.series) is not None:
            known = series if self.series_in_X is None else series.append(self.series_in_X).unique()
            refuse_unseen(series_of(X.index), known, what="X")
            X = X[labels_of(X.index).isin(series)]
        return X

    def following(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Date the rows of an array, numbered from zero, as the steps after the last one seen."""
        times = self.grid.times(self.history.stop.max() + times_of(frame.index).to_numpy())
        return frame.set_axis(with_times(frame.index, times))

    @property
    def _width(self) -> int:
        return self.history.values.shape[1]

    def _holding(self, history: History) -> "Observations":
        index = make_index(history.grid or self.grid, self.series, history.spans())
        return replace(self, history=history, index=index)

    def _admitting(self, new: pd.DataFrame) -> TimeGrid:
        """Return the grid with the dates of `new` that holidays moved. Known dates stay put."""
        grid = self.grid.admitting(times_of(new.dropna(how="all").index))
        if grid != self.grid:
            known = times_of(self.y.dropna(how="all").index).unique()
            dates = grid.times(self.grid.positions(known))
            if (moved := dates != known).any():
                raise ValueError(
                    f"{dates[moved][0]} is off the time grid: its step already has the date "
                    f"{known[moved][0]}. Correct or drop that row."
                )
        return grid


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


def _align(X: pd.DataFrame, index: pd.Index, *, needed: pd.Index) -> pd.DataFrame:
    """Return the rows of X at `index`. Refuse an X that has none of a series' `needed` rows."""
    if len(needed) > 0:
        found = X.index.get_indexer(needed) >= 0
        for rows in split_rows(needed)[1]:
            if not found[rows].any():
                raise ValueError(
                    f"X has no row for {describe_row(needed, rows[0])}, nor for any other of the "
                    f"{len(rows)} dates that y has there. Index X by the same labels and dates."
                )
    return X.reindex(index).set_axis(index)
