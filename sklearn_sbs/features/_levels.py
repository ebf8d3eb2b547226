"""Text and categorical drivers, to and from the level numbers that a history of floats can hold."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._tables import holds_text
from sklearn_sbs._sktime._containers import is_table
from sklearn_sbs._utils._limits import refuse_above

MAX_LEVELS = 100


@dataclass(frozen=True)
class Levels:
    """The levels of each categorical column, as text. A level keeps its number for good."""

    texts: dict[Any, list[str]]

    @classmethod
    def of(cls, X: Any) -> "Levels":
        if not is_table(X):
            return cls({})
        columns = pd.DataFrame(X).items()
        return cls({name: [] for name, own in columns if _is_categorical(own)}).with_those_of(X)

    @classmethod
    def in_categories(cls, X: pd.DataFrame) -> "Levels":
        """Return the levels that `to_categories` gave a table, in their order."""
        kinds = X.dtypes.items()
        return cls({name: own.categories.tolist() for name, own in kinds if own == "category"})

    def with_those_of(self, X: Any) -> "Levels":
        """Add the levels that are new in X."""
        texts = dict(self.texts)
        for name in self._among(X):
            seen = _as_text(pd.DataFrame(X)[name]).dropna().unique()
            texts[name] = texts[name] + sorted(set(seen) - set(texts[name]))
        return Levels(texts)

    def refuse_many(self, name: Any) -> None:
        """Raise if a column has too many levels to be a driver, as a name or a note would."""
        texts = self.texts.get(name, [])
        refuse_above(
            len(texts),
            MAX_LEVELS,
            f"Column {name!r} of X holds {len(texts):,} different texts, such as {texts[:3]}, and "
            "a categorical driver may have LIMIT levels.",
            "Convert it if it holds numbers, merge its rare levels, or drop it.",
        )

    def to_numbers(self, X: Any) -> Any:
        """Replace each level by its number, and a missing one by NaN."""
        for number, name in enumerate(self._among(X)):
            X = pd.DataFrame(X).copy() if number == 0 else X
            texts = _as_text(X[name])
            codes = pd.Index(self.texts[name], dtype=object).get_indexer(texts)
            X[name] = np.where(codes < 0, np.nan, codes)
        return X

    def to_categories(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """Undo `to_numbers`, so that the result can be given to it again."""
        for number, name in enumerate(self._among(X)):
            assert X is not None
            X = X.copy() if number == 0 else X
            categories = pd.Index(self.texts[name], dtype=object)
            X[name] = pd.Categorical.from_codes(X[name].fillna(-1).astype(int), categories)
        return X

    def _among(self, X: Any) -> Collection[Any]:
        if not self.texts or not is_table(X):
            return []
        columns = pd.DataFrame(X).columns
        # Repeated names are refused later, with the other faults of a table.
        return [] if columns.has_duplicates else [name for name in self.texts if name in columns]


def _is_categorical(column: pd.Series) -> bool:
    if column.dtype.kind in "biuf":
        return False
    values = column.dropna()
    if len(values) and isinstance(values.iloc[0], date | pd.Period | timedelta):
        raise TypeError(
            f"Column {column.name!r} of X holds dates or durations, such as {values.iloc[0]}. Move "
            "the dates of y to the index, turn any others into numbers, or drop the column."
        )
    return holds_text(column) or any(isinstance(value, str) for value in values.unique())


def _as_text(column: pd.Series) -> pd.Series:
    """Return each value as text, such that 3, 3.0 and "3" are one level."""
    codes, values = pd.factorize(column)
    texts = [str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in values.tolist()]
    return pd.Series(np.array([*texts, None], dtype=object)[codes], column.index, dtype=object)
