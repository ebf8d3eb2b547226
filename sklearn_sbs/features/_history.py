"""The one implementation of lags, smoothing, and the remembered history that they reach into.

A transformer keeps a `History` from fit, and looks back from the rows it is later given:

>>> import pandas as pd
>>> from sklearn_sbs.features._layout import Layout
>>> table = pd.DataFrame({"rain": [1.0, 2.0, 3.0, 4.0]})
>>> train, test = table[:2], table[2:]
>>> history = History.start(Layout.of(train), train.to_numpy())
>>> history.look_back(Layout.of(test), test.to_numpy(), lags=[1]).lagged(0, 1)
array([2., 3.])
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

from sklearn_sbs._time_grid import TimeGrid
from sklearn_sbs.features._layout import Layout, describe_series

MISSING = ("bridge", "nan", "carry")
_EFFECTS = {
    "bridge": "The last known values stand in for it.",
    "nan": "Lags that reach it are NaN, and smoothing passes over it.",
}


@dataclass(frozen=True)
class Track:
    """One series' values at every step from its first row to its last."""

    start: int  # the grid position of the first step
    values: NDArray[np.float64]  # (n_steps, n_columns); NaN at skipped steps
    present: NDArray[np.bool_]  # (n_steps,): the step had a row

    @property
    def stop(self) -> int:
        return self.start + len(self.values)


@dataclass(frozen=True)
class Past:
    """What lies behind each row of a table. All series' steps are laid end to end."""

    values: NDArray[np.float64]  # (n_steps, n_columns)
    edges: NDArray[np.intp]  # series m has the steps from edges[m] up to edges[m + 1]
    step: NDArray[np.intp]  # (n_samples,): each row's own step
    first: NDArray[np.intp]  # (n_samples,): the first step of each row's series

    def lagged(self, columns: Any, lag: int) -> NDArray[np.float64]:
        """Return `columns` as they were `lag` steps before each row.

        Before its start a series has its first value; `step - first < lag` marks those rows.
        """
        return self.values[:, columns][np.maximum(self.step - lag, self.first)]

    def smoothed(self, column: int, rates: Iterable[float]) -> list[NDArray[np.float64]]:
        """Return ``s[t] = rate * x[t] + (1 - rate) * s[t - 1]`` at each row, for each rate.

        It starts from the first value and is missing where x is. Across missing steps the old
        level fades as usual, and the next value takes up their weight.
        """
        x = np.where(np.isfinite(self.values[:, column]), self.values[:, column], np.nan)
        tracks = np.split(pd.Series(x).bfill().to_numpy(), self.edges[1:-1])
        results = []
        for rate in rates:
            levels = [own[0] + lfilter([rate], [1, rate - 1], own - own[0]) for own in tracks]
            results.append(np.where(np.isnan(x), np.nan, np.concatenate(levels))[self.step])
        return results


@dataclass(frozen=True)
class History:
    """The values seen so far, by series and time.

    All of them are kept, not only the last few, because in-sample forecasts and overlapping
    updates look back from the middle.
    """

    grid: TimeGrid | None  # None where rows carry no times
    tracks: dict[Any, Track]

    @classmethod
    def start(cls, layout: Layout, values: NDArray[np.float64]) -> "History":
        """Remember `values`, of shape (n_samples, n_columns), for the rows of `layout`."""
        grid = None if layout.times is None else TimeGrid.infer(layout.times)
        return cls(grid, {}).merged(layout, values)

    def merged(self, layout: Layout, values: NDArray[np.float64]) -> "History":
        """Return the history with these rows added; they replace remembered rows of their date."""
        positions = self.positions(layout, values)
        if self.grid is not None:
            steps = [
                np.union1d(positions[rows], np.arange(known.start, known.stop))
                if (known := self.tracks.get(label)) is not None
                else positions[rows]
                for label, rows in zip(layout.labels, layout.rows, strict=True)
            ]
            self.grid.refuse_long_gaps(steps, values.shape[1])
        tracks = {
            label: _merge(self.tracks.get(label), positions[rows], values[rows])
            for label, rows in zip(layout.labels, layout.rows, strict=True)
        }
        return History(self.grid, self.tracks | tracks)

    def positions(self, layout: Layout, values: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return each row's position on the grid.

        Rows without times follow the remembered ones, unless they begin by repeating them all.
        """
        if self.grid is not None and layout.times is not None:
            return self.grid.positions(layout.times)
        positions = np.empty(len(values), dtype=np.int64)
        for label, rows in zip(layout.labels, layout.rows, strict=True):
            start = 0
            if (known := self.tracks.get(label)) is not None:
                head = values[rows[: len(known.values)]]
                rounding = 1e-12 * np.nan_to_num(np.abs(known.values), posinf=0).max(axis=0)
                repeats = len(head) == len(known.values) and np.allclose(
                    head, known.values, rtol=0, atol=rounding, equal_nan=True
                )
                start = known.start if repeats else known.stop
            positions[rows] = start + np.arange(len(rows))
        return positions

    def look_back(
        self,
        layout: Layout,
        values: NDArray[np.float64],
        *,
        lags: Iterable[int] = (),
        smooths: bool = False,
        missing: str = "nan",
    ) -> Past:
        """Return the past of the rows of `layout`, as in one long table. Nothing is remembered.

        `missing` is one of `MISSING`, as PredictorBank describes them. Unless it is "carry", this
        warns if `lags` or smoothing reach a date after the history that the rows lack too.
        """
        if unseen := [label for label in layout.labels if label not in self.tracks]:
            warnings.warn(
                f"The series {unseen[:10]} were not seen in fit, so their history is unknown and "
                "they start from their own first row. Check the labels, or fit on them too.",
                stacklevel=3,
            )
        positions = self.positions(layout, values)
        merged = self.merged(layout, values)
        tracks = [merged.tracks[label] for label in layout.labels]
        edges = np.cumsum([0, *(len(track.values) for track in tracks)])
        step, first = np.empty((2, len(values)), dtype=np.intp)
        for rows, track, edge in zip(layout.rows, tracks, edges, strict=False):
            step[rows], first[rows] = edge + positions[rows] - track.start, edge
        blocks = [
            _filled(track, self.tracks.get(label), missing)
            for label, track in zip(layout.labels, tracks, strict=True)
        ]
        if missing != "carry":
            self._warn_of_unknown(merged, layout, positions, list(lags), smooths, missing)
        return Past(np.concatenate(blocks), edges, step, first)

    def _warn_of_unknown(
        self,
        merged: "History",
        layout: Layout,
        positions: NDArray[np.int64],
        lags: list[int],
        smooths: bool,
        missing: str,
    ) -> None:
        for label, rows in zip(layout.labels, layout.rows, strict=True):
            if self.grid is None or label not in self.tracks:
                continue
            track, stop = merged.tracks[label], self.tracks[label].stop
            unknown = stop + np.flatnonzero(~track.present[stop - track.start :])
            if len(unknown) and not smooths:
                unknown = np.intersect1d(unknown, np.subtract.outer(positions[rows], lags))
            if len(unknown):
                warnings.warn(
                    f"The history is unknown at {self.grid.times(unknown[:1])[0]}"
                    f"{describe_series(label)} ({len(unknown)} such dates): it is neither in X nor "
                    f"in the data seen so far. {_EFFECTS[missing]} For exact values give X a row "
                    f"for every date after {self.grid.times([stop - 1])[0]}; under a splitter with "
                    "a gap, build the columns before the search. To use the last known values "
                    "without a warning, set missing='carry'.",
                    stacklevel=4,
                )
                return


def _filled(track: Track, known: Track | None, missing: str) -> NDArray[np.float64]:
    """Return the values of `track`, with the last known ones where `missing` puts them."""
    if missing == "carry":
        return pd.DataFrame(track.values).ffill().to_numpy()
    if missing == "nan" or known is None:
        return track.values
    unseen = ~track.present & (np.arange(track.start, track.stop) >= known.stop)
    if not unseen.any():
        return track.values
    return np.where(unseen[:, None], _filled(track, known, "carry"), track.values)


def _merge(known: Track | None, positions: NDArray[np.int64], values: NDArray[np.float64]) -> Track:
    start, stop = int(positions.min()), int(positions.max()) + 1
    if known is not None:
        start, stop = min(start, known.start), max(stop, known.stop)
    merged = np.full((stop - start, values.shape[1]), np.nan)
    present = np.zeros(stop - start, dtype=bool)
    if known is not None:
        span = slice(known.start - start, known.stop - start)
        merged[span], present[span] = known.values, known.present
    merged[positions - start], present[positions - start] = values, True
    return Track(start, merged, present)
