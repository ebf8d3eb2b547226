"""The lagged columns that schemes are made of."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._data._history import History
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._past import look_back
from sklearn_sbs._data._tables import Table
from sklearn_sbs._utils._arrays import Indices
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.selection._scheme_space import Scheme, SchemeSpace

_MAX_CELLS = 100_000_000  # rows times lagged candidates

Term = tuple[int, int | None]  # a column of X and its lag; None for a column that passes through


class LaggedCandidates:
    """Every column at every lag that its class may take, in the order of X and then by lag."""

    def __init__(
        self, space: SchemeSpace, classes: dict[str, list[int]], table: Table, passthrough: bool
    ) -> None:
        self.space, self.table = space, table
        self.offered = {
            name: sorted(set(chain(*options)))
            for name, options in zip(classes, space.choices, strict=True)
        }
        lags = {column: self.offered[name] for name in classes for column in classes[name]}
        n_passing = passthrough * (len(table.names) - len(lags) - (table.label_column is not None))
        refuse_large_output(sum(map(len, lags.values())) + n_passing, len(table.values))
        self.terms: list[Term] = [
            (column, lag)
            for column in range(len(table.names))
            if column in lags or (passthrough and column != table.label_column)
            for lag in lags.get(column, [None])
        ]
        position = {term: j for j, term in enumerate(self.terms)}
        self._always = [j for (_, lag), j in position.items() if lag is None]
        self._by_choice = [
            [[position[column, lag] for column in columns for lag in option] for option in options]
            for columns, options in zip(classes.values(), space.choices, strict=True)
        ]

    def subset(self, scheme: Scheme) -> Indices:
        """Return the positions of a scheme's columns among `terms`."""
        chosen = (options[choice] for options, choice in zip(self._by_choice, scheme, strict=True))
        return np.array(sorted(chain(self._always, *chosen)))

    def build(
        self, history: History, layout: Layout, *, missing: str
    ) -> tuple[Table, NDArray[np.bool_]]:
        """Return the table of all the terms, and which of its rows have real values throughout."""
        names = name_terms(self.terms, self.table.names)
        if (index := pd.Index(names)).has_duplicates:
            raise ValueError(
                f"The output could have two columns named {index[index.duplicated()][0]!r}. "
                "Rename or drop the one in X."
            )
        past = look_back(history, layout, self.table.values, missing=missing)
        values = np.column_stack([past.lagged(column, lag or 0) for column, lag in self.terms])
        reach = max(chain(*self.offered.values()))
        usable = past.step - past.first >= reach
        if not np.isnan(self.table.values).any():  # or else the estimator is one that takes NaN
            usable &= ~np.isnan(values).any(axis=1)
        table = replace(self.table, values=values, names=names, labels=names, label_column=None)
        return table, usable


def refuse_large_output(n_columns: int, n_samples: int) -> None:
    """Raise if that many lagged columns would not fit in memory."""
    refuse_above(
        n_columns * n_samples,
        _MAX_CELLS,
        f"{n_columns:,} lagged columns of {n_samples:,} rows exceed the limit of LIMIT values.",
        "Offer fewer lags, or give fewer rows.",
    )


def name_terms(terms: Sequence[Term], names: Sequence[str]) -> list[str]:
    """Name the terms as PredictorBank does."""
    return [names[column] if lag is None else f"{names[column]}_lag{lag}" for column, lag in terms]
