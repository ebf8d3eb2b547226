"""The inputs of the purchase classifiers, for any customers on any cutoff days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._tables import frame_to_floats
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.forecasting._purchase._events import Events
from sklearn_sbs.forecasting._purchase._features import (
    HISTORY_FEATURES,
    Purchases,
    history_features,
)

_OTHER_WEEKDAYS = [1, -1, 2, -2, 3, -3]  # counted from the day forecast


@dataclass(frozen=True)
class Rows:
    """Customers on cutoff days, counted from the first day of the table."""

    customers: Integers
    cutoffs: Integers
    history: Floats
    by_slot: Floats
    names: list[str]  # of the columns of `history`

    def take(self, rows: Integers) -> "Rows":
        """Return the rows at these positions."""
        arrays = ["customers", "cutoffs", "history", "by_slot"]
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})


class Sources:
    """All that the features are made from.

    `dated` describes each day, those forecast too, for all customers or for each. Its shape is
    (n_days, 1 or n_series, n_columns), and its last columns are the `X_columns`. `basic` keeps to
    the features that release 0.1.0 had.
    """

    def __init__(
        self,
        y: pd.DataFrame,
        dated: Floats,
        sp: int,
        extra_features: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        events: Sequence[Events] = (),
        basic: bool = False,
        X_columns: Sequence[Any] = (),
    ) -> None:
        self.y, self.dated, self.sp, self.X_columns = y, dated, sp, X_columns
        self.extra_features, self.events, self.basic = extra_features, events, basic
        self.table = y.to_numpy()
        self.purchases = Purchases.of(self.table)
        self.first_days = self.purchases.first_days()
        self._weekdays = [0] if basic else [0, *_OTHER_WEEKDAYS[: sp - 1]]
        self._bookings = [own for own in events if own.due is not None]

    @property
    def width(self) -> int:
        """About how many values describe one row, apart from the user's own columns."""
        n_events = sum(len(own.names) for own in self.events)
        return len(HISTORY_FEATURES) + self.sp + self.dated.shape[2] + n_events

    def refuse_many(self, n_rows: int, remedy: str) -> None:
        """Raise if the features of `n_rows` rows would not fit in memory."""
        refuse_above(
            n_rows * self.width,
            MAX_CELLS,
            f"{n_rows:,} pairs of customer and cutoff, with {self.width:,} features at "
            f"sp={self.sp}, exceed the limit of LIMIT values.",
            remedy,
        )

    def rows(self, customers: Integers, cutoffs: Integers) -> Rows:
        """Describe each customer on their cutoff, which is on or after their first purchase."""
        history, by_slot = history_features(self.purchases, customers, cutoffs, self.sp)
        known = dict(zip(HISTORY_FEATURES, history.T, strict=True))
        blocks, names = [history], [*HISTORY_FEATURES]
        if not self.basic:
            blocks.append(known["n_purchases"] * known["mean_spend"])
            names.append("total_spend")
        for own in self.events:
            blocks.append(own.features(customers, cutoffs, known["days_since_purchase"]))
            names += own.names
        if self.extra_features is not None and len(customers) > 0:
            extra = _extra_columns(self.extra_features, self.y, customers, cutoffs)
            blocks.append(extra.to_numpy())
            names += map(str, extra.columns)
        return Rows(customers, cutoffs, np.column_stack(blocks), by_slot, names)

    def rows_on(self, cutoff: int) -> Rows:
        """Describe all who have bought by `cutoff`."""
        active = np.flatnonzero(self.first_days <= cutoff)
        return self.rows(active, np.full(len(active), cutoff))

    def has_X(self, cutoff: int, steps: Integers) -> Mask:
        """Flag the steps on whose day X is known for all who have bought by `cutoff`."""
        active = np.flatnonzero(self.first_days <= cutoff) % self.dated.shape[1]
        return np.asarray(np.isfinite(self.dated[cutoff + steps][:, active]).all(axis=(1, 2)))

    def on_day(self, rows: Rows, step: int) -> Floats:
        """Return the calendar and X for the day `step` after each cutoff."""
        return self.dated[rows.cutoffs + step, rows.customers % self.dated.shape[1]]

    def features(self, rows: Rows, step: int) -> Floats:
        """Return the inputs for the day `step` after each cutoff."""
        weekdays = rows.by_slot[:, np.add(self._weekdays, step) % self.sp]
        due = [own.n_due(rows.customers, rows.cutoffs, step) for own in self._bookings]
        return np.column_stack([rows.history, weekdays, *due, self.on_day(rows, step)])

    def feature_names(self) -> list[str]:
        """Name the columns of `features`, up to those of `dated`."""
        return [
            *self.rows_on(len(self.y) - 1).names,
            *(f"purchases_on_weekday{f'{n:+}' if n else ''}" for n in self._weekdays),
            *(f"{own.name}_due_on_day" for own in self._bookings),
        ]


def _extra_columns(
    function: Callable[..., Any], y: pd.DataFrame, customers: Integers, cutoffs: Integers
) -> pd.DataFrame:
    """Call the user's function once for each cutoff, showing it nothing later."""
    parts = []
    for cutoff in np.unique(cutoffs):
        rows = np.flatnonzero(cutoffs == cutoff)
        table = pd.DataFrame(function(y.iloc[: cutoff + 1].copy(deep=False)))
        found = table.index.get_indexer(y.columns[customers[rows]])
        if (found < 0).any():
            raise ValueError(
                f"extra_features gave no row for customer "
                f"{y.columns.tolist()[customers[rows][found.argmin()]]!r} on {y.index[cutoff]}. "
                "Return a frame indexed by customer, with a row for each."
            )
        values = frame_to_floats(table.iloc[found], what="the output of extra_features")
        parts.append(pd.DataFrame(values, rows, table.columns))
    return pd.concat(parts).sort_index()
