"""How often each candidate is chosen when the dates are resampled."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from tqdm import tqdm

from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._families import name_families
from sklearn_sbs._best_subset._inputs import TrainingData, check_training_data
from sklearn_sbs._best_subset._newcomers import warn_of_newcomers
from sklearn_sbs._best_subset._pooling import choose_subset, select_and_fit
from sklearn_sbs._best_subset._regressor import SBSRegressor
from sklearn_sbs._best_subset._rule_columns import RuleColumns
from sklearn_sbs._joint._evidence._select import ByEvidence, read_settings
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs._utils._parallel import limited_threads, run_jobs
from sklearn_sbs._utils._short_series import FEW_ROWS, much_shorter
from sklearn_sbs.model_selection._folds import time_steps
from sklearn_sbs.solvers._base import Solver
from sklearn_sbs.solvers._criteria import unsaturated_size
from sklearn_sbs.solvers._data import Positions, Subset
from sklearn_sbs.solvers._exact import ExactSolver
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings
from sklearn_sbs.solvers._warm_exact import WarmExactSolver

_MAX_SHUFFLED = 2_000  # candidates; shuffling copies their square matrices of rules


def sbs_stability(
    X: Any,
    y: Any,
    *,
    series: str | int | None = None,
    n_resamples: int = 100,
    block_length: int | str = "auto",
    families: Any = "auto",
    k: int | str = "bic",
    max_k: int | None = None,
    constraints: Constraints | None = None,
    shrinkage: float | str = 0.0,
    standardize: bool = True,
    fit_intercept: bool = True,
    solver: str | Solver = "exact",
    time_limit: float | None = 60.0,
    sample_weight: Any = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Tell sure predictors from lucky ones, by choosing the subset again on resampled dates.

    Each resample draws blocks of consecutive dates with replacement, and takes the same dates from
    every series. That keeps both the autocorrelation and the shocks that the series share. Rows
    without dates count as being in order within their series. A resample has the noise of the data
    twice over, so under "aic", "aicc" and "evidence" it counts as half as many rows.

    The parameters not listed here are those of `SBSRegressor`.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_series)
    n_resamples : int, default=100
        A share then has a standard error of at most 0.05.
    block_length : int or "auto", default="auto"
        The dates in a block; 1 suits independent rows. "auto" is the cube root of the number of
        dates, or more if the residuals are strongly autocorrelated.
    families : "auto", dict, list or None, default="auto"
        Candidates that stand in for each other: a dict such as ``{"rain": "rain_*"}``, or a list of
        patterns. "auto" joins the smoothings and lags that `PredictorBank` made from one driver,
        and other columns that correlate above 0.98.
    time_limit : float or None, default=60.0
        Seconds for the search on all the data, and as many for the resamples together. Each of them
        gets at least a second.
    sample_weight : array-like of shape (n_samples,), optional
        A weight of 2 counts a row twice.
    random_state : int or RandomState, optional
        Seeds the resamples.
    n_jobs : int, optional
        How many resamples run at once.

    Returns
    -------
    DataFrame
        A row per candidate, in the order of X: the ``share`` of resamples that chose it, its
        ``family``, the ``family_share`` of resamples that chose any of that family, and whether it
        is ``selected`` on all the data. ``attrs["block_length"]`` holds the length used.

    Examples
    --------
    >>> from sklearn_sbs import sbs_stability
    >>> from sklearn_sbs.datasets import make_sbs_regression
    >>> X, y, _ = make_sbs_regression("adjacent", n_features=10, rho=0.5, random_state=0)
    >>> stability = sbs_stability(X, y, series="series", n_resamples=20, random_state=0)
    >>> stability.index[stability["share"] > 0.8].tolist()
    ['x4', 'x5', 'x6']
    """
    check_count(n_resamples, "n_resamples")
    if not isinstance(block_length, str) or block_length != "auto":
        check_count(block_length, "block_length, unless it is 'auto',")
    settings, by_evidence = read_settings(
        k, shrinkage, max_k=max_k, solver=solver, time_limit=time_limit
    )
    model = SBSRegressor(
        constraints=constraints, standardize=standardize, fit_intercept=fit_intercept
    )
    training = check_training_data(model, X, y, sample_weight, series=series)
    table = training.table
    refuse_above(
        n_resamples * (len(table.names) + 100),
        MAX_CELLS,
        f"{n_resamples:,} resamples of {len(table.names):,} candidates exceed the limit of "
        "LIMIT values.",
        "Lower n_resamples.",
    )
    data, rules = training.reduce(settings, model)
    family = name_families(
        families, RuleColumns(table.names, table.labels, table.label_column), data
    )
    spreads = training.spreads() if any(by_evidence) and standardize else None
    whole, newcomers, _ = select_and_fit(data, rules, settings, by_evidence, spreads)
    if newcomers.any():
        warn_of_newcomers(training.describe(newcomers), "the others alone chose the subsets.")

    steps = time_steps(table)
    steps = np.arange(len(table.values)) if steps is None else steps
    length = _block_length(block_length, training, steps, whole)
    if time_limit is not None:
        settings = replace(settings, time_limit=max(time_limit / n_resamples, min(time_limit, 1.0)))
    start = None if np.isnan(whole.gap) else whole.subset  # it would change a heuristic's answer
    if start is not None and type(settings.make_solver()) is ExactSolver:
        settings = replace(settings, solver=WarmExactSolver())
    resampler = _Resampler(training, model, rules, settings, by_evidence, steps, length, start)
    seeds = check_random_state(random_state).randint(2**31 - 1, size=(n_resamples, 1)).tolist()
    chosen, n_stopped = np.zeros((n_resamples, len(table.names)), bool), 0
    with limited_threads():
        results = run_jobs(resampler.choose, seeds, n_jobs=n_jobs)
        for i, (subset, stopped) in enumerate(
            tqdm(results, "Resamples", n_resamples, disable=not verbose)
        ):
            chosen[i, list(subset)] = True
            n_stopped += stopped
    if n_stopped or whole.timed_out:
        warnings.warn(
            f"{n_stopped + whole.timed_out} of the {n_resamples + 1} searches ran out of time, so "
            "their subsets are the best found, not proved optimal. Raise time_limit, lower k or "
            "max_k, or use solver='stepwise'.",
            ConvergenceWarning,
            stacklevel=2,
        )

    by_family = pd.DataFrame(chosen.T).groupby(pd.Series(family).factorize()[0]).transform("any")
    result = pd.DataFrame(
        {
            "share": chosen.mean(axis=0),
            "family": family,
            "family_share": by_family.mean(axis=1).to_numpy(),
            "selected": np.isin(range(len(family)), whole.subset),
        },
        index=pd.Index(table.labels, name="candidate", tupleize_cols=False),
    )[np.arange(len(family)) != table.label_column]
    result.attrs["block_length"] = length
    return result


@dataclass(frozen=True)
class _Resampler:
    """Everything that the resamples have in common."""

    training: TrainingData
    model: SBSRegressor  # holds the parameters
    rules: Rules
    settings: Settings
    by_evidence: ByEvidence
    steps: Positions  # each row's rank in time
    block_length: int
    warm_start: Subset | None

    def choose(self, seed: int) -> tuple[Subset, bool]:
        """Return the subset of one resample, and whether its search ran out of time."""
        rng, n_features = np.random.default_rng(seed), len(self.rules.sign)
        while not (weights := self.training.weights * self._counts(rng)[self.steps]).any():
            pass  # only rows without weight were drawn
        training = self.training.with_weights(weights)
        data = training.reduce_rows(self.model)
        spreads = training.spreads() if self.by_evidence.subset and self.model.standardize else None

        settings = self.settings
        if isinstance(settings.k, str) and not all(self.by_evidence):
            # A repeated row is fitted with its first copy, so only distinct rows support a size.
            distinct = np.array([len(rows) for rows in training.rows_by_series()], dtype=float)
            support = replace(data, n_samples=distinct).of_series(~much_shorter(distinct))
            size = unsaturated_size(support, self.rules.n_candidates, settings.max_k)
            settings = replace(settings, max_k=max(size, len(self.rules.smallest)))

        if self.by_evidence.subset or settings.k in ("aic", "aicc"):
            # A resample adds as much noise as the data have. These criteria keep whatever is above
            # the noise, so with many series they would keep every column.
            rows = data.n_samples
            data = replace(data, n_samples=np.maximum(rows / 2, np.minimum(rows, FEW_ROWS)))

        # Ties go to the earlier column, so in a fixed order one of two copies would always win.
        order, rules = np.arange(n_features), self.rules
        if n_features <= _MAX_SHUFFLED:
            order = rng.permutation(n_features)
            data, rules = data.of_columns(order), rules.restricted(order)
            spreads = spreads and spreads.of_columns(order)
        start = self.warm_start and tuple(np.flatnonzero(np.isin(order, self.warm_start)).tolist())
        found = choose_subset(data, rules, settings, self.by_evidence, spreads, start)[0]
        return tuple(order[list(found.subset)].tolist()), found.timed_out

    def _counts(self, rng: np.random.Generator) -> Positions:
        """Draw how often each date is taken. Blocks wrap around, so that all are equally likely."""
        n_dates = self.steps.max() + 1
        firsts = rng.integers(n_dates, size=(-(-n_dates // self.block_length), 1))
        dates = (firsts + np.arange(self.block_length)).ravel()[:n_dates] % n_dates
        return np.bincount(dates, minlength=n_dates)


def _block_length(given: Any, training: TrainingData, steps: Positions, fit: Selection) -> int:
    n_dates = int(steps.max()) + 1
    if given != "auto":
        if given > max(n_dates // 2, 1):
            raise ValueError(
                f"block_length={given} is more than half of the {n_dates} dates, so every resample "
                "would be nearly the data themselves. Use shorter blocks."
            )
        return int(given)
    correlations, lengths = [], []
    for m, rows in enumerate(training.rows_by_series()):
        rows = rows[np.argsort(steps[rows], kind="stable")]
        fitted = training.table.values[rows] @ fit.coef[m] + fit.intercept[m]
        correlations.append(_autocorrelation(training.response(m, rows) - fitted))
        lengths.append(len(rows))
    # The length that estimates the variance of an AR(1) series' mean with the least squared error.
    rho = min(abs(np.average(correlations, weights=lengths)), 0.99)
    stretch = max(6 * rho**2 / (1 - rho**2) ** 2, 1.0)
    return max(min(round((stretch * n_dates) ** (1 / 3)), n_dates // 5), 1)


def _autocorrelation(residuals: Floats) -> float:
    if not residuals.any():
        return 0.0
    residuals = residuals / np.abs(residuals).max()
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
