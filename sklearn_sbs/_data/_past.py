"""The one implementation of lags and smoothing, which reach back into a remembered history.

A transformer keeps a `History` from fit, and looks back from the rows it is later given:

>>> import pandas as pd
>>> table = pd.DataFrame({"rain": [1.0, 2.0, 3.0, 4.0]})
>>> train, test = table[:2], table[2:]
>>> history = History.start(Layout.of(train), train.to_numpy())
>>> look_back(history, Layout.of(test), test.to_numpy(), lags=[1]).lagged(0, 1)
array([2., 3.])
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_sbs._data._history import History
from sklearn_sbs._data._index import describe_series
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._utils._arrays import Floats, Indices, Integers
from sklearn_sbs._utils._rounding import constant_but_for_rounding

MISSING = ("bridge", "nan", "carry")
_EFFECTS = {
    "bridge": "The last known values stand in for it.",
    "nan": "Lags that reach it are NaN, and smoothing passes over it.",
}


@dataclass(frozen=True)
class Past:
    """What lies behind each row of a table. All series' steps are laid end to end."""

    values: Floats  # (n_steps, n_columns)
    edges: Indices  # series m has the steps from edges[m] up to edges[m + 1]
    step: Indices  # (n_samples,): each row's own step
    first: Indices  # (n_samples,): the first step of each row's series

    def lagged(self, columns: Any, lag: int) -> Floats:
        """Return `columns` as they were `lag` steps before each row.

        Before its start a series has its first value; `step - first < lag` marks those rows.
        """
        return self.values[:, columns][np.maximum(self.step - lag, self.first)]

    def smoothed(self, column: int, rates: Iterable[float]) -> list[Floats]:
        """Return ``s[t] = rate * x[t] + (1 - rate) * s[t - 1]`` at each row, for each rate.

        It starts from the first value and is missing where x is. Across missing steps the old
        level fades as usual, and the next value takes up their weight.
        """
        if not (rates := list(rates)):
            return []
        x = np.where(np.isfinite(self.values[:, column]), self.values[:, column], np.nan)
        tracks = np.split(pd.Series(x).bfill().to_numpy(), self.edges[1:-1])
        tracks = [_steady_start(own) for own in tracks]
        results = []
        for rate in rates:
            levels = [own[0] + lfilter([rate], [1, rate - 1], own - own[0]) for own in tracks]
            results.append(np.where(np.isnan(x), np.nan, np.concatenate(levels))[self.step])
        return results


def look_back(
    history: History,
    layout: Layout,
    values: Floats,
    *,
    lags: Iterable[int] = (),
    smooths: bool = False,
    missing: str = "nan",
    expects_new_series: bool = False,
) -> Past:
    """Return the past of the rows of `layout`, as in one long table. Nothing is remembered.

    `missing` is one of `MISSING`, as PredictorBank describes them. Unless it is "carry", this
    warns if `lags` or smoothing reach a date after the history that the rows lack too. It warns
    of a new series, unless those are expected and this one has a row with all of its `lags`.
    """
    lags, numbers = list(lags), history.numbers(layout)
    enough = max(lags, default=0) + 1 if expects_new_series else np.inf
    series = zip(layout.labels, numbers, layout.rows, strict=True)
    if unseen := [label for label, m, rows in series if m < 0 and len(rows) < enough]:
        warnings.warn(
            f"The series {unseen[:10]} were not seen in fit, so their history is unknown and "
            "they start from their own first row. "
            + (
                "Give their earlier rows too."
                if expects_new_series
                else "Check the labels, or fit on them too."
            ),
            stacklevel=3,
        )
    positions = history.positions(layout, values)
    merged = history.merged(layout, values)
    step = merged.steps_of(layout, positions)
    owners = np.repeat(np.arange(len(merged.labels)), np.diff(merged.edges))

    unknown = np.zeros(len(owners), dtype=bool)  # after the history, and not among the rows
    for m, stop in enumerate(history.stop):
        later = slice(merged.edges[m] + stop - merged.first[m], merged.edges[m + 1])
        unknown[later] = ~merged.present[later]
    filled = merged.values
    if missing == "carry" or (missing == "bridge" and unknown.any()):
        carried = pd.DataFrame(filled).groupby(owners).ffill().to_numpy()
        filled = carried if missing == "carry" else np.where(unknown[:, None], carried, filled)

    past = Past(filled, merged.edges, step, merged.edges[owners[step]])
    reached = np.flatnonzero(unknown)
    if len(reached) and not smooths:
        earlier = np.subtract.outer(step, np.array(lags, dtype=np.intp))
        reached = np.intersect1d(reached, earlier[earlier >= past.first[:, None]])
    if len(reached) and missing != "carry":
        m = owners[reached[0]]
        own = reached[owners[reached] == m] - merged.edges[m] + merged.first[m]
        _warn_of_unknown(history, m, own, missing)
    return past


def _steady_start(track: Floats) -> Floats:
    """Level a start that only rounding has moved: once smoothed, that would pass for a signal."""
    near = 1e-5 * abs(track[0])
    if len(track) < 2 or not near or not abs(track[1] - track[0]) <= near:
        return track
    n_steady = np.argmin(np.append(np.abs(track - track[0]) <= near, False))
    if not constant_but_for_rounding(track[:n_steady, None])[0]:
        return track
    return np.append(np.full(n_steady, track[0]), track[n_steady:])


def _warn_of_unknown(history: History, m: int, positions: Integers, missing: str) -> None:
    assert history.grid is not None  # rows without times skip nothing
    first, last_seen = history.grid.times([positions[0], history.stop[m] - 1])
    warnings.warn(
        f"The history is unknown at {first}{describe_series(history.labels[m])} ({len(positions)} "
        f"such dates): it is neither in X nor in the data seen so far. {_EFFECTS[missing]} For "
        f"exact values give X a row for every date after {last_seen}; under a splitter with a "
        "gap, build the columns before the search. To use the last known values without a "
        "warning, set missing='carry'.",
        stacklevel=4,
    )
