"""Keeping a series with too few rows from deciding, or capping, the subset of the others."""

import warnings
from dataclasses import replace

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._short_series import much_shorter
from sklearn_sbs.solvers._criteria import supported_size
from sklearn_sbs.solvers._data import Flags, ReducedData, Subset, squared_norms
from sklearn_sbs.solvers._fit import fit_subset
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings, select_subset
from sklearn_sbs.solvers._stepwise import StepwiseSolver

_SPARE_SIZES = 2  # that a criterion must be free to try, beyond what stepwise selection keeps


def find_newcomers(data: ReducedData, rules: Rules, settings: Settings) -> Flags:
    """Flag the series that are much shorter than the rest, and too short for the size these need.

    Under a criterion such a series would cap the size, and would favour whatever interpolates it.
    An integer k would interpolate it, unless shrinkage ties it to the others.
    """
    short = much_shorter(data.n_samples)
    largest = rules.size_limit if settings.max_k is None else min(settings.max_k, rules.size_limit)
    degrees = data.n_samples - data.has_intercept
    if not isinstance(settings.k, str):
        size = min(settings.k, largest)
        return short & (degrees < size + 2) & (size > 0 and not settings.shrinkage)
    supported = supported_size(data.n_samples, data.has_intercept, rules.n_candidates)
    if settings.k == "aicc":  # its correction outweighs any gain well before a series runs out
        supported = np.minimum(supported, data.n_samples // 3 - 1)
    supported = np.minimum(supported, degrees - 2)
    if not (short := short & (supported < largest)).any():
        return short
    pilot = replace(settings, solver=StepwiseSolver("both"), shrinkage=0.0, verbose=False)
    needed = len(select_subset(data.of_series(~short), rules, pilot).subset)
    return short & (supported < needed + _SPARE_SIZES)


def select_without(
    newcomers: Flags,
    data: ReducedData,
    rules: Rules,
    settings: Settings,
    *,
    warm_start: Subset | None = None,
) -> Selection:
    """Choose the subset on the other series, and then fit the `newcomers` to it."""
    selection = select_subset(data.of_series(~newcomers), rules, settings, warm_start=warm_start)
    if not newcomers.any():
        return selection
    subset = list(selection.subset)
    fit = fit_subset(data, subset, rules.sign, settings.shrinkage)
    unshrunk = fit_subset(data, subset, rules.sign, 0.0) if settings.shrinkage else fit
    plain = ~_beats_the_mean(data, unshrunk.rss, len(subset))
    coef, intercept = data.in_original_units(selection.subset, fit.coef * ~plain[:, None])
    rss = np.where(plain, squared_norms(data.target), fit.rss) * data.y_scale**2
    for full, established in zip(
        (coef, intercept, rss), (selection.coef, selection.intercept, selection.rss), strict=True
    ):
        full[~newcomers] = established
    return replace(selection, coef=coef, intercept=intercept, rss=rss)


def warn_of_newcomers(described: str, consequence: str) -> None:
    """Say which series are too short, and what follows from it."""
    warnings.warn(
        f"There are too few rows in {described} for the predictors that the other series need, "
        f"so {consequence}",
        stacklevel=4,
    )


def _beats_the_mean(data: ReducedData, rss: Floats, size: int) -> Flags:
    """Tell where least squares on `size` columns is expected to predict new rows better than none.

    With d residual degrees of freedom, the expected squared error on a new row is estimated by a
    constant times ``RSS / (d * (d - 1))``. A smaller d than three leaves that estimate to chance.
    """
    before = data.n_samples - data.has_intercept
    after = before - size
    pays = rss * before * (before - 1) < squared_norms(data.target) * after * (after - 1)
    return (after >= 3) & pays
