"""Episodes: short series of prices that each end at a deadline, such as a flight's departure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._index import describe_row
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._tables import frame_to_floats, refuse_non_finite
from sklearn_sbs._utils._arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Episodes:
    """The episode and the time of each row of a table. Arrays by row are in the table's order."""

    owners: Indices  # each row's episode, numbered from 0 with no number unused
    times: Floats  # in days for dates, and otherwise in periods or steps
    dated: bool  # all episodes are on one clock, so that their times can be compared

    @classmethod
    def of(cls, layout: Layout) -> "Episodes":
        """Take each series as an episode. Without times, its rows are in time order."""
        n_samples = sum(map(len, layout.rows))
        owners, times = np.empty(n_samples, dtype=np.intp), np.empty(n_samples)
        for m, rows in enumerate(layout.rows):
            owners[rows], times[rows] = m, np.arange(len(rows))
        if layout.times is None:
            return cls(owners, times, dated=False)
        if isinstance(layout.times, pd.DatetimeIndex):
            return cls(owners, _in_days(layout.times), dated=True)
        steps = layout.times.astype(np.int64).to_numpy()
        # Integers that start afresh in each episode only count its own steps.
        starts = {steps[rows].min() for rows in layout.rows}
        dated = isinstance(layout.times, pd.PeriodIndex) or len(starts) > 1
        return cls(owners, (steps - steps.min()).astype(float), dated)

    @cached_property
    def order(self) -> Indices:
        """The rows, episode by episode and in time order."""
        return np.lexsort((self.times, self.owners))

    @cached_property
    def last_rows(self) -> Indices:
        """Each episode's last row."""
        return self.order[np.bincount(self.owners).cumsum() - 1]

    @cached_property
    def next_rows(self) -> Indices:
        """The row that follows each row in its episode; a last row is followed by itself."""
        following = np.empty_like(self.order)
        following[self.order] = np.roll(self.order, -1)
        following[self.last_rows] = self.last_rows
        return following

    @property
    def is_last(self) -> Mask:
        """Whether each row is the last of its episode."""
        return self.next_rows == np.arange(len(self.owners))

    def take(self, rows: Indices) -> "Episodes":
        """Return the episodes of these rows alone."""
        owners = np.unique(self.owners[rows], return_inverse=True)[1]
        return Episodes(owners, self.times[rows], self.dated)

    def first_from(self, marked: Mask) -> Indices:
        """Return for each row the first `marked` row from it on, or else its episode's last."""
        stops = np.flatnonzero((marked | self.is_last)[self.order])
        found = np.empty_like(self.order)
        found[self.order] = self.order[stops[np.searchsorted(stops, np.arange(len(found)))]]
        return found

    def lowest_from(self, prices: Floats) -> Floats:
        """Return for each row the lowest price from it to the end of its episode."""
        backwards = self.order[::-1]
        lowest = np.empty(len(prices))
        lowest[backwards] = pd.Series(prices[backwards]).groupby(self.owners[backwards]).cummin()
        return lowest

    def lowest_after(self, prices: Floats) -> Floats:
        """Return for each row the lowest later price of its episode; a last row has its own."""
        return self.lowest_from(prices)[self.next_rows]


def read_prices(prices: Any) -> tuple[pd.Series, Episodes]:
    """Check a Series of prices indexed by episode and time, or one episode's prices in order."""
    checked = _as_numbers(prices, "prices")
    layout = Layout.of(checked.to_frame())
    episodes = Episodes.of(layout)
    rows = np.flatnonzero(~episodes.is_last)
    is_backwards = len(rows) > 1 and (episodes.next_rows[rows] < rows).all()
    if is_backwards and layout.times is not None and layout.times.dtype.kind == "i":
        raise ValueError(
            "The integers in the index of prices fall from row to row, so they may count the days "
            "left and not the time. If they do, negate them; otherwise call sort_index() first."
        )
    return checked, episodes


def read_beside(prices: pd.Series, values: Any, name: str) -> Floats:
    """Return a number for each of the checked `prices`, matched by label or else by position."""
    numbers = _as_numbers(match_rows(prices, values, name), name).to_numpy()
    if len(numbers) != len(prices):
        raise ValueError(
            f"{name} has {len(numbers)} values and there are {len(prices)} prices. Give one each."
        )
    return numbers


def _as_numbers(values: Any, name: str) -> pd.Series:
    if len(shape := np.shape(values)) == 0 or shape[0] == 0 or shape[1:] not in [(), (1,)]:
        raise ValueError(
            f"{name} has shape {shape}. Give one column that is not empty; for several episodes, "
            "a Series indexed by episode and date."
        )
    frame = pd.DataFrame(values if hasattr(values, "iloc") else np.asarray(values))
    numbers = frame_to_floats(frame.set_axis([name], axis=1), what=name)
    refuse_non_finite(numbers, [name], lambda row: describe_row(frame.index, row), what=name)
    return pd.Series(numbers[:, 0], frame.index)


def _in_days(dates: pd.DatetimeIndex) -> Floats:
    """Count days from the first date. A day on which the clocks change is still one day."""
    local = dates.tz_localize(None)
    dates = local if (local == local.normalize()).all() else dates
    return ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy()
