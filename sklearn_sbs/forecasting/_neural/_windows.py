"""Cutting a standardised panel into the network's inputs and targets. Arrays only."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Indices, Integers, Mask
from sklearn_sbs.forecasting._demand._direct import tamed
from sklearn_sbs.forecasting._demand._linear_start import LinearStart
from sklearn_sbs.forecasting._demand._summaries import Summaries
from sklearn_sbs.forecasting._neural._baseline import Baseline
from sklearn_sbs.forecasting._neural._network import Inputs

_ENOUGH_WINDOWS = 10_000  # for a range, or a linear forecast


class Sample(NamedTuple):
    """Some windows, by their last row and their series, and the values that they may be told."""

    origins: Indices
    series: Indices
    targets: Floats  # (n_times + the farthest step, n_series), NaN where not to be learnt from

    def take(self, chosen: Indices | slice) -> "Sample":
        """Return the windows at the positions `chosen`."""
        return Sample(self.origins[chosen], self.series[chosen], self.targets)

    def split(self, size: int) -> list["Sample"]:
        """Return the windows in nearly equal parts of at most `size`."""
        positions = np.arange(len(self.origins))
        return [self.take(part) for part in np.array_split(positions, -(-len(positions) // size))]


@dataclass(frozen=True)
class Windows:
    """A panel from which windows are cut on demand, so that memory does not grow with their length.

    Each window is measured from its own mean, its *level*, so the network can follow a series to
    heights that it has not seen.
    """

    y: Floats  # (n_times, n_series), carried over gaps; NaN before a series begins
    X: Floats  # (n_times + the farthest step, n_series, n_columns), without gaps
    waves: Floats  # (n_times + the farthest step, n_waves): the calendar
    summaries: Summaries
    length: int
    steps: Integers
    order: Indices  # in which a sample lists the series
    bounds: Floats | None = None  # the least and the greatest of each summary and of the level

    @classmethod
    def of(
        cls,
        y: Floats,
        X: Floats,
        waves: Floats,
        summaries: Summaries,
        length: int,
        steps: Integers,
        order: Indices,
    ) -> "Windows":
        """Fill the gaps of a standardised y and X, which end at the cutoff."""
        X = np.pad(np.nan_to_num(_carried(X)), [(0, steps.max()), (0, 0), (0, 0)])
        return cls(_carried(y), X, waves, summaries, length, steps, order)

    def inputs(self, origins: Indices, series: Indices) -> tuple[Inputs, Floats]:
        """Return what the network sees of each window, and the level to add to its outputs.

        What is known of a step begins with X.
        """
        y, known, level = self._centred(origins, series, self.steps)
        before = origins[:, None] + np.arange(1 - self.length, 1)
        past = np.dstack([y, self.X[before, series[:, None]], self.waves[before]])
        return Inputs(past, known), level

    def _centred(
        self, origins: Indices, series: Indices, steps: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Return the windows of y less their levels, what is known of `steps`, and the levels."""
        origins, series = origins[:, None], series[:, None]
        y, after = self.y[origins + np.arange(1 - self.length, 1), series], origins + steps
        level = y.mean(axis=1, keepdims=True)
        summaries = self.summaries.at(origins, series, steps)
        summaries[..., : self.summaries.n_cycles] -= level[..., None]
        standing = np.dstack([summaries, np.broadcast_to(level, after.shape)])
        if self.bounds is not None:
            standing = standing.clip(*self.bounds)
        latest = np.broadcast_to(y[:, -1:] - level, after.shape)
        known = np.dstack([self.X[after, series], self.waves[after], latest, standing])
        return y - level, known, level

    def bounded_by(self, sample: Sample) -> "Windows":
        """Hold the level and the summaries within their range in `sample`.

        In a series that trends they leave that range, and the network has learnt nothing there.
        """
        n_standing = self.summaries.n_summaries + 1
        thinned = sample.take(slice(None, None, 1 + len(sample.origins) // _ENOUGH_WINDOWS))
        ranges = []
        for part in thinned.split(16):
            standing = self._centred(part.origins, part.series, self.steps)[1][..., -n_standing:]
            ranges += [standing.min(axis=(0, 1)), standing.max(axis=(0, 1))]
        return replace(self, bounds=np.array([np.min(ranges, axis=0), np.max(ranges, axis=0)]))

    def baseline(self, sample: Sample) -> Baseline:
        """Fit a linear forecast of each step to the targets of `sample`."""
        n_dated = self.X.shape[2] + self.waves.shape[1] + 1  # and the latest value
        starts, sizes = [], (self.length, n_dated, self.summaries.n_cycles)
        shuffled = np.random.default_rng(0).permutation(len(sample.origins))
        for step in self.steps:
            targets = sample.targets[sample.origins + step, sample.series]
            rows = np.sort(shuffled[np.isfinite(targets[shuffled])][:_ENOUGH_WINDOWS])
            y, known, level = self._centred(sample.origins[rows], sample.series[rows], step[None])
            features, mild = np.hstack([y, known[:, 0]]), tamed(targets[rows, None] - level)[:, 0]
            starts.append(LinearStart.fit(features, mild, *sizes)[0])
        return Baseline.of(starts)

    def examples(self, sample: Sample, baseline: Baseline) -> tuple[Inputs, Floats]:
        """Return the inputs, and the errors of `baseline`, of shape (n_windows, n_steps)."""
        inputs, level = self.inputs(sample.origins, sample.series)
        targets = sample.targets[sample.origins[:, None] + self.steps, sample.series[:, None]]
        return inputs, baseline.errors(inputs, targets - level)

    def sample(self, targets: Floats) -> tuple[Sample, Integers]:
        """Return the windows that have any of `targets`, and how many targets each step has."""
        targets = np.pad(targets, [(0, self.steps.max()), (0, 0)], constant_values=np.nan)
        is_target, is_whole = np.isfinite(targets), self._is_whole()
        is_useful, counts = np.zeros_like(is_whole), []
        for step in self.steps:
            reached = is_whole & is_target[step : step + len(is_whole)]
            is_useful |= reached
            counts.append(reached.sum())
        origins, ranks = np.nonzero(is_useful[:, self.order])
        return Sample(origins, self.order[ranks], targets), np.array(counts)

    def _is_whole(self) -> Mask:
        """Flag the rows at which a whole window of each series ends."""
        return np.isfinite(self.y).cumsum(axis=0) >= self.length


def _carried(values: Floats) -> Floats:
    """Return `values` with each NaN replaced by the last value before it along the first axis."""
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, rows), axis=0)
    return np.take_along_axis(values, latest, axis=0)
