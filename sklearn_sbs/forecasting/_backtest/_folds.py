"""Cutting a panel at an origin, into what was known then and what followed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._sktime._containers import to_frame
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._utils._arrays import Floats, Indices, Integers

_OUR_NAMES = ("model", "origin", "step")  # in the result, which a level of y may not share


@dataclass(frozen=True, eq=False)
class Fold:
    """The data up to an origin, and a row for each series and step after it."""

    origin: Any
    y: pd.DataFrame
    X: pd.DataFrame | None
    future_X: pd.DataFrame | None
    actual: pd.DataFrame
    naive: pd.DataFrame
    long_index: pd.Index  # of the cells of `actual`, column by column


class Panel:
    """A y and an X of any kind of columns, on y's time grid."""

    def __init__(self, y: Any, X: Any) -> None:
        self._X, numbers = None, None
        if X is not None:
            # Only the numbers of X's rows are aligned, so that its columns keep their types.
            frame = to_frame(X, what="X")
            self._X = frame.reset_index(drop=True)
            numbers = pd.Series(np.arange(len(frame), dtype=np.float64), frame.index)
            numbers = numbers.to_numpy() if isinstance(X, np.ndarray) else numbers
        self._seen = Observations.start(y, numbers)
        self.grid, self._history = self._seen.grid, self._seen.history
        self._y = self._seen.y.to_numpy()
        self._positions = np.concatenate(self._history.spans())

    def origins(self, horizon: int, n_origins: int, step: int) -> Integers:
        """Return the grid positions of the last known dates. The last horizon ends with y."""
        observed = self._positions[~np.isnan(self._y).all(axis=1)]
        if len(observed) == 0:
            raise ValueError("y has no finite value, so there is nothing to forecast.")
        n_dates, held_out = int(np.ptp(observed)) + 1, horizon + (n_origins - 1) * step
        if n_dates - held_out < 2:
            raise ValueError(
                f"y spans {n_dates} steps, and {n_origins} origins {step} apart with "
                f"horizon={horizon} hold out the last {held_out}, which leaves too few to fit. "
                "Lower n_origins, step or horizon."
            )
        return observed.max() - horizon - step * np.arange(n_origins)[::-1]

    def fold(self, origin: int, horizon: int) -> Fold | None:
        """Cut the series that have begun by `origin` and not ended. None if nothing follows it."""
        history, ahead = self._history, origin + np.arange(1, horizon + 1)
        n_past = origin + 1 - history.first
        rows = [np.arange(*ends) for ends in zip(history.edges, history.edges[1:], strict=False)]
        pasts = [own[: max(n, 0)] for own, n in zip(rows, n_past, strict=True)]
        known = np.array([np.isfinite(self._y[own]).any(axis=0) for own in pasts])
        kept = np.flatnonzero(known.any(axis=1) & (history.stop > origin + 1))
        if len(kept) == 0:
            return None
        columns = known[kept].any(axis=0)
        series = None if self._seen.series is None else self._seen.series[kept]
        past = [pasts[m] for m in kept]
        past_index = make_index(self.grid, series, [self._positions[own] for own in past])
        index = make_index(self.grid, series, [ahead] * len(kept))

        # After a series' end nothing is scored, and its last drivers stand in.
        future = np.concatenate([rows[m].take(ahead - history.first[m], mode="clip") for m in kept])
        has_ended = self._positions[future] != np.tile(ahead, len(kept))
        actual = np.where(has_ended[:, None], np.nan, self._y[future])
        if np.isnan(actual[:, columns]).all():
            return None

        def like_y(values: Floats, index: pd.Index) -> pd.DataFrame:
            return pd.DataFrame(values[:, columns], index, self._seen.y_columns[columns])

        return Fold(
            self.grid.times([origin])[0],
            like_y(self._y[np.concatenate(past)], past_index),
            self._drivers(np.concatenate(past), past_index),
            self._drivers(future, index),
            like_y(actual, index),
            like_y(np.vstack([self._naive(own, ahead) for own in past]), index),
            self._long_index(index, self._seen.y_columns[columns]),
        )

    def _long_index(self, index: pd.Index, columns: pd.Index) -> pd.Index:
        """Return `index` with a name for each level, and a level for the columns of a wide y."""
        usual = [*(f"level_{k}" for k in range(index.nlevels - 2)), "series", "time"]
        usual = usual[-index.nlevels :]
        if len(self._seen.y_columns) > 1:
            usual.insert(0, "series" if index.nlevels == 1 else "column")
            keys, rows = columns.to_flat_index(), pd.Series(0, index)
            index = pd.concat([rows] * len(keys), keys=keys, names=[columns.name]).index
        names = [
            other if own is None else own for own, other in zip(index.names, usual, strict=True)
        ]
        return index.set_names([f"{name}_" if name in _OUR_NAMES else name for name in names])

    def _drivers(self, rows: Indices, index: pd.Index) -> pd.DataFrame | None:
        if self._X is None:
            return None
        numbers = np.nan_to_num(self._seen.X.to_numpy()[rows, 0], nan=-1).astype(np.intp)
        return self._X.reindex(numbers).set_axis(index)

    def _naive(self, rows: Indices, ahead: Integers) -> Floats:
        """Return the last value seen at the same place in the season, or else the last of all."""
        sp, past = self.grid.default_sp, pd.DataFrame(self._y[rows])
        clock = Clock(self.grid, sp)
        by_place = past.groupby(clock.ticks(self._positions[rows]) % sp).last()
        return by_place.reindex(clock.ticks(ahead) % sp).fillna(past.ffill().iloc[-1]).to_numpy()
