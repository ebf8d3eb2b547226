"""Turning the three shapes of table into one block of rows per series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from sklearn_sbs._best_subset._constraints import resolve_constraints
from sklearn_sbs._best_subset._lacking import Lacking, find_lacking, with_zeros_for
from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._tables import (
    Table,
    as_pandas,
    check_table,
    frame_to_floats,
    refuse_non_finite,
    without_rounding_noise,
)
from sklearn_sbs._joint._evidence._units import Spreads
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.solvers._data import Flags, Positions, ReducedData, reduce_data
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings


@dataclass(frozen=True)
class TrainingData:
    """A checked X, y and weights, with the rows and the column of y that make up each series."""

    table: Table
    responses: Floats  # (n_samples, n_responses)
    weights: Floats
    series: pd.Index
    is_single: bool  # one response given as a vector, without series labels
    lacking: Lacking  # the table has zeros there

    def of_series(self, kept: Flags) -> "TrainingData":
        """Return some of the series. The rows of the others stay in the table, unused."""
        if self.table.series is None:
            return replace(self, responses=self.responses[:, kept], series=self.series[kept])
        rows = list(compress(self.table.rows, kept))
        table = replace(self.table, series=self.series[kept], rows=rows)
        return replace(self, table=table, series=table.series)

    def with_weights(self, weights: Floats) -> "TrainingData":
        """Return the data with other weights, and without the series that then have none."""
        weighted = replace(self, weights=weights)
        return weighted.of_series(np.array([len(rows) > 0 for rows in weighted.rows_by_series()]))

    def rows_by_series(self, among: Positions | None = None) -> list[Positions]:
        """Return each series' rows that have a positive weight, optionally `among` those given."""
        usable = self.weights > 0
        if among is not None:
            usable &= np.bincount(among, minlength=len(usable)) > 0
        return [rows[usable[rows]] for rows in self.table.rows] * self.responses.shape[1]

    def response(self, m: int, rows: Positions) -> Floats:
        return self.responses[rows, m % self.responses.shape[1]]

    def blocks(self, rows_by_series: list[Positions]) -> Iterator[Floats]:
        """Yield each series' X, one at a time to spare memory."""
        return (without_rounding_noise(self.table.values[rows]) for rows in rows_by_series)

    def reduce(
        self, settings: Settings, model: Any, among: Positions | None = None
    ) -> tuple[ReducedData, Rules]:
        """Build what the solvers need for `model`, from all rows or `among` those given."""
        for name in ("standardize", "fit_intercept"):
            if not isinstance(getattr(model, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {getattr(model, name)!r}.")
        n_candidates = len(self.table.names) - (self.table.label_column is not None)
        settings.check_size(len(self.series), n_candidates)
        row_sets = self.rows_by_series(among)
        for label, rows in zip(self.series.tolist(), row_sets, strict=True):
            if not len(rows):
                raise ValueError(
                    f"Series {label!r} has no training row with a non-zero weight. Drop the series"
                    + ("." if among is None else ", or split by date with PanelTimeSeriesSplit.")
                )
        self._refuse_large_factors(max(map(len, row_sets)))
        weights = [self.weights[rows] for rows in row_sets]
        rules = resolve_constraints(
            model.constraints,
            self.table.names,
            self.blocks(row_sets[: len(self.table.rows)]),
            weights=weights[: len(self.table.rows)],
            label_column=self.table.label_column,
            labels=self.table.labels,
        )
        return self.reduce_rows(model, among), rules

    def reduce_rows(self, model: Any, among: Positions | None = None) -> ReducedData:
        """Do the part of `reduce` that needs no rules, and checks nothing."""
        row_sets = self.rows_by_series(among)
        weights = [self.weights[rows] for rows in row_sets]
        roots = [np.sqrt(weight) for weight in weights]
        return reduce_data(
            (X * root[:, None] for X, root in zip(self.blocks(row_sets), roots, strict=True)),
            [self.response(m, rows) * roots[m] for m, rows in enumerate(row_sets)],
            [root if model.fit_intercept else None for root in roots],
            scale_X=model.standardize,
            scale_y=model.standardize,
            # Weights count rows, but tiny ones do not shrink a series below its effective size.
            n_samples=[max(w.sum(), w.sum() ** 2 / (w @ w)) for w in weights],
        )

    def spreads(self) -> Spreads:
        """Measure how far each column moves in each series."""
        row_sets = self.rows_by_series()[: len(self.table.rows)]
        weights = (self.weights[rows] for rows in row_sets)
        spreads = Spreads.of(zip(self.blocks(row_sets), weights, strict=True))
        return replace(spreads, size=np.tile(spreads.size, (self.responses.shape[1], 1)))

    def describe(self, chosen: Flags) -> str:
        """Name the first few of the `chosen` series with their lengths, for a message."""
        lengths = np.array([len(rows) for rows in self.rows_by_series()])[chosen]
        pairs = zip(self.series[chosen].tolist()[:5], lengths, strict=False)
        listed = ", ".join(f"{label!r} ({n} row{'s' * int(n != 1)})" for label, n in pairs)
        return f"series {listed}" + (f" and {len(lengths) - 5} more" if len(lengths) > 5 else "")

    def _refuse_large_factors(self, longest: int) -> None:
        """Each series gets a factor as large as that of the longest, even where they share X."""
        n_series, width = len(self.series), len(self.table.names) + 1
        depth = min(longest, width)
        refuse_above(
            n_series * width * depth,
            max(MAX_CELLS, 2 * self.table.values.size),
            f"{n_series:,} series, each reduced to {depth:,} rows of {width:,} columns, exceed the "
            "limit of LIMIT values.",
            "Screen the candidates first, or choose the subset on a sample of the series.",
        )


def check_training_data(
    estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any, *, series: Any
) -> TrainingData:
    """Check the arguments of ``fit``, and record X's columns on the `estimator`."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    table = check_table(estimator, X, series=series, reset=True, allow_nan=True)
    lacking = find_lacking(table)
    table = with_zeros_for(lacking, table)
    responses, labels, is_vector = _check_responses(match_rows(X, y, "y"), table)
    weights = _check_weights(match_rows(X, sample_weight, "sample_weight"), len(responses))
    if table.series is None:
        return TrainingData(table, responses, weights, labels, is_vector, lacking)
    if len(labels) > 1:
        raise ValueError(
            f"With series={series!r}, y holds one value per row, but it has {len(labels)} columns. "
            "Fit each response on its own, or stack the responses as further series."
        )
    return TrainingData(table, responses, weights, table.series, False, lacking)


def _check_responses(y: Any, table: Table) -> tuple[Floats, pd.Index, bool]:
    frame = (
        y.to_frame(0 if y.name is None else y.name) if isinstance(y, pd.Series) else as_pandas(y)
    )
    is_vector = isinstance(y, pd.Series)
    if frame is None:
        array = check_array(y, dtype=None, ensure_2d=False, ensure_all_finite=False, input_name="y")
        frame, is_vector = pd.DataFrame(array), array.ndim == 1
    if len(frame) != len(table.values):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {len(table.values)} and {len(frame)}."
        )
    responses = frame_to_floats(frame, what="y")
    refuse_non_finite(responses, frame.columns.tolist(), table.locate, what="y")
    return responses, frame.columns, is_vector


def _check_weights(sample_weight: Any, n_samples: int) -> Floats:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(n_samples, 1.0 if sample_weight is None else sample_weight)
    weights = check_array(
        sample_weight, dtype=np.float64, ensure_2d=False, input_name="sample_weight"
    )
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight has shape {weights.shape}; expected {(n_samples,)}.")
    if weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must not be negative, and not all weights may be zero.")
    return weights
