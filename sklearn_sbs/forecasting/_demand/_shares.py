"""Each step's share of its coarse period, and how the values scatter about those shares."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._utils._arrays import Floats


@dataclass(frozen=True)
class Split:
    """A run of whole coarse periods, with a row for each of their steps."""

    positions: NDArray[np.int64]
    periods: NDArray[np.int64]
    slots: NDArray[np.int64]
    shares: Floats  # (n_steps, n_series), summing to one within each period


def sum_by_period(values: Floats, periods: NDArray[np.int64]) -> Floats:
    """Sum the rows of `values` in each of the sorted `periods`."""
    sums = np.zeros((periods[-1] - periods[0] + 1, values.shape[1]))
    np.add.at(sums, periods - periods[0], values)
    return sums


def relative_scatter(split: Split, values: Floats, totals: Floats, profile: Floats) -> Floats:
    """Return each series' c, where a slot's variance given the total is c * mean * (1 - share).

    That is how counts scatter (c = 1 for Poisson counts), and it lets all slots share one estimate.
    """
    errors = values - split.shares * totals[split.periods - split.periods[0]]
    seen = np.isfinite(errors)
    expected = (profile[split.slots] * (1 - split.shares) * seen).sum(axis=0)
    scatter = np.nansum(errors**2, axis=0) / np.where(expected > 0, expected, np.inf)
    # The shares were fitted to these very cycles, and will meet new ones.
    n_cycles = np.maximum(seen.sum(axis=0) / len(profile), 2)
    return scatter * (n_cycles + 1) / (n_cycles - 1)
