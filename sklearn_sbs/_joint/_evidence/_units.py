"""The units in which the effects of different series are compared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklearn_sbs._joint._pool import Moments
from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs.solvers._data import ReducedData, Subset, safe_inverse, squared_norms


@dataclass(frozen=True)
class Spreads:
    """How far each column usually moves in each series; zero where it never does.

    That is its standard deviation. But a column such as a promotion rests at one value on most
    rows, and its standard deviation would say how often it moves. It gets the size of its moves.
    """

    size: Floats  # (n_series, n_features)
    rests: Mask  # (n_features,)

    @classmethod
    def of(cls, blocks: Iterable[tuple[Floats, Floats]]) -> "Spreads":
        """Measure each series' rows of X, with their positive weights."""
        deviation, move, resting = np.stack([_measure(*block) for block in blocks], axis=1)
        varies = move > 0
        rests = (resting * varies).sum(axis=0) > 0.4 * varies.sum(axis=0)
        return cls(np.where(rests, move, deviation) * varies, rests)

    def of_series(self, kept: Mask) -> "Spreads":
        return replace(self, size=self.size[kept])

    def of_columns(self, kept: Indices) -> "Spreads":
        return Spreads(self.size[:, kept], self.rests[kept])


def _measure(X: Floats, weights: Floats) -> Floats:
    """Return the columns' standard deviations, moves from the median, and shares of rows at it."""
    weights = weights / weights.sum()
    order = np.argsort(X, axis=0)
    middle = (weights[order].cumsum(axis=0) < 0.5 - 1e-9).sum(axis=0)
    columns = np.arange(X.shape[1])
    moves = X - X[order[middle, columns], columns]
    largest = np.abs(moves).max(axis=0)
    moves = moves * safe_inverse(largest)  # so that no square overflows
    moving = weights @ (np.abs(moves) > 1e-9)
    deviation = np.sqrt(weights @ (moves - weights @ moves) ** 2)
    move = np.sqrt(weights @ moves**2 * safe_inverse(moving))
    return np.array([deviation * largest, move * largest, 1.0 - moving])


@dataclass(frozen=True)
class Panel:
    """Reduced data, with y and every column divided by a unit for each series.

    The units are in those of the user's data, and bring all values to about unit size.
    """

    data: ReducedData
    x_unit: Floats  # (n_series, n_features)
    y_unit: Floats  # (n_series,)

    @classmethod
    def of(cls, data: ReducedData, spreads: Spreads | None, trusted: Mask) -> "Panel":
        """Take the units from `spreads`, or with None give all series the same.

        A series that is not `trusted` has too few rows to show how far a column can move.
        """
        x_size, y_size = _root_mean_squares(data)
        if spreads is None:
            x_unit = np.broadcast_to(_or_one(x_size[trusted].max(axis=0)), x_size.shape)
            return cls(data, x_unit, np.full(len(y_size), y_size[trusted].max()))
        size = spreads.size * (data.norm > 0)
        usual = typical(size[trusted])
        x_unit = np.where((size > 0) & trusted[:, None], size, np.maximum(size, usual))
        return cls(data, x_unit * typical((x_size / x_unit)[trusted]), y_size)

    def of_series(self, kept: Mask) -> "Panel":
        return Panel(self.data.of_series(kept), self.x_unit[kept], self.y_unit[kept])

    @property
    def degrees(self) -> Floats:
        """Each series' observations, less the intercept."""
        return self.data.n_samples - self.data.has_intercept

    @property
    def lengths(self) -> Floats:
        """The norm of each column in its units."""
        return self.data.norm * self.data.x_scale / self.x_unit

    @property
    def target(self) -> Floats:
        return self.data.target * (self.data.y_scale / self.y_unit)[:, None]

    def columns(self, subset: Subset, free: Mask | bool = True) -> Floats:
        """Return (n_series, len(subset), n_rows), with zeros where a column is not `free`."""
        data, members = self.data, list(subset)
        lengths = data.norm[:, members] * data.x_scale[:, members] / self.x_unit[:, members]
        return data.columns[:, members] * (lengths * free)[:, :, None]

    def moments(self, subset: Subset, free: Mask | bool = True) -> Sequence[Moments]:
        columns, target = self.columns(subset, free), self.target
        grams, cross = (
            columns @ columns.transpose(0, 2, 1),
            np.einsum("mjr,mr->mj", columns, target),
        )
        return list(map(Moments, grams, cross, squared_norms(target), self.degrees))

    def residuals(self, subset: Subset, coef: Floats) -> Floats:
        return self.target - np.einsum("mj,mjr->mr", coef, self.columns(subset))


def typical(sizes: Floats) -> Floats:
    """Return the geometric mean over the series of the sizes that are not zero; else one."""
    logs = np.log(_or_one(sizes))
    return np.exp(logs.sum(axis=0) / np.maximum((sizes > 0).sum(axis=0), 1))


def _root_mean_squares(data: ReducedData) -> tuple[Floats, Floats]:
    root = np.sqrt(data.n_samples)
    y_size = np.sqrt(squared_norms(data.target)) * data.y_scale / root
    return data.norm * data.x_scale / root[:, None], y_size


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
