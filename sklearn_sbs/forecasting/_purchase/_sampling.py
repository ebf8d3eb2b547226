"""The choice of the pairs of customer and cutoff that each day's classifier learns from."""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._features import Purchases


class Sample(NamedTuple):
    """Pairs of customer and cutoff. `odds` turns the odds of a purchase here into the true ones."""

    customers: Integers
    cutoffs: Integers
    odds: float = 1.0


def count_pairs(first_days: Integers, cutoffs: Integers) -> int:
    """Return the number of pairs from each customer's first purchase on."""
    return int((len(cutoffs) - np.searchsorted(cutoffs, first_days)).sum())


def sample_rows(
    first_days: Integers, cutoffs: Integers, max_samples: int | None, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Return customers and cutoffs: all pairs from a first purchase on, or a uniform sample."""
    by_arrival = np.argsort(first_days, kind="stable")
    n_active = np.searchsorted(first_days[by_arrival], cutoffs, side="right")
    offsets = np.concatenate([[0], np.cumsum(n_active)])
    if max_samples is None or offsets[-1] <= max_samples:
        rows = np.arange(offsets[-1])
    else:
        rows = np.sort(rng.choice(offsets[-1], max_samples, replace=False))
    which = np.searchsorted(offsets, rows, side="right") - 1
    return by_arrival[rows - offsets[which]], cutoffs[which]


def enriched(
    uniform: Sample,
    table: Floats,
    purchases: Purchases,
    cutoffs: Integers,
    step: int,
    rng: np.random.Generator,
) -> Sample:
    """Trade pairs of a `uniform` sample for those with a purchase `step` days later, up to half.

    This is a case-control sample: the chance of being drawn depends on the label alone, so all
    odds are wrong by one known factor. `cutoffs` are the consecutive days that were drawn from.
    """
    first_days, size = purchases.first_days(), len(uniform.customers)
    n_pairs = count_pairs(first_days, cutoffs)
    if size == n_pairs:
        return uniform
    buyers = np.repeat(np.arange(len(first_days)), np.diff(purchases.starts))
    days = purchases.days - step
    cases = np.flatnonzero(
        (days >= np.maximum(first_days[buyers], cutoffs[0])) & (days <= cutoffs[-1])
    )
    controls = np.flatnonzero(~(table[uniform.cutoffs + step, uniform.customers] > 0))
    n_cases = min(len(cases), size // 2)
    if n_cases <= size - len(controls):
        return uniform
    n_controls = size - n_cases
    odds = (len(cases) / n_cases) / ((n_pairs - len(cases)) / n_controls)
    cases = rng.choice(cases, n_cases, replace=False)
    controls = rng.choice(controls, n_controls, replace=False)
    return Sample(
        np.concatenate([buyers[cases], uniform.customers[controls]]),
        np.concatenate([days[cases], uniform.cutoffs[controls]]),
        odds,
    )
